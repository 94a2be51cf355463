"""Terms that are each valid but contradict one another."""

from types import SimpleNamespace

import numpy as np

from rss_jax.model.checks import require

LEAST_WEIGHT = 1e-20
"""The last period's discounted weight; below it, float32 could not choose that period's levels."""


def require_consistent(terms: SimpleNamespace, shape: tuple[int, ...]) -> None:
    """`terms` has the flat fields of a problem, whose batch has this shape."""

    def check(name: str, good: np.ndarray, rule: str) -> None:
        if not good.all():
            values = np.broadcast_to(getattr(terms, name).T, good.T.shape).T
            shaped = (array.reshape(shape + good.shape[1:]) for array in (values, good))
            require(name, next(shaped), next(shaped), rule, len(shape))

    target, unset = ~np.isnan(terms.fill_rate), np.isnan(terms.shortage_cost)
    check("fill_rate", ~target | unset.all(axis=1), "must not be given with a shortage_cost")
    check("shortage_cost", target[:, None] | ~unset, "must be a finite number")
    check("fill_rate", terms.fill_rate != 0, "must be above 0")
    check("max_cover", terms.max_cover != 0, "must be above 0")
    least = LEAST_WEIGHT ** (1 / terms.demand.shape[-1])
    check("discount", terms.discount >= least, f"must be at least {least:.3g} over this horizon")
    check("must_review", terms.can_review | ~terms.must_review, "must be false where can_review is")
    check("min_order", ~(terms.min_order > terms.max_order), "must not exceed max_order")
    fewest_packs = np.maximum(-(-terms.min_order // terms.pack_size), 1)
    room = ~(fewest_packs * terms.pack_size > terms.max_order)
    check("max_order", room, "must allow a whole number of packs of at least min_order")
    if terms.salvage_value.any():
        rule = "must be 0 for an ongoing item, whose stock keeps its unit_cost"
        check("salvage_value", (terms.salvage_value == 0) | (terms.ongoing == 0), rule)
        rule = (
            "must not exceed unit_cost plus the cost of holding a unit to the end, "
            "or buying without limit would pay"
        )
        check("salvage_value", ~_profitable(terms), rule)


def _profitable(terms: SimpleNamespace) -> np.ndarray:
    """Where the refund for a unit passes the least that it can cost, both at present value."""
    periods = terms.demand.shape[-1]
    weight = terms.discount[:, None] ** np.arange(periods)
    arrival = np.arange(periods) + terms.lead_time[:, None]
    to_the_end = np.cumsum((terms.holding_cost * weight)[:, ::-1], axis=1)[:, ::-1]
    held = np.take_along_axis(to_the_end, np.minimum(arrival, periods - 1), axis=1)
    outlay = np.where(arrival < periods, terms.unit_cost * weight + held, np.inf)
    return terms.salvage_value * terms.discount**periods > outlay.min(axis=1) * (1 + 1e-12)
