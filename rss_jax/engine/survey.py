"""A batch made ready for the kernels: its demand windows and the levels that it can reach."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import jax
import numpy as np

from rss_jax.common.threads import in_parallel
from rss_jax.kernels.item import BLOCK
from rss_jax.model.batch import Batch
from rss_jax.model.demand.counts import bernstein
from rss_jax.model.demand.level.factor import highest_factor
from rss_jax.model.demand.level.given import Mixture
from rss_jax.model.lots import has_lots

_CELLS_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class Survey:
    """A batch at present value, and what is known of its demand, by item and perhaps period."""

    batch: Batch
    dtype: np.dtype
    mean: np.ndarray
    variance: np.ndarray
    first: np.ndarray  # demand outside first..last is left out
    last: np.ndarray
    tail: np.ndarray  # the most that is left out on one side of a period
    left_out: np.ndarray  # a bound on the chance that it is in any period
    reach: np.ndarray  # demand over the whole horizon does not exceed this
    floor: np.ndarray  # no policy takes the stock below this
    _: KW_ONLY
    as_lots: bool = False  # whether to pack all as if with lots, a lead time and lost sales

    @classmethod
    def of(cls, batch: Batch, dtype: np.dtype | None = None) -> "Survey":
        dtype = dtype or jax.dtypes.canonicalize_dtype(np.float64)
        parts = in_parallel(lambda part: _survey(batch[part], dtype), pieces(batch))
        columns = [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
        return cls(batch.present_value(), dtype, *columns)

    def __len__(self) -> int:
        return len(self.batch)

    def __getitem__(self, index: np.ndarray | slice) -> "Survey":
        arrays: dict[str, Any] = {
            name: x[index] for name, x in vars(self).items() if isinstance(x, np.ndarray)
        }
        return replace(self, batch=self.batch[index], **arrays)

    def cap(self, levels: np.ndarray | int) -> np.ndarray:
        """The demand beyond which only the mean matters, on grids of these sizes.

        Such demand takes even the top level below the grid, where costs are linear, unless part
        of the shortage is lost and the rest comes back onto the grid.
        """
        fraction = self.batch.backorder_fraction
        return np.where((fraction > 0) & (fraction < 1), np.iinfo(np.int64).max, levels)[:, None]

    def windows(self, levels: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """The first demand and the blocks of probabilities, by item and period."""
        cap = self.cap(levels)
        first = np.minimum(self.first, cap)
        last = np.minimum(self.last, cap)
        if self.points > 1:
            last += BLOCK - 1  # A point's blocks start from its own first demand.
        return first, (last - first) // BLOCK + 1

    def counts(self, levels: np.ndarray | int) -> np.ndarray:
        """How many probabilities are in use, by item and period."""
        cap = self.cap(levels)
        return np.minimum(self.last, cap) - np.minimum(self.first, cap) + 1

    @property
    def points(self) -> int:
        """How many values of the level error's factor the kernels follow."""
        return self.batch.demand.weight.shape[-1] if isinstance(self.batch.demand, Mixture) else 1

    @property
    def loses_sales(self) -> np.ndarray:
        return self.batch.backorder_fraction < 1

    @property
    def supply(self) -> np.ndarray:
        return self.batch.open_orders.sum(axis=1)

    @property
    def opening_level(self) -> np.ndarray:
        return self.batch.initial_stock + self.supply

    def without_surplus(self, enough: np.ndarray | int = 0) -> tuple["Survey", np.ndarray]:
        """Set aside initial stock that would still be above `enough` after all demand.

        It is only ever held, so it needs no room on the grid.
        """
        surplus = np.maximum(self.batch.initial_stock - self.reach - enough, 0)
        return self.changed(initial_stock=self.batch.initial_stock - surplus), surplus

    def holding_of(self, surplus: np.ndarray) -> np.ndarray:
        """The cost of stock that is never touched."""
        return surplus * (self.batch.holding_cost.sum(axis=1) - self.batch.salvage_value)

    def changed(self, **terms: Any) -> "Survey":
        return replace(self, batch=replace(self.batch, **terms))


def pieces(batch: Batch) -> list[slice]:
    """Runs of items whose arrays fit in a core's cache."""
    size = max(1, _CELLS_AT_ONCE // batch.periods)
    return [slice(start, start + size) for start in range(0, max(len(batch), 1), size)]


def _survey(batch: Batch, dtype: np.dtype) -> tuple[np.ndarray, ...]:
    mean, variance = batch.demand.moments()
    most = _tail(batch, dtype)
    tail = most[:, None] * np.clip(mean, 1e-9, 1)
    first, last = batch.demand.window(tail)
    highest = _at_highest_factor(batch, mean, variance, last, most)
    reach = _reach(*highest, 1e-3 * tail.min(axis=1))
    floor = np.minimum(batch.initial_stock, 0) - reach
    if (batch.backorder_fraction < 1).any():
        level = deepest = np.minimum(batch.initial_stock, 0).astype(float)
        for demand in highest[2].T:
            level = np.floor(batch.backorder_fraction * (level - demand))
            deepest = np.minimum(deepest, level)
        floor = np.maximum(floor, deepest).astype(np.int64)
    # The bound lets the lowest level off the lot rules, so that level should be out of reach.
    floor -= has_lots(batch)
    return mean, variance, first, last, most, 2 * tail.sum(axis=1), reach, floor


def _at_highest_factor(
    batch: Batch, mean: np.ndarray, variance: np.ndarray, last: np.ndarray, tail: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """These figures of the periods, where the level error makes demand as high as it can."""
    if isinstance(batch.demand, Mixture):
        return batch.demand.mean[..., -1], batch.demand.variance[..., -1], last
    if not batch.level_error.any():
        return mean, variance, last
    factor = highest_factor(batch.level_error, tail)[:, None]
    return factor * mean, factor * variance, np.ceil(factor * last)


def _reach(
    mean: np.ndarray, variance: np.ndarray, last: np.ndarray, tail: np.ndarray
) -> np.ndarray:
    spread = bernstein(variance.sum(axis=1), (last - mean).max(axis=1), tail)
    reach = np.minimum(last.sum(axis=1, dtype=float), np.ceil(mean.sum(axis=1) + spread))
    return np.minimum(reach, 2.0**60).astype(np.int64)


def _tail(batch: Batch, dtype: np.dtype) -> np.ndarray:
    """How much probability a period may lose, so that the cost does not notice in this precision.

    A dear shortage magnifies the upper tail, and dear holding the lower one.
    """
    holding, shortage = batch.holding_cost, np.nan_to_num(batch.shortage_cost)
    cheap = np.minimum(holding.min(axis=1), shortage.min(axis=1))
    dear = np.maximum(holding.max(axis=1), shortage.max(axis=1))
    balance = np.divide(30 * cheap, dear, out=np.ones_like(dear), where=dear > 0)
    balance[batch.has_target] = 1  # A target's shortages have no price.
    return (1e-7 if dtype == np.float32 else 1e-13) * np.clip(balance, 1e-9, 1)
