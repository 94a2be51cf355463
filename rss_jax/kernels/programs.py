"""The kernels that get compiled. Each takes an item, then its own inputs, then the grid's size."""

import jax
import jax.numpy as jnp

from rss_jax.kernels import backward, forward
from rss_jax.kernels.backward import CutOff, Plan
from rss_jax.kernels.improve import improve, longest_cycle
from rss_jax.kernels.item import Item, Rules
from rss_jax.kernels.lead_time import without_lead_time
from rss_jax.model.evaluation import Flows


def heuristic(item: Item, levels: int, rows: int, quick: bool = False) -> tuple[Plan, CutOff]:
    item, fixed_cost = without_lead_time(item, levels)
    plan, cut_off = backward.heuristic(item, levels, rows, quick)
    if item.lots is not None:
        # The paper's choice of cycle assumes that every order reaches S, and lots do not.
        optional = (item.periods.can_review & ~item.periods.must_review).sum()
        short = jnp.minimum(longest_cycle(item, plan.rules.review), optional) >= rows
        plan = improve(item, plan, -jnp.inf + plan.cost, levels, rows)
        cut_off = CutOff(
            cut_off.top, cut_off.bottom | _spills(item, plan, levels), cut_off.cycle | short
        )
    return plan._replace(cost=plan.cost + fixed_cost), cut_off


def quick_heuristic(item: Item, levels: int, rows: int) -> tuple[Plan, CutOff]:
    return heuristic(item, levels, rows, quick=True)


def flows(
    item: Item, rules: Rules, blend: forward.Blend | None, levels: int, rows: int
) -> tuple[Flows, jax.Array]:
    return forward.flows(item, rules, levels, blend)


def _spills(item: Item, plan: Plan, levels: int) -> jax.Array:
    return forward.spills(item, plan.rules, forward.openings(item, plan.rules, levels))
