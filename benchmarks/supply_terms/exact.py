"""Exact costs where the position is the whole state: with backorders, or with no lead time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.supply_terms.item import REORDER, REVIEW, UP_TO, Item

NEGLIGIBLE = 1e-12  # Positions that no policy reaches with this chance are dropped.


class PositionModel:
    """An item as a chain on its position. Calling it costs a stack of policies.

    The position after ordering in period t settles the stock at the end of period t + L, so that
    period's holding and shortage are charged to t. The first L periods add a constant.
    """

    def __init__(self, item: Item) -> None:
        if item.simulated:
            raise ValueError("the position is not this item's whole state")
        self.item = item
        lead = item.lead_time
        self.pmfs = [np.trim_zeros(row, "b") for row in item.pmf]
        # For each period, the demand since the last order that can reach it, without and with it.
        self._before = [self.total(max(t - lead, 0), t) for t in range(item.periods)]
        self._through = [self.total(max(t - lead, 0), t + 1) for t in range(item.periods)]

        supply = item.initial_stock + item.open_orders.cumsum()
        self.opening_position = int(supply[lead])
        self._newly_counted = np.pad(item.open_orders[lead + 1 :], (0, lead + 1))
        early = [self._closing(t, supply[t : t + 1]) for t in range(lead)]
        self.opening_cost = np.reshape(early, (lead, 2))[:, 0].sum()

    def total(self, start: int, stop: int) -> np.ndarray:
        """The distribution of the demand in periods `start` to `stop` - 1."""
        pmf = np.ones(1)
        for row in self.pmfs[start:stop]:
            pmf = np.convolve(pmf, row)
        return pmf

    def _closing(self, t: int, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        item, through = self.item, self._through[t]
        left = _expected_left(through, levels)
        short = left - levels + through @ np.arange(len(through))
        cost = item.stock_charges[t] * left + item.shortage_charges[t] * short
        return cost, _expected_left(self._before[t], levels) - left

    def outcome(self, t: int, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost and the units served that each position after ordering in period t settles."""
        if t + self.item.lead_time >= self.item.periods:
            return np.zeros(len(levels)), np.zeros(len(levels))
        return self._closing(t + self.item.lead_time, levels)

    def transition(self, t: int, low: int, count: int) -> tuple[int, np.ndarray]:
        """Chances of going from `count` positions after ordering, from `low` up, to the next.

        Returns the position of the matrix's first column, and the matrix.
        """
        pmf, fraction = self.pmfs[t], self.item.backorder_fraction
        band = np.zeros(len(pmf) + 2 * (count - 1))
        band[count - 1 : count - 1 + len(pmf)] = pmf[::-1]
        matrix = sliding_window_view(band, count + len(pmf) - 1)[::-1].copy()
        low -= len(pmf) - 1
        if fraction < 1 and low < 0:
            short = min(-low, matrix.shape[1])
            carried = fraction * np.arange(low, low + short)
            low = int(np.floor(carried[0]))
            shares = np.maximum(1 - abs(carried[:, None] - np.arange(low, 1)), 0)
            backlog, stock = matrix[:, :short] @ shares, matrix[:, short:]
            backlog[:, -1] += stock[:, :1].sum(axis=1)
            matrix = np.hstack([backlog, stock[:, 1:]])
        return low + int(self._newly_counted[t]), matrix

    def __call__(self, policies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The expected cost of each policy, and its fill rate where an order can reach."""
        item, count = self.item, len(policies)
        cost = self.opening_cost + policies[:, REVIEW] @ (item.weights[:-1] * item.review_cost)
        served, wanted = np.zeros(count), item.means[item.first_reachable :].sum()
        low, chances = self.opening_position, np.ones((count, 1))
        for t in range(item.periods):
            if policies[:, REVIEW, t].any():
                low, chances, paid = self._order(t, policies[:, :, t], low, chances)
                cost += paid
            settled, sold = self.outcome(t, low + np.arange(chances.shape[1]))
            cost += chances @ settled
            served += chances @ sold * (t + item.lead_time >= item.first_reachable)
            if t + 1 < item.periods:
                low, matrix = self.transition(t, low, chances.shape[1])
                low, chances = _trimmed(low, chances @ matrix)
        return cost, served / wanted if wanted else np.ones(count)

    def _order(
        self, t: int, rules: np.ndarray, low: int, chances: np.ndarray
    ) -> tuple[int, np.ndarray, np.ndarray]:
        """Apply each policy's rule: the new lowest position, the chances, and the cost paid."""
        item, (count, width) = self.item, chances.shape
        levels = low + np.arange(width)
        # Neighbouring policies mostly share their rule in any one period.
        keys = (rules[:, UP_TO] * 2**20 + rules[:, REORDER]) * 2 + rules[:, REVIEW]
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        review, reorder, up_to = rules[first].T[..., None]
        orders = item.quantity(up_to - levels) * (levels <= reorder) * review
        charges = item.weights[t] * item.order_cost[t] * (orders > 0)
        charges += item.unit_charges[t] * orders
        landing = orders + np.arange(width)
        span = landing.max() + 1
        cells = landing[which] + span * np.arange(count)[:, None]
        landed = np.bincount(cells.ravel(), chances.ravel(), count * span).reshape(count, span)
        return *_trimmed(low, landed), np.einsum("ij,ij->i", chances, charges[which])


def _expected_left(pmf: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The mean of max(level - demand, 0) for each level."""
    table = np.append(0, pmf.cumsum().cumsum())
    return table.take(levels, mode="clip") + np.maximum(levels - len(pmf), 0)


def _trimmed(low: int, chances: np.ndarray) -> tuple[int, np.ndarray]:
    reached = np.flatnonzero(chances.max(axis=0) > NEGLIGIBLE)
    return low + int(reached[0]), chances[:, reached[0] : reached[-1] + 1]
