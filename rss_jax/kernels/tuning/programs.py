"""The searches that get compiled, in the form of `kernels/programs.py`."""

from typing import Any, NamedTuple

import jax

from rss_jax.kernels import forward
from rss_jax.kernels.item import Item, Rules, indices
from rss_jax.kernels.points import each_horizon, mixed
from rss_jax.kernels.tuning import paths, simulated_sweep
from rss_jax.kernels.tuning.accounts import Accounts
from rss_jax.kernels.tuning.descent import Effort, Outcome, search
from rss_jax.kernels.tuning.exact_sweep import exact_sweep
from rss_jax.kernels.tuning.penalty import Target


class Job(NamedTuple):
    starts: Rules  # by period and start
    target: Target | None
    effort: Effort
    top: Any  # the highest index that an order may reach, whatever the grid was padded to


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
    openings = each_horizon(accounts.item, lambda one: forward.openings(one, best.rules, levels))
    masses = mixed(item, openings)
    spills = forward.spills(item, best.rules, masses, rough=job.target is not None)
    return Tuned(best.rules, best.cost, best.unmet, _at_top(item, job, best), spills)


def on_paths(item: Item, job: Job, levels: int, rows: int) -> Tuned:
    """`rows` is the room in the pipeline, and at least the lead time."""
    drawn = paths.draws(item, paths.cumulative(item), 0)
    sweep = simulated_sweep.simulated_sweep(item, drawn, rows, job.top)
    best = search(sweep, item, job.starts, job.target, job.effort, job.top)
    at_top = _at_top(item, job, best)
    return Tuned(best.rules, best.cost, best.unmet, at_top, at_top & False)


def _at_top(item: Item, job: Job, best: Outcome) -> jax.Array:
    orders = (best.orders > 1e-4) & (indices(item.horizon) < item.end)
    return (orders & (best.rules.order_up_to + item.lots.least > job.top)).any()
