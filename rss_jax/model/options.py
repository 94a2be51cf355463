"""How to solve, as opposed to what to solve."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from rss_jax.common.errors import InputError

METHODS = ("auto", "heuristic", "optimal", "bnb")

_APPLIES_TO = {
    "tolerance": ("auto", "optimal", "bnb"),
    "time_limit": ("optimal", "bnb"),
    "memory_limit": ("optimal",),
}


def _ignore(items: float) -> None:
    pass


class _WholeItems:
    """Passes progress on to the user's function each time that it adds up to whole items."""

    def __init__(self, progress: Callable[[int], object]) -> None:
        self.progress, self.done, self.told = progress, 0.0, 0

    def __call__(self, items: float) -> None:
        self.done += items
        if (new := math.floor(self.done + 1e-6) - self.told) > 0:
            self.told += new
            self.progress(new)


@dataclass(frozen=True)
class Options:
    """Checked options of `solve`. `progress` is told of each item's worth of work done."""

    method: str = "auto"
    tolerance: float = 1e-4
    time_limit: float | None = None
    memory_limit: float = 2**29
    progress: Callable[[float], object] = _ignore
    started: float = field(default_factory=time.monotonic)

    @classmethod
    def checked(
        cls,
        method: str,
        tolerance: float | None = None,
        time_limit: float | None = None,
        progress: Callable[[int], object] | None = None,
        memory_limit: float | None = None,
    ) -> "Options":
        """Options from what the user gave, where None means not given."""
        if method not in METHODS:
            raise InputError(f"method must be one of {', '.join(METHODS)}, but is {method!r}")
        given: dict[str, Any] = {
            "tolerance": tolerance,
            "time_limit": time_limit,
            "memory_limit": memory_limit,
        }
        given = {name: value for name, value in given.items() if value is not None}
        for name, value in given.items():
            if method not in _APPLIES_TO[name]:
                methods = " or ".join(repr(other) for other in _APPLIES_TO[name])
                raise InputError(f"{name} does not apply to method {method!r}, only to {methods}")
            if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
                raise InputError(f"{name} must be a number that is not negative, but is {value!r}")
        if given.get("tolerance", 0) >= 1:
            raise InputError(f"tolerance is a share, so it must be below 1, but is {tolerance!r}")
        if progress is not None and not callable(progress):
            raise InputError(f"progress must be a function, but is {progress!r}")
        return cls(method, progress=_ignore if progress is None else _WholeItems(progress), **given)

    def phase(self, share: float) -> "Options":
        """Options for this share of each item's work. An item's shares must add up to 1."""
        return replace(self, progress=lambda items: self.progress(share * items))

    @contextmanager
    def step(self, share: float, items: int) -> Iterator["Options"]:
        """A `phase` for these items, whose progress is whole by its end, however they fare."""
        left = float(items)

        def tell(count: float) -> None:
            nonlocal left
            count = min(count, left)
            left -= count
            self.progress(share * count)

        yield replace(self, progress=tell)
        tell(left)

    def quiet(self, **changes: Any) -> "Options":
        """Options for an inner solve, whose items are not finished when it ends."""
        return replace(self, progress=_ignore, **changes)

    @property
    def seconds_left(self) -> float:
        return (
            math.inf
            if self.time_limit is None
            else self.started + self.time_limit - time.monotonic()
        )
