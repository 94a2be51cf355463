"""Good plans for branch and bound to prune against."""

from collections.abc import Iterator
from time import monotonic

import numpy as np

from rss_jax.reference.inventory import Answer, Inventory, cheaper
from rss_jax.reference.scarf import scarf

_CYCLES_WHEN_LATE = 4


def shortest_path_plan(inventory: Inventory, deadline: float = np.inf) -> np.ndarray:
    """The review flags of an (R,S) policy.

    If every review orders, and may even return stock, cycles are independent. Each is then an arc
    to the next review, which costs K + W and its stock cost at the best order-up-to level.
    A plan is needed even after the deadline, so from then on only a few cycles are lengthened.
    """
    item, periods = inventory.item, inventory.periods
    demand_before = np.cumsum([0] + [demand.pmf @ demand.units for demand in inventory.demands])
    distance, successor = np.zeros(periods + 1), np.zeros(periods, int)
    rows, ends = inventory.final_row()[None], np.array([periods])
    for t in reversed(range(periods)):
        rows = inventory.step(t, rows)
        purchases = item.unit_cost[t] * (demand_before[ends] - demand_before[t])
        onward = rows.min(axis=1) + purchases + distance[ends]
        successor[t] = ends[onward.argmin()]
        distance[t] = item.order_cost[t] + item.review_cost[t] + onward.min()
        # A cycle that gains from being split at t still does when it starts earlier.
        keep = onward <= distance[t]
        if len(rows) > _CYCLES_WHEN_LATE and monotonic() > deadline:
            keep[np.argsort(onward)[_CYCLES_WHEN_LATE:]] = False
        rows, ends = np.vstack([np.zeros(rows.shape[1]), rows[keep]]), np.append(t, ends[keep])

    # The arcs from the start live on the initial stock, which falls by the mean demand.
    stock = np.rint(inventory.initial_stock - demand_before).astype(int)
    waiting = [
        inventory.period_cost(t)[max(stock[t] - inventory.lowest[t], 0)] for t in range(periods)
    ]
    review = np.zeros(periods, bool)
    t = int(np.argmin(np.cumsum([0, *waiting]) + distance))
    while t < periods:
        review[t] = True
        t = successor[t]
    return review


def polish(inventory: Inventory, best: Answer, deadline: float) -> Answer:
    """Add, drop or move one review at a time, until none of these helps or the deadline passes."""
    t = unchanged = 0
    while unchanged < inventory.periods and monotonic() <= deadline:
        unchanged += 1
        for review in _neighbours(best.policy.review, t):
            answer = scarf(inventory, review)
            if cheaper(answer.active_cost, best.active_cost):
                best, unchanged = answer, 0
        t = (t - 1) % inventory.periods
    return best


def _neighbours(review: np.ndarray, t: int) -> Iterator[np.ndarray]:
    periods = np.arange(len(review))
    yield review ^ (periods == t)
    if t > 0 and review[t] != review[t - 1]:
        yield review ^ np.isin(periods, (t - 1, t))
