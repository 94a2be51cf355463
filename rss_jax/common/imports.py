"""Keeping slow imports out of a short run."""

import sys
from importlib import import_module
from typing import Any

_kept_out: set[str] = set()


class _OnFirstUse:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Tools such as doctest and pickle probe for these.
            raise AttributeError(name)
        return getattr(import_module(self._module), name)


special: Any = _OnFirstUse("scipy.special")
fft: Any = _OnFirstUse("scipy.fft")


class _Refusal:
    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name in _kept_out:
            raise ModuleNotFoundError(f"{name} is kept out of this run", name=name)


def keep_out(package: str) -> None:
    """Make a package seem not to be installed. Only for a process that is all our own."""
    _kept_out.add(package)
    sys.meta_path.insert(0, _Refusal)


def let_in(package: str) -> bool:
    """Undo `keep_out`, and say whether there was anything to undo."""
    was_out = package in _kept_out
    _kept_out.discard(package)
    return was_out
