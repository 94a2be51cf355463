"""What the solvers need of any distribution of demand."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from rss_jax.model.pytrees import Pytree

Pair = tuple[np.ndarray, np.ndarray]

_TABLE_CELLS = 1 << 17  # The most probabilities to work out at once, where few of them are kept.


class Recurrence(NamedTuple):
    """A count with p(k) / p(k - 1) = (ratio + growth * (k - 1)) / k, plus one further trial."""

    ratio: Any
    growth: Any
    trial: Any  # its chance of success


@dataclass(frozen=True, eq=False, init=False)
class Demand(Pytree, ABC):
    """What the solvers need of a forecast. Every field's leading axes are `shape`."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The batch's shape and then the number of periods."""

    @abstractmethod
    def moments(self) -> Pair:
        """Mean and variance of the whole-unit demand, each of `shape`."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        """Integer samples of shape `(runs, *shape)`, with no tail cut off."""

    @abstractmethod
    def _limits(self, tail: np.ndarray) -> Pair: ...

    @abstractmethod
    def _weights(self, first: np.ndarray, width: int) -> np.ndarray: ...

    def damping(self, frequency: np.ndarray) -> np.ndarray:
        """At most -log |E exp(i frequency demand)|: how much demand smooths a cost; 0 if unknown.

        The frequency is at most pi. At k times it, for k below 1, k squared times this holds too.
        """
        return np.zeros(self.shape)

    def recurs(self) -> np.ndarray:
        """Where `recurrence` holds, and stays within float64's range over any `window`."""
        return np.zeros(self.shape, bool)

    def recurrence(self) -> Recurrence:
        """A short form of the probabilities, from which a kernel can work them out itself."""
        return Recurrence(*np.zeros((3, *self.shape)))

    def window(self, tail: ArrayLike) -> Pair:
        """The first and last demand worth counting: at most `tail` lies beyond each."""
        first, last = self._limits(np.asarray(tail, float))
        return first.astype(np.int64), np.minimum(last, 2.0**55).astype(np.int64)

    def probabilities(self, first: np.ndarray, last: np.ndarray, width: int) -> np.ndarray:
        """The chance of `first + k` for k below `width`, given that demand is within a `window`."""
        weights = self._weights(first, width)
        outside = np.empty_like(weights, bool)  # Laid out in memory as the weights are.
        np.greater(np.arange(width), (last - first)[..., None], out=outside)
        np.copyto(weights, 0, where=outside)
        weights *= 1 / weights.sum(axis=-1, keepdims=True)
        return weights

    def capped(
        self, first: np.ndarray, last: np.ndarray, cap: np.ndarray, width: int
    ) -> np.ndarray:
        """Like `probabilities`, but all demand above `cap` counts as `cap`, or `first` if more."""
        kept = np.clip(cap, first, last) - first
        with np.errstate(invalid="ignore", divide="ignore"):  # A capped row is replaced below.
            pmf = self.probabilities(first, first + kept, width)
        pmf[kept == 0] = np.arange(width) == 0
        cut = (kept > 0) & (cap < last)
        if cut.any():
            head = self.cells(cut)._head(first[cut], last[cut], width)
            head *= np.arange(width) < kept[cut][:, None]
            head[np.arange(len(head)), kept[cut]] = np.maximum(1 - head.sum(axis=1), 0)
            pmf[cut] = head
        return pmf

    def _head(self, first: np.ndarray, last: np.ndarray, width: int) -> np.ndarray:
        """The start of `probabilities`, for a flat forecast whose windows may be far wider."""
        head, spans = np.zeros((len(first), width)), last - first + 1
        waiting = np.argsort(-spans)
        while len(waiting):
            span = int(spans[waiting[0]])
            cells, waiting = np.split(waiting, [max(_TABLE_CELLS // span, 1)])
            whole = self.cells(cells).probabilities(first[cells], last[cells], span)
            head[cells, :span] = whole[:, :width]
        return head

    def cells(self, index: Any) -> Self:
        """The part of the forecast at this index into `shape`."""
        return self.rearranged(lambda field: field[index])

    def rearranged(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        """The same forecast with `change` applied to the leading axes of every field."""
        other = object.__new__(type(self))
        changed = {
            name: leaf.rearranged(change) if isinstance(leaf, Demand) else change(leaf)
            for name, leaf in self._leaves().items()
        }
        other._set(**vars(self) | changed)
        return other

    def checked(self) -> Self:
        """The same forecast, put through its constructor if JAX has rebuilt it."""
        return type(self)(**self._leaves()) if self.unchecked else self

    def _leaves(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


def pmf_moments(pmf: np.ndarray) -> Pair:
    """Mean and variance of probabilities at 0, 1, 2, ... along the last axis."""
    units = np.arange(pmf.shape[-1], dtype=float)
    mean = pmf @ units
    return mean, np.maximum(pmf @ units**2 - mean**2, 0)
