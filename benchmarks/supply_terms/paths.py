"""Costs on common random paths, for items whose state is the whole pipeline."""

import numpy as np

from benchmarks.supply_terms.item import REVIEW, Item


class Paths:
    """Demand drawn once. Calling it plays a stack of policies on those same paths.

    Each period's draws are stratified and then shuffled, which keeps the means unbiased.
    """

    def __init__(self, item: Item, runs: int, rng: np.random.Generator) -> None:
        self.item = item
        strata = (np.arange(runs) + rng.random((item.periods, 1))) / runs
        demand = [
            np.searchsorted(pmf.cumsum()[:-1], chances, side="right")
            for pmf, chances in zip(item.pmf, strata, strict=True)
        ]
        self.demand = rng.permuted(np.array(demand), axis=1).astype(np.int16)
        if 0 < item.backorder_fraction < 1:
            self.rounding = rng.random(self.demand.shape)

    def __call__(self, policies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean cost of each policy, and its fill rate where an order can reach."""
        # Pieces that fit the processor's cache are several times quicker than one large array.
        size = max(1, 65_536 // self.demand.shape[1])
        pieces = [self._play(policies[i : i + size]) for i in range(0, len(policies), size)]
        return tuple(np.concatenate(pieces, axis=1))

    def _play(self, policies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        item, lead = self.item, self.item.lead_time
        count, runs = len(policies), self.demand.shape[1]
        zero = np.zeros((count, runs), np.int16)
        stock = zero + item.initial_stock
        due = item.open_orders.tolist() + [0] * lead
        cost = runs * policies[:, REVIEW] @ (item.weights[:-1] * item.review_cost)
        served = np.zeros(count)
        for t, demand in enumerate(self.demand):
            review, reorder, up_to = policies[:, :, t].T[..., None].astype(np.int16)
            if review.any():
                position = sum(due[t : t + lead + 1], stock)
                orders = item.quantity(up_to - position) * (position <= reorder) * review
                due[t + lead] = due[t + lead] + orders
                if item.order_cost[t]:
                    cost += item.weights[t] * item.order_cost[t] * _totals(orders > 0)
                if item.unit_charges[t]:
                    cost += item.unit_charges[t] * _totals(orders)
            stock = stock + due[t]
            shelf = np.maximum(stock, zero)
            stock = stock - demand
            left = np.maximum(stock, zero)
            short = left - stock
            held = _totals(left)
            cost += item.stock_charges[t] * held + item.shortage_charges[t] * _totals(short)
            served += (_totals(shelf) - held) * (t >= item.first_reachable)
            if item.backorder_fraction == 0:
                stock = left
            elif item.backorder_fraction < 1:
                stock = left - (item.backorder_fraction * short + self.rounding[t]).astype(np.int16)
        wanted = self.demand[item.first_reachable :].sum()
        return cost / runs, served / wanted if wanted else np.ones(count)


def _totals(units: np.ndarray) -> np.ndarray:
    return units.sum(axis=1, dtype=np.int32)
