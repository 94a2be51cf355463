"""The searches that get compiled, in the form of `kernels/programs.py`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels import forward
from rss_jax.kernels.item import Item, Rules, indices, replaced
from rss_jax.kernels.tuning import paths, simulated_sweep
from rss_jax.kernels.tuning.accounts import Accounts
from rss_jax.kernels.tuning.descent import Effort, Outcome, search
from rss_jax.kernels.tuning.exact_sweep import exact_sweep
from rss_jax.kernels.tuning.penalty import Target
from rss_jax.model.evaluation import Flows

FRESH_SETS = 16


class Job(NamedTuple):
    starts: Rules  # by period and start
    target: Target | None
    effort: Effort
    top: Any  # the highest index that an order may reach, whatever the grid was padded to
    from_stand_in: Any  # whether the starts' levels count demand that will be lost


class Tuned(NamedTuple):
    rules: Rules
    cost: jax.Array
    unmet: jax.Array
    # Whether either end of the grid may have changed the result.
    top: jax.Array
    bottom: jax.Array


def exactly(item: Item, job: Job, levels: int, rows: int) -> Tuned:
    accounts = Accounts.of(item, levels, counts_unmet=job.target is not None)
    best = search(exact_sweep(accounts, job.top), item, job.starts, job.target, job.effort, job.top)
    masses = forward.openings(accounts.item, best.rules, levels)
    spills = forward.spills(item, best.rules, masses, rough=job.target is not None)
    return Tuned(best.rules, best.cost, best.unmet, _at_top(item, job, best), spills)


def on_paths(item: Item, job: Job, levels: int, rows: int) -> Tuned:
    """`rows` is the room in the pipeline, and at least the lead time."""
    drawn = paths.draws(item, paths.cumulative(item), 0)

    def correct(number: jax.Array, starts: Rules) -> Rules:
        start = jax.tree.map(lambda array: array[number], starts)
        start = simulated_sweep.less_lost_demand(item, drawn, start, rows)
        return jax.tree.map(lambda stored, one: replaced(stored, number, one), starts, start)

    count = jnp.where(job.from_stand_in, job.effort.starts, 0)
    starts = lax.fori_loop(0, count, correct, jax.tree.map(jnp.transpose, job.starts))
    sweep = simulated_sweep.simulated_sweep(item, drawn, rows, job.top)
    best = search(sweep, item, jax.tree.map(jnp.transpose, starts), job.target, job.effort, job.top)
    at_top = _at_top(item, job, best)
    return Tuned(best.rules, best.cost, best.unmet, at_top, at_top & False)


def fresh_flows(item: Item, rules: Rules, levels: int, rows: int) -> tuple[Flows, jax.Array]:
    """The flows and the demand, by period and set, on sets of paths that no search has seen."""
    below = paths.cumulative(item)

    def one(number: jax.Array) -> tuple[Flows, jax.Array]:
        drawn = paths.draws(item, below, number)
        demand = paths.average(drawn.demand[:, 0]) + item.periods.excess
        return paths.flows(item, drawn, rules, rows), demand

    return jax.tree.map(jnp.transpose, lax.map(one, 1 + indices(FRESH_SETS)))


def _at_top(item: Item, job: Job, best: Outcome) -> jax.Array:
    orders = (best.orders > 1e-4) & (indices(item.horizon) < item.end)
    return (orders & (best.rules.order_up_to + item.lots.least > job.top)).any()
