"""The command as a process of its own, which may change what `main` must leave to its caller."""

import gc
import sys

from rss_jax.cli import main
from rss_jax.common.imports import keep_out


def run() -> int:
    # Importing makes many objects and no garbage. At Python's pace, looking for it takes a tenth
    # of a short run, and as much again on exit.
    gc.set_threshold(30_000)
    keep_out("pandas")  # Arrow imports it if it can, only to ask whether each value is from there.
    if sys.argv[1:2] == ["forecast"]:
        keep_out("jax")  # Each kind of demand would import it, only to register as a pytree.
    try:
        return main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    raise SystemExit(run())
