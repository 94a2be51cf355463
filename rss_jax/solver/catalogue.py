"""A batch made ready for the kernels: demand windows, reachable levels and packed arrays."""

from dataclasses import dataclass, fields, replace

import jax
import numpy as np

from rss_jax.kernels.item import BLOCK, Item, Period
from rss_jax.model.batch import Batch
from rss_jax.model.counts import bernstein
from rss_jax.solver.threads import in_parallel

_CELLS_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A batch and what is known of its demand. Arrays are `(items, periods)` or `(items,)`."""

    batch: Batch
    dtype: np.dtype
    mean: np.ndarray
    variance: np.ndarray
    first: np.ndarray  # demand outside first..last is left out
    last: np.ndarray
    left_out: np.ndarray  # a bound on the chance that it is in any period
    reach: np.ndarray  # demand over the whole horizon does not exceed this
    floor: np.ndarray  # no policy takes the stock below this

    @classmethod
    def of(cls, batch: Batch, dtype: np.dtype | None = None) -> "Catalogue":
        dtype = dtype or jax.dtypes.canonicalize_dtype(np.float64)
        size = max(1, _CELLS_AT_ONCE // batch.periods)
        starts = range(0, max(len(batch), 1), size)
        parts = in_parallel(lambda start: _survey(batch[start : start + size], dtype), starts)
        return cls(batch, dtype, *(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def __len__(self) -> int:
        return len(self.batch)

    def __getitem__(self, index: np.ndarray) -> "Catalogue":
        arrays = (getattr(self, field.name)[index] for field in fields(self)[2:])
        return Catalogue(self.batch[index], self.dtype, *arrays)

    def blocks(self, levels: np.ndarray | int) -> np.ndarray:
        """Blocks of probabilities by item and period, on grids of these sizes.

        Demand that takes even the top level below the grid acts only through its mean, unless
        part of the shortage is lost and the rest comes back onto the grid.
        """
        fraction = self.batch.backorder_fraction
        most = np.where((fraction > 0) & (fraction < 1), np.iinfo(np.int64).max, levels)
        return np.minimum(self.last - self.first, most[:, None]) // BLOCK + 1

    @property
    def loses_sales(self) -> np.ndarray:
        return self.batch.backorder_fraction < 1

    def features(self) -> np.ndarray:
        """Flags by item for the optional terms. Items share a kernel only if these agree."""
        return np.stack([self.loses_sales, self.batch.unit_cost.any(axis=1)], axis=1)

    def without_surplus(self, enough: np.ndarray) -> tuple["Catalogue", np.ndarray]:
        """Set aside initial stock that would still be above `enough` after all demand.

        It is only ever held, so it needs no room on the grid.
        """
        surplus = np.maximum(self.batch.initial_stock - self.reach - enough, 0)
        batch = replace(self.batch, initial_stock=self.batch.initial_stock - surplus)
        return replace(self, batch=batch), surplus

    def pack(self, lowest: np.ndarray, taps: int) -> Item:
        """Kernel input with a leading item axis, for items that have the same `features`."""
        batch = self.batch
        loses_sales, has_price = self.features()[0]

        def real(array: np.ndarray) -> np.ndarray:
            return array.astype(self.dtype)

        span = self.last - self.first + 1
        width = int(min(span.max(), taps))
        pmf = np.zeros((*self.first.shape, taps), self.dtype)
        pmf[..., :width] = exact = batch.demand.capped(self.first, self.last, width)
        excess = np.zeros(span.shape)
        cut = span > width
        excess[cut] = np.maximum(
            self.mean[cut] - self.first[cut] - exact[cut] @ np.arange(width), 0
        )
        periods = Period(
            pmf=pmf,
            first=self.first.astype(np.int32),
            blocks=((np.minimum(span, width) - 1) // BLOCK + 1).astype(np.int32),
            excess=real(excess),
            order_cost=real(batch.order_cost),
            review_cost=real(batch.review_cost),
            holding_cost=real(batch.holding_cost),
            shortage_cost=real(batch.shortage_cost),
            unit_cost=real(batch.unit_cost) if has_price else None,
            floor_price=real(_floor_price(batch)) if has_price else None,
        )
        return Item(
            periods,
            lowest=lowest.astype(np.int32),
            start=np.maximum(batch.initial_stock - lowest, 0).astype(np.int32),
            start_depth=real(np.maximum(lowest - batch.initial_stock, 0)),
            backorder_fraction=real(batch.backorder_fraction) if loses_sales else None,
        )


def _survey(batch: Batch, dtype: np.dtype) -> tuple[np.ndarray, ...]:
    mean, variance = batch.demand.moments()
    tail = _tail(batch, dtype)[:, None] * np.clip(mean, 1e-9, 1)
    first, last = batch.demand.window(tail)
    spread = bernstein(variance.sum(axis=1), (last - mean).max(axis=1), 1e-3 * tail.min(axis=1))
    reach = np.minimum(last.sum(axis=1, dtype=float), np.ceil(mean.sum(axis=1) + spread))
    reach = np.minimum(reach, 2.0**60).astype(np.int64)
    floor = np.minimum(batch.initial_stock, 0) - reach
    if (batch.backorder_fraction < 1).any():
        level = deepest = np.minimum(batch.initial_stock, 0).astype(float)
        for demand in last.T:
            level = np.floor(batch.backorder_fraction * (level - demand))
            deepest = np.minimum(deepest, level)
        floor = np.maximum(floor, deepest).astype(np.int64)
    return mean, variance, first, last, 2 * tail.sum(axis=1), reach, floor


def _tail(batch: Batch, dtype: np.dtype) -> np.ndarray:
    """How much probability a period may lose, so that the cost does not notice in this precision.

    A dear shortage magnifies the upper tail, and dear holding the lower one.
    """
    holding, shortage = batch.holding_cost, batch.shortage_cost
    cheap = np.minimum(holding.min(axis=1), shortage.min(axis=1))
    dear = np.maximum(holding.max(axis=1), shortage.max(axis=1))
    balance = np.divide(30 * cheap, dear, out=np.ones_like(dear), where=dear > 0)
    return (1e-7 if dtype == np.float32 else 1e-13) * np.clip(balance, 1e-9, 1)


def _floor_price(batch: Batch) -> np.ndarray:
    price = batch.unit_cost.copy()
    for t in range(1, batch.periods):
        price[:, t] = np.minimum(price[:, t], price[:, t - 1] + batch.holding_cost[:, t - 1])
    return price
