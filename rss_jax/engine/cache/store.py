"""Compiled kernels on disk, a file each.

The store only saves time, so nothing that goes wrong with it is an error. An entry starts with a
digest of its name and contents, which is checked before any of it is unpickled or run.
"""

import hashlib
import logging
import os
import pickle
import secrets
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable

from rss_jax.common import cache_folder

MOST_BYTES = 1 << 28
"""Past this, the entries that have gone longest unused are deleted."""

_PREFIX = "rss-jax-kernel-"
_DIGEST_BYTES = 32

_log = logging.getLogger("rss_jax")


def entry_for(name: str) -> Path | None:
    """The file for the kernel of this fingerprint, or None if kernels are not kept."""
    try:
        folder = cache_folder.folder()
    except cache_folder.Unusable as fault:
        _log.info("Compiled kernels are not cached: %s.", fault)
        return None
    return folder and folder / f"{_PREFIX}{name}"


def load(entry: Path, devices: tuple[Any, ...]) -> jax.stages.Compiled | None:
    try:
        contents = entry.read_bytes()
        digest, packed = contents[:_DIGEST_BYTES], contents[_DIGEST_BYTES:]
        if digest != _digest(entry, packed):
            raise ValueError("it is damaged")
        code, inputs, outputs = pickle.loads(zlib.decompress(packed))
        compiled = serialize_executable.deserialize_and_load(
            code, inputs, outputs, backend=devices[0].client, execution_devices=devices
        )
    except Exception as error:  # Each platform has errors of its own.
        _log.debug("Could not load %s: %s", entry, error)
        return None
    with suppress(OSError):
        os.utime(entry)
    return compiled


def save(entry: Path, compiled: jax.stages.Compiled) -> None:
    try:
        packed = zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), 1)
        _write(entry, _digest(entry, packed) + packed)
        _trim(entry.parent)
    except Exception as error:
        _log.info("Could not keep a compiled kernel in %s: %s", entry.parent, error)


def _digest(entry: Path, packed: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + packed).digest()


def _write(entry: Path, contents: bytes) -> None:
    """Other processes see the whole entry or none of it."""
    entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = entry.with_name(f"{_PREFIX}{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(contents)
        os.replace(draft, entry)
    finally:
        draft.unlink(missing_ok=True)


def _trim(folder: Path) -> None:
    """The folder may be shared with JAX, so only our files count. A killed run's draft is one."""
    entries = []
    for path in folder.glob(f"{_PREFIX}*"):
        with suppress(OSError):  # Another process may be trimming too.
            about = path.stat()
            entries.append((about.st_mtime, about.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            with suppress(OSError):
                path.unlink()
