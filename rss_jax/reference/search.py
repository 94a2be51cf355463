"""Guided branch and bound over review plans (section 3.1).

A node fixes, from some period to the last, which periods have a review, and holds that suffix's C.
Its two children add the period before, with a review and without, at the price of one convolution.
The search is depth first, lowest bound first, and takes nodes a block at a time for NumPy's sake.

Nodes let each level have its own best order, so the bound holds for policies of any form. Scarf's
program prices each finished plan as an (s,S) policy, which costs the same wherever G is K-convex.
"""

from time import monotonic
from typing import NamedTuple

import numpy as np

from rss_jax.reference.bound import Relaxation, relax
from rss_jax.reference.guide import polish, shortest_path_plan
from rss_jax.reference.inventory import Answer, Inventory, cheaper
from rss_jax.reference.scarf import scarf

_BLOCK_CELLS = 64_000
"""Nodes times levels in a block: enough to hide Python's overhead, few enough to stay in cache."""

_PATIENCE = 20_000
"""Nodes times levels, over periods squared, at which the search has cost as much as a `polish`."""


class Outcome(NamedTuple):
    """The best policy found, and a cost that none can beat. `finished` is False if time ran out.

    `pruned` is the share of the full tree's 2 ** (periods + 1) - 2 nodes that was never built.
    """

    best: Answer
    lower_bound: float
    finished: bool
    nodes: int
    pruned: float


class _Nodes(NamedTuple):
    """Nodes of one period, one to a row. `excess` is that of C at the node's first review."""

    rows: np.ndarray
    review: np.ndarray
    first_review: np.ndarray
    excess: np.ndarray
    bound: np.ndarray

    def take(self, index: np.ndarray) -> "_Nodes":
        return _Nodes(*(field[index] for field in self))


def branch_and_bound(inventory: Inventory, time_limit: float = np.inf) -> Outcome:
    """The optimal policy, or the best after `time_limit` seconds. A first plan is always found."""
    deadline, periods = monotonic() + time_limit, inventory.periods
    best = scarf(inventory, shortest_path_plan(inventory, deadline))
    relaxation = relax(inventory, best.active_cost, deadline)
    if relaxation is None:
        return Outcome(best, inventory.idle_cost, finished=False, nodes=0, pruned=np.nan)

    root = _Nodes(
        rows=inventory.final_row()[None],
        review=np.zeros((1, periods), bool),
        first_review=np.array([periods]),
        excess=np.zeros(1),
        bound=np.array([relaxation.root]),
    )
    stack, built, least_leaf = [(periods, root)], 0, np.inf
    block = max(_BLOCK_CELLS // inventory.most_levels, 1)
    polish_after = _PATIENCE * periods**2 / inventory.most_levels
    while stack and monotonic() <= deadline:
        if built > polish_after:
            # Depth first, a long search would take ages to revise its choices for late periods.
            best, polish_after = polish(inventory, best, deadline), np.inf
        t, nodes = stack.pop()
        if not cheaper(nodes.bound[0], best.active_cost):
            continue
        if t == 0:
            least_leaf = min(least_leaf, nodes.bound[0])
            best = min(
                best, scarf(inventory, nodes.review[0]), key=lambda answer: answer.active_cost
            )
            waiting = np.arange(1, len(nodes.bound))
        else:
            t -= 1
            nodes = _children(inventory, relaxation, t, nodes)
            built += len(nodes.bound)
            waiting = np.argsort(nodes.bound, kind="stable")
        waiting = waiting[cheaper(nodes.bound[waiting], best.active_cost)]
        for start in reversed(range(0, len(waiting), block)):
            stack.append((t, nodes.take(waiting[start : start + block])))

    unexplored = [nodes.bound[0] for _, nodes in stack if cheaper(nodes.bound[0], best.active_cost)]
    if cheaper(least_leaf, best.active_cost):
        # Scarf's rule is not the best here, so even a free review may be better left out.
        best = polish(inventory, best, deadline)
    lower_bound = float(min(best.active_cost, least_leaf, *unexplored)) + inventory.idle_cost
    pruned = 1 - built / (2 ** (periods + 1) - 2)
    return Outcome(best, lower_bound, not unexplored, built, pruned)


def _children(inventory: Inventory, relaxation: Relaxation, t: int, parents: _Nodes) -> _Nodes:
    """The nodes that add period t to `parents`. In period 0, the bound is the plan's own cost."""
    rows = inventory.step(t, parents.rows)
    reviewed = inventory.review_freely(t, rows)
    excess = relaxation.excess(t, reviewed)
    review = parents.review.copy()
    review[:, t] = True
    children = _Nodes(reviewed, review, np.full(len(rows), t), excess, relaxation.root + excess)
    # A free review cannot raise the bound, and branching on an idle one would double the ties.
    if inventory.item.review_cost[t] > 0:
        bound = relaxation.root + parents.excess + relaxation.skipping[t, parents.first_review]
        skipped = parents._replace(rows=rows, bound=bound)
        children = _Nodes(*map(np.concatenate, zip(skipped, children, strict=True)))
    return children._replace(bound=inventory.total_cost(children.rows)) if t == 0 else children
