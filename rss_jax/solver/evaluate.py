"""The exact cost and service of any policy."""

import numpy as np

from rss_jax.kernels import forward
from rss_jax.kernels.item import Item, Rules
from rss_jax.model.batch import Batch
from rss_jax.model.evaluation import Evaluation, Flows, figures
from rss_jax.model.policy import Policy, flat_rules
from rss_jax.model.problem import Problem
from rss_jax.model.solution import Status
from rss_jax.solver.catalogue import Catalogue
from rss_jax.solver.grids import Grids, feasible
from rss_jax.solver.runner import run
from rss_jax.solver.solve import warn_of_failures


def evaluate(problem: Problem, policy: Policy) -> Evaluation:
    """The expected cost of a policy, its parts, the fill rate, and the stock by period.

    A single item's policy applies to every item of a batch. An item that is too large to evaluate
    gets NaN and raises a warning.
    """
    batch = Batch.of(problem)
    rules = Rules(*flat_rules(policy, problem.demand.shape))
    catalogue = Catalogue.of(batch)
    flows = expected_flows(catalogue, rules)
    failed = np.isnan(flows.stock[:, 0])
    warn_of_failures(np.where(failed, Status.TOO_LARGE, Status.SOLVED), problem.batch_shape)
    demand = catalogue.mean.sum(axis=1)
    return Evaluation(**figures(batch, rules.review, flows, demand, problem.batch_shape))


def expected_flows(catalogue: Catalogue, rules: Rules) -> Flows:
    """The flows under rules that are given in stock levels."""
    orders = rules.review & (rules.reorder >= catalogue.floor[:, None])
    reorder, order_up_to = (np.where(orders, level, 0) for level in rules[1:])
    catalogue, surplus = catalogue.without_surplus(reorder.max(axis=1, initial=0) + 1)
    lowest = np.minimum(np.where(catalogue.loses_sales, catalogue.floor, reorder.min(axis=1)), -1)
    top = np.maximum(order_up_to.max(axis=1, initial=0), catalogue.batch.initial_stock)
    grids = Grids(lowest, top, np.ones_like(top))
    fits = np.flatnonzero(feasible(catalogue, grids))
    on_grid = Rules(
        orders[fits],
        *((level - lowest[:, None])[fits].astype(np.int32) for level in (reorder, order_up_to)),
    )
    flows = Flows(*(np.full(orders.shape, np.nan) for _ in Flows._fields))
    for chunk in run(_kernel, catalogue[fits], grids.take(fits), on_grid):
        for array, values in zip(flows, chunk.output, strict=True):
            array[fits[chunk.items]] = values
    return flows._replace(stock=flows.stock + surplus[:, None])


def _kernel(item: Item, rules: Rules, levels: int, rows: int) -> Flows:
    return forward.flows(item, rules, levels)
