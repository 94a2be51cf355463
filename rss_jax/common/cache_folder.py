"""Where compiled kernels are kept between runs.

Whoever can write there can run code as this user. So our own folder is used only if it is private.
One that the user has given to JAX is taken on trust, as JAX takes it.
"""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FOLDER, ENABLED = "JAX_COMPILATION_CACHE_DIR", "JAX_ENABLE_COMPILATION_CACHE"

_objections: list[None] = []  # One for each `turned_off` block that is running, in any thread.


class Unusable(Exception):
    """Our own folder cannot be made, or is not private."""


@contextmanager
def turned_off() -> Iterator[None]:
    _objections.append(None)
    try:
        yield
    finally:
        _objections.pop()


def is_turned_off() -> bool:
    return bool(_objections)


def folder() -> Path | None:
    """The folder to use now, or None if there is to be none. Raises `Unusable`."""
    enabled, chosen = _settings()
    if is_turned_off() or not enabled:
        return None
    if chosen is None:
        return _private_folder()
    # An address such as gs://bucket is left to JAX's own cache.
    return Path(chosen) if chosen and "://" not in chosen else None


def _settings() -> tuple[bool, str | None]:
    """JAX's, or before it is imported those that it will read."""
    if config := getattr(sys.modules.get("jax"), "config", None):
        return config.jax_enable_compilation_cache, config.jax_compilation_cache_dir
    enabled = os.environ.get(ENABLED, "1").lower() not in ("0", "f", "false", "n", "no", "off")
    return enabled, os.environ.get(FOLDER)


def _private_folder() -> Path:
    from platformdirs import user_cache_path

    try:
        path = user_cache_path("rss-jax", appauthor=False)
        if not path.is_absolute():
            raise Unusable(f"the cache folder {path} is not a full path")
        path = path.resolve()
        for each in reversed([path, *path.parents]):
            if not each.exists():
                each.mkdir(mode=0o700, exist_ok=True)
        fault = exposure(path)
    except OSError as error:
        fault = f"cannot make {error.filename}: {error.strerror}"
    except RuntimeError as error:  # The user has no home, or its links go in a circle.
        fault = str(error).rstrip(".")
    if fault:
        raise Unusable(fault)
    return path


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
