"""How to solve, as opposed to what to solve."""

from collections.abc import Callable
from dataclasses import dataclass

from rss_jax.model.checks import InputError

METHODS = ("heuristic",)


def _ignore(items: int) -> None:
    pass


@dataclass(frozen=True)
class Options:
    """Checked options of `solve`. `progress` is called with each number of newly finished items."""

    method: str = "heuristic"
    tolerance: float = 1e-4
    time_limit: float | None = None
    progress: Callable[[int], object] = _ignore

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"method must be one of {', '.join(METHODS)}, but is {self.method!r}")
