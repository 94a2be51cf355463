"""A name for everything that decides a compiled kernel, found without tracing it.

A kernel is loaded from disk by this name alone. To count something that does not matter costs a
compilation, and to miss something that does gives wrong numbers, so it counts all that might.
"""

import hashlib
import os
import platform
import sys
from contextlib import suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np

from rss_jax.common.threads import cores

_PACKAGE = Path(__file__).parents[2]
_LAYERS = ("common", "model", "kernels", "engine")  # They import no other part of the package.
_VARIABLES = ("JAX_", "XLA_", "LIBTPU_", "NVIDIA_TF32_")
_HARMLESS = ("compilation_cache", "persistent_cache", "cache_misses", "log_compiles", "logging")
# The fields of /proc/cpuinfo that tell which instructions a processor has, on x86, Arm and others.
_PROCESSOR = ("model name", "flags", "Features", "CPU implementer", "CPU part", "isa", "cpu")


class _Unnamed(Exception):
    """Part of a program is not fixed by our source."""


def _source() -> str | None:
    """A digest of the code that kernels are traced from, if it can be read."""
    digest = hashlib.sha256()
    for layer in _LAYERS:
        paths = sorted((_PACKAGE / layer).rglob("*.py"))
        if not paths:
            return None
        for path in paths:
            try:
                text = path.read_bytes()
            except OSError:
                return None
            digest.update(f"{path.relative_to(_PACKAGE)} {len(text)} ".encode() + text)
    return digest.hexdigest()


def _matters(setting: str) -> bool:
    return not any(word in setting.lower() for word in _HARMLESS)


_IMPORTED_SOURCE = _source()
# JAX adds settings as it imports more of itself, which a warm run may never do.
_SETTINGS = sorted(filter(_matters, jax.config.values))


def settings() -> str:
    """JAX's settings in this thread."""
    values = jax.config.values
    return repr([(name, values[name]) for name in _SETTINGS])


def fingerprint(devices: tuple[Any, ...], *parts: Any) -> str | None:
    """A name for a program, its inputs and its options, here and now. None if none is safe."""
    # After an upgrade or an edit, this process may be running either version of the files.
    if _IMPORTED_SOURCE is None or _source() != _IMPORTED_SOURCE:
        return None
    try:
        described = _described(parts)
    except _Unnamed:
        return None
    variables = [each for each in os.environ.items() if each[0].startswith(_VARIABLES)]
    facts = (
        described,
        _IMPORTED_SOURCE,
        (sys.version, np.__version__, jax.__version__, jaxlib.__version__),
        settings(),
        sorted(each for each in variables if _matters(each[0])),
        (sys.platform, platform.machine(), _processor(), cores()),
        [_device(device) for device in devices],
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _described(value: Any) -> Any:
    """Plain data that is the same in every process."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, np.generic | np.dtype):
        return repr(value)
    if isinstance(value, Enum):
        return _name(type(value)), value.value
    if isinstance(value, partial):
        return "partial", _described((value.func, value.args, value.keywords))
    if type(value) is dict:
        return "dict", _described(list(value.items()))
    if type(value) in (tuple, list):
        return type(value).__name__, [_described(each) for each in value]
    if isinstance(value, tuple):
        return _name(type(value)), [_described(each) for each in value]
    if is_dataclass(value) and not isinstance(value, type):
        return _name(type(value)), [_described(getattr(value, f.name)) for f in fields(value)]
    return _name(value)


def _name(value: Any) -> str:
    """Of a function or class at the top level of one of the modules that `_source` reads."""
    module, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", "")
    ours = f"{module}.".startswith(tuple(f"rss_jax.{layer}." for layer in _LAYERS))
    if not ours or getattr(sys.modules.get(module), name, None) is not value:
        raise _Unnamed
    return f"{module}.{name}"


def _device(device: Any) -> tuple:
    capability = getattr(device, "compute_capability", None)
    software = device.client.platform_version
    return device.platform, software, device.device_kind, capability, device.id


@cache
def _processor() -> list[str]:
    """Machine code may use any instruction of its processor, and machines may share a home."""
    with suppress(OSError, ValueError):
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0].splitlines()
        if lines := [line for line in first if line.partition(":")[0].strip() in _PROCESSOR]:
            return lines
    return [platform.processor(), platform.node()]
