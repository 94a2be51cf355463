"""What `--no-cache` does, and the note when compiled kernels cannot be kept."""

import os
import sys
from contextlib import AbstractContextManager, nullcontext

from rss_jax.cli.console import say
from rss_jax.common import cache_folder


def configured(wanted: bool) -> AbstractContextManager:
    """A context for the run."""
    if not wanted:
        if "jax" not in sys.modules:  # A program that imported JAX first keeps its settings.
            os.environ[cache_folder.ENABLED] = "false"
        return cache_folder.turned_off()
    try:
        cache_folder.folder()
    except cache_folder.Unusable as fault:
        say(f"Compiled kernels are not cached: {fault}. --no-cache hides this note.")
    return nullcontext()
