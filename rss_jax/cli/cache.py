"""A folder of compiled kernels, so that the next run starts sooner.

Whoever can write to it can run code as this user, so a folder that is not private is not used.
"""

import os
import stat
import sys
from pathlib import Path

from rss_jax.cli.console import say

_FOLDER, _ENABLED = "JAX_COMPILATION_CACHE_DIR", "JAX_ENABLE_COMPILATION_CACHE"


def configure(wanted: bool) -> None:
    """JAX reads these variables on import. A program that imported it first keeps its settings."""
    if "jax" in sys.modules:
        return
    if not wanted:
        os.environ[_ENABLED] = "false"
        return
    turned_off = os.environ.get(_ENABLED, "1").lower() in ("0", "false", "off", "no")
    if turned_off or _FOLDER in os.environ:
        return
    from platformdirs import user_cache_path

    folder = user_cache_path("rss-jax", appauthor=False).resolve()
    try:
        for each in reversed([folder, *folder.parents]):
            if not each.exists():
                each.mkdir(mode=0o700, exist_ok=True)
        fault = exposure(folder)
    except OSError as error:
        fault = f"cannot make {folder}: {error.strerror}"
    if fault:
        say(f"Compiled kernels are not cached: {fault}. --no-cache hides this note.")
        return
    os.environ[_FOLDER] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")


def exposure(folder: Path) -> str | None:
    """Why this folder cannot be used, if it cannot."""
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        return f"{folder} is not a folder that you can write to"
    if sys.platform == "win32":  # The user's own folders are private by their access lists.
        return None
    user, own = os.geteuid(), folder.lstat()
    if own.st_uid != user:
        return f"{folder} belongs to another user"
    if own.st_mode & 0o077:
        return f"{folder} is open to other users; delete it, and a private one will be made"
    for parent in folder.parents:
        about = parent.stat()
        # Many systems give each user a group of their own, and let it write.
        others = 0o002 if about.st_gid == os.getegid() == user else 0o022
        shared = about.st_mode & others and not about.st_mode & stat.S_ISVTX
        if shared or about.st_uid not in (0, user):
            return f"another user could replace {folder}, through {parent}"
    return None
