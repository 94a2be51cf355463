"""Letting one compilation have the option `xla_backend_extra_options`.

XLA takes it from XLA_FLAGS, but that would change every program of the process. As an option of one
compilation it is refused, being a map. So JAX's function that builds the options is wrapped, to
write this one into their protocol buffer. Any call without it passes through untouched. If a later
JAX goes another way, the option is refused as before, and `xla_cpu.compiled` does without it.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from importlib import import_module
from typing import Any

OPTION = "xla_backend_extra_options"

# Field numbers in XLA's compile_options.proto and xla.proto, and of the key in any map's entry.
_BUILD_OPTIONS, _DEBUG_OPTIONS, _EXTRA_OPTIONS, _KEY = 3, 3, 500, 1


@cache
def allow() -> None:
    with suppress(ImportError, AttributeError):
        compiler: Any = import_module("jax._src.compiler")
        compiler.get_compile_options = _taking_extras(compiler.get_compile_options)


def _taking_extras(build: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(build)
    def build_with_extras(*arguments: Any, **keywords: Any) -> Any:
        others = dict(keywords.get("env_options_overrides") or {})
        if names := others.pop(OPTION, None):
            options = build(*arguments, **keywords | {"env_options_overrides": others})
            entries = b"".join(
                _field(_EXTRA_OPTIONS, _field(_KEY, name.encode())) for name in names.split(",")
            )
            # Parsing two messages end to end merges them.
            extras = _field(_BUILD_OPTIONS, _field(_DEBUG_OPTIONS, entries))
            with suppress(AttributeError, TypeError, RuntimeError):
                return type(options).ParseFromString(options.SerializeAsString() + extras)
        return build(*arguments, **keywords)

    return build_with_extras


def _field(number: int, contents: bytes) -> bytes:
    """A string or a message, in the wire format."""
    return _varint(number << 3 | 2) + _varint(len(contents)) + contents


def _varint(value: int) -> bytes:
    rest, low = divmod(value, 128)
    return bytes([low + 128]) + _varint(rest) if rest else bytes([low])
