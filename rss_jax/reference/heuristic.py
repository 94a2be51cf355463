"""The paper's heuristic twice over: as first stated, and with its two speed-ups.

Going backward, each period takes the cycle length r that is cheapest if an order is placed
(equation 9), and keeps that cycle's C (equation 10). The paper always reviews in the first period.
Here the first review is the best one for the initial stock, and there may be none.
"""

from typing import NamedTuple

import numpy as np

from rss_jax.reference.inventory import Answer, Inventory, Rule, cheaper, first_cheapest


class _Cycle(NamedTuple):
    length: int
    rule: Rule


def plain_sdp(inventory: Inventory) -> Answer:
    """Algorithm 1: try every cycle length, opening level and order quantity, and reuse nothing.

    Only the innermost loop, over the quantity q, is an array operation.
    """
    periods = inventory.periods
    cost_to_go = {periods: inventory.final_row()}
    cycles: dict[int, _Cycle] = {}
    for t in reversed(range(periods)):
        best_review_cost, size = np.inf, len(inventory.levels(t))
        for r in range(1, periods - t + 1):
            waiting, orders = np.empty(size), np.empty(size, bool)
            for i in range(size):
                q = np.arange(size - i)
                future = _expected_after(inventory, t, r, cost_to_go[t + r])
                expected_cost = _immediate_cost(inventory, t, i, q, r) + future[i + q]
                waiting[i], orders[i] = expected_cost[0], first_cheapest(expected_cost) > 0
            order_up_to, cost = inventory.best_level(t, waiting)
            if cheaper(cost, best_review_cost):
                best_review_cost = cost
                cycles[t] = _Cycle(r, inventory.rule(t, order_up_to, orders))
                # Where G is K-convex, this is line 11's minimum over q. Where it is not, the
                # policy still has to be an (s,S) rule, and C has to be that policy's cost.
                cost_to_go[t] = inventory.review_by_rule(t, waiting, cycles[t].rule)
    starts = [
        _stock_cost(inventory, 0, r) + _expected_after(inventory, 0, r, cost_to_go[r])
        for r in range(periods + 1)
    ]
    return _follow(inventory, cycles, np.array(starts))


def _immediate_cost(inventory: Inventory, t: int, i: int, q: np.ndarray, r: int) -> np.ndarray:
    """Algorithm 2: f_t(i, q, r) at the i-th level, but for W, which is the same for all of them."""
    return inventory.order_cost(t, q) + _stock_cost(inventory, t, r)[i + q]


def _stock_cost(inventory: Inventory, t: int, r: int) -> np.ndarray:
    """Lines 4 to 10 of Algorithm 2: the holding and shortage cost of r periods from t on."""
    cost = np.zeros(len(inventory.levels(t)))
    for j in range(r):
        cost += _expected_after(inventory, t, j, inventory.period_cost(t + j))
    return cost


def _expected_after(inventory: Inventory, t: int, r: int, row: np.ndarray) -> np.ndarray:
    """E[row(y - d_{t,t+r})], a period at a time because sales may be lost on the way."""
    for period in reversed(range(t, t + r)):
        row = inventory.expect(period, row)
    return row


def k_convex_sdp(inventory: Inventory) -> Answer:
    """Algorithm 3 with memoised cycle costs: s and S are read off G, with no search over q.

    The scan over levels is an array operation and does not stop at s, so it also finds the true
    minimum where costs by period or lost sales leave G short of K-convex.
    """
    # Row r of the memo is l_t(., r) + E[C_{t+r}], and row 0 is C_t. Both terms follow equation 14,
    # so one step turns the memo of period t + 1 into rows 1, 2, ... of period t.
    memo = inventory.final_row()[None]
    cycles: dict[int, _Cycle] = {}
    for t in reversed(range(inventory.periods)):
        rows = inventory.step(t, memo)
        best = first_cheapest(np.array([inventory.best_level(t, row)[1] for row in rows]))
        cycles[t] = _Cycle(best + 1, inventory.best_rule(t, rows[best]))
        memo = np.vstack([inventory.review_by_rule(t, rows[best], cycles[t].rule), rows])
    return _follow(inventory, cycles, memo)


def _follow(inventory: Inventory, cycles: dict[int, _Cycle], starts: np.ndarray) -> Answer:
    """Chain the cycles from the best first review. `starts[r]` is C_0 if that is in period r."""
    t = first = first_cheapest(inventory.total_cost(starts))
    rules = {}
    while t < inventory.periods:
        rules[t] = cycles[t].rule
        t += cycles[t].length
    return inventory.answer(rules, starts[first])
