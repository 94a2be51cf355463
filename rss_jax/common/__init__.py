"""What every layer uses: errors, wording, threads, late imports and the cache's folder."""
