"""Quantiles, samples and tables of chances in one form, which the factor F can act on.

An amount is zero, or else comes from one of some uniform pieces, and is then split between its two
whole neighbours. F changes how often the amount is not zero, and multiplies its size, by just so
much that its mean and variance both become F times what they were. Where that would take a chance
above 1, the amount is never zero, and is stretched about its new mean instead.
"""

from dataclasses import dataclass

import numpy as np

from rss_jax.model.demand.base import Demand, Pair
from rss_jax.model.demand.quantiles import Quantiles, split_pieces
from rss_jax.model.demand.samples import Samples

MOST_PIECES = 64
"""Each point of F repeats them all, so for the kernels more than this many are merged."""

_TINY = 1e-100
_TAIL = 1e-15
_AT_ONCE = 1 << 15  # Pieces, so that they stay in the cache.


@dataclass(frozen=True, eq=False, init=False)
class Pieces(Demand):
    """With `chance`, the amount is a draw from a piece, and otherwise it is `rest`.

    The pieces lie along a last axis, and the draw has the mean `size` and the variance `spread`.
    """

    middle: np.ndarray
    radius: np.ndarray
    mass: np.ndarray
    size: np.ndarray
    spread: np.ndarray
    chance: np.ndarray
    rest: np.ndarray

    def __init__(self, **fields: np.ndarray) -> None:
        self._set(**fields)

    @classmethod
    def of(cls, demand: Demand) -> "Pieces":
        low, high, mass = _pieces_of(demand)
        middle, radius, mass = (low + high) / 2, (high - low) / 2, mass * (high > 0)
        chance = mass.sum(axis=-1)
        mass[..., -1] += chance == 0
        used = mass.reshape(-1, mass.shape[-1]).any(axis=0)
        middle, radius, mass = (array[..., used] for array in (middle, radius, mass))
        mass /= mass.sum(axis=-1, keepdims=True)
        size = (mass * middle).sum(axis=-1)
        spread = (mass * ((middle - size[..., None]) ** 2 + radius**2 / 3)).sum(axis=-1)
        fields = {"size": size, "spread": spread, "chance": chance.clip(max=1), "rest": 0 * size}
        return cls(middle=middle, radius=radius, mass=mass, **fields)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.chance.shape

    def moments(self) -> Pair:
        """The variance that splitting adds is taken at its most."""
        mean, variance = self._amount()
        return mean, variance + np.minimum(mean, 0.25) * (variance > 0)

    def merged(self) -> "Pieces":
        """Neighbours become one piece with their mean and variance, narrow in chance and amount."""
        if self.mass.shape[-1] <= MOST_PIECES:
            return self
        highest = np.where(self.mass > 0, self.middle, 0).max(axis=-1, keepdims=True) + _TINY
        place = (self.mass.cumsum(axis=-1) + np.sqrt(self.middle / highest)) / 2
        cell = np.arange(self.size.size).reshape(*self.shape, 1)
        bins = cell * MOST_PIECES + np.minimum(place * MOST_PIECES, MOST_PIECES - 1).astype(int)

        def summed(values: np.ndarray | float) -> np.ndarray:
            sums = np.bincount(bins.ravel(), (self.mass * values).ravel(), cell.size * MOST_PIECES)
            return sums.reshape(*self.shape, MOST_PIECES)

        mass = summed(1)
        middle = summed(self.middle) / (mass + _TINY)
        variance = summed(self.middle**2 + self.radius**2 / 3) / (mass + _TINY) - middle**2
        radius = np.minimum(np.sqrt(3 * np.maximum(variance, 0)), middle)
        return Pieces(**self._leaves() | {"middle": middle, "radius": radius, "mass": mass})

    def given(self, factor: np.ndarray, blur: np.ndarray) -> "Pieces":
        """Blur widens every piece in proportion to its amount."""
        chance, size, stretch = self._change(factor)
        middle = np.maximum(size[..., None] + stretch[..., None] * self._offsets, 0)
        radius, spread = stretch[..., None] * self.radius, stretch**2 * self.spread
        if blur.any():
            extra = blur * (self.chance * self.size) ** 2 / (chance + _TINY)
            share = 3 * extra / (size**2 + spread + _TINY)
            radius, spread = np.sqrt(radius**2 + share[..., None] * middle**2), spread + extra
        fields = {"size": size, "spread": spread, "chance": chance, "rest": self.rest}
        return Pieces(middle=middle, radius=np.minimum(radius, middle), mass=self.mass, **fields)

    def in_units(self, unit: np.ndarray, added: np.ndarray) -> "Pieces":
        """(amount + added) / unit."""
        return Pieces(
            middle=(self.middle + added[..., None]) / unit[..., None],
            radius=self.radius / unit[..., None],
            mass=self.mass,
            size=(self.size + added) / unit,
            spread=self.spread / unit**2,
            chance=self.chance,
            rest=(self.rest + added) / unit,
        )

    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        raise TypeError("pieces are drawn given a factor")

    def quantiles_given(self, factor: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """One item's amounts at these levels of chance, by run and period. A run has a factor."""
        chance, size, stretch = self._change(factor[:, None])
        places, found = 1 - (1 - levels) / (chance + _TINY), np.empty(size.shape)
        for t, offsets in enumerate(self._offsets):
            used = self.mass[t] > 0
            mass, radius = self.mass[t, used], self.radius[t, used]
            starts = np.cumsum(mass) - mass
            piece = np.maximum(np.searchsorted(starts, places[:, t], "right") - 1, 0)
            within = np.clip((places[:, t] - starts[piece]) / mass[piece], 0, 1)
            found[:, t] = offsets[used][piece] + radius[piece] * (2 * within - 1)
        return np.where(places >= 0, np.maximum(size + stretch * found, 0), 0)

    @property
    def _offsets(self) -> np.ndarray:
        return self.middle - self.size[..., None]

    def _amount(self) -> Pair:
        step = self.size - self.rest
        variance = self.chance * (self.spread + (1 - self.chance) * step**2)
        return self.rest + self.chance * step, variance

    def _change(self, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Given F: the chance of an amount, its mean size, and the stretch about that mean."""
        mean, variance = (factor * moment for moment in self._amount())
        wanted, own = variance / (mean**2 + _TINY), self.spread / (self.size**2 + _TINY)
        chance = np.minimum((1 + own) / (1 + wanted), 1) * (mean > 0)
        size = mean / (chance + _TINY)
        narrower = np.where(wanted < own, np.sqrt(wanted / (own + _TINY)), 1)
        return chance, size, narrower * size / (self.size + _TINY)

    def _limits(self, tail: np.ndarray) -> Pair:
        matters = self.mass > tail[..., None] / self.mass.shape[-1] ** 2
        low = np.where(matters, self.middle - self.radius, np.inf).min(axis=-1)
        high = np.where(matters, self.middle + self.radius, 0).max(axis=-1)
        low = np.where(1 - self.chance > tail / 2, self.rest, low)
        return np.floor(np.maximum(low, 0)), np.ceil(np.maximum(high, self.rest))

    def _weights(self, first: np.ndarray, width: int) -> np.ndarray:
        count = self.mass.shape[-1]
        middle, radius, mass = (x.reshape(-1, count) for x in (self.middle, self.radius, self.mass))
        first, chance, rest = (x.reshape(-1, 1) for x in (first, self.chance, self.rest))
        weights, step = np.empty((len(first), width)), max(_AT_ONCE // max(count, width), 1)
        for start in range(0, len(first), step):
            cells = slice(start, start + step)
            place = middle[cells] - first[cells]
            ends = place - radius[cells], place + radius[cells]
            weights[cells] = split_pieces(*ends, chance[cells] * mass[cells], width)
        # The rest is under a unit, as it is only ever the rounding of an open order.
        for unit, share in enumerate((1 - rest, rest)):
            at = unit - first[:, 0]
            rows = np.flatnonzero((at >= 0) & (at < width))
            weights[rows, at[rows]] += ((1 - chance) * share)[rows, 0]
        return weights.reshape(*self.shape, width)

    def _head(self, first: np.ndarray, last: np.ndarray, width: int) -> np.ndarray:
        return self._weights(first, width)


def _pieces_of(demand: Demand) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends and the chance of each piece. What they leave of the chance is that of zero."""
    if isinstance(demand, Quantiles):
        return demand.pieces()
    if isinstance(demand, Samples):
        values = np.sort(demand.values, axis=-1)
        mass = np.full(values.shape, 1 / values.shape[-1])
    else:
        first, last = demand.window(_TAIL)
        width = int((last - first).max()) + 1
        values = first[..., None] + np.arange(width, dtype=float)
        mass = demand.probabilities(first, last, width)
    # The last of each run of equal values takes the chance of them all, and the others go.
    ends = (np.diff(values, axis=-1, append=np.inf) > 0) & (mass > 0)
    count = ends.sum(axis=-1, keepdims=True)
    order = np.argsort(~ends, axis=-1, kind="stable")[..., : count.max()]
    values, below = (np.take_along_axis(x, order, -1) for x in (values, mass.cumsum(axis=-1)))
    mass = np.diff(below, axis=-1, prepend=0) * (np.arange(order.shape[-1]) < count)
    return values, values, mass
