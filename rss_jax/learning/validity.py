"""What a problem must be to be solved on a grid.

Values that are known raise an error. Traced ones cannot, so the same rules give them a flag.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.learning.probabilities import require_supported
from rss_jax.model.checks import LARGEST, require
from rss_jax.model.consistency import LEAST_WEIGHT
from rss_jax.model.demand.discrete import PMF_TOLERANCE, Discrete
from rss_jax.model.demand.quantiles import Quantiles
from rss_jax.model.problem import SCHEDULES, TERMS, Problem
from rss_jax.model.pytrees import is_traced, namespace

_UNSET = ("max_order", "max_cover", "fill_rate")  # The optional terms that a grid cannot honour.


def accepted(problem: Problem) -> Problem:
    """The problem, checked as far as its values are known."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, but is of type {type(problem).__name__}")
    problem = problem.checked()
    require_supported(problem.demand)
    if problem.shortage_cost is None:
        raise InputError("shortage_cost must be given on a grid; only solve can meet a fill_rate")
    for name, (good, rule) in _honoured(problem).items():
        if not is_traced(good):
            require(name, getattr(problem, name), good, rule, len(problem.batch_shape))
    return problem


def _honoured(problem: Any) -> dict[str, tuple[Any, str]]:
    rule = "must be left out on a grid (solve can honour it)"
    rules = {
        "pack_size": (problem.pack_size == 1, rule),
        "min_order": (problem.min_order <= 1, rule),
        "level_error": (problem.level_error == 0, rule),
        "lead_time": (
            (problem.lead_time == 0) | (problem.backorder_fraction == 1),
            "must be 0 on a grid where sales are lost (solve can approximate that)",
        ),
    }
    for name in _UNSET:
        if (value := getattr(problem, name)) is not None:
            rules[name] = (namespace(value).isnan(value) | (value == np.inf), rule)
    return rules


def is_valid(problem: Any) -> jax.Array:
    """For one item, whether it passes the constructors' checks and `accepted`."""
    flags = [good for good, _ in _honoured(problem).values()]
    for name, term in TERMS.items():
        if name not in _UNSET:
            value = getattr(problem, name)
            flags.append((value >= term.low) & (value <= term.high))
            flags.append(value == jnp.round(value) if term.whole else True)
    supply, can, must = (getattr(problem, name) for name in SCHEDULES)
    flags += [(supply >= 0) & (supply <= LARGEST) & (supply == jnp.round(supply)), must <= can]
    flags += [(flag == 0) | (flag == 1) for flag in (can, must)]
    flags.append((problem.salvage_value == 0) | (problem.ongoing == 0))
    flags.append(problem.discount >= LEAST_WEIGHT ** (1 / problem.periods))

    demand = problem.demand
    low = -LARGEST if isinstance(demand, Quantiles) else 0
    flags += [(leaf >= low) & (leaf <= LARGEST) for leaf in jax.tree.leaves(demand)]
    if isinstance(demand, Quantiles):
        flags.append(jnp.diff(demand.values, axis=-1) >= 0)
    if isinstance(demand, Discrete):
        rounding = 8 * jnp.finfo(demand.pmf.dtype).eps
        flags.append(abs(demand.pmf.sum(axis=-1) - 1) <= PMF_TOLERANCE + rounding)
    return jnp.concatenate([jnp.ravel(jnp.asarray(flag)) for flag in flags]).all()
