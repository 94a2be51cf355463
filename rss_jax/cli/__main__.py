from rss_jax.cli import main

raise SystemExit(main())
