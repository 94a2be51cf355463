"""`max_cover`: how long stock would last, and the highest order-up-to levels that it allows.

A period's *cap* is the demand expected from its start over the lead time and `max_cover`. An order
must leave the position within the cap, or else be the smallest lot and be placed from under it.
That is met by a limit on S, so a policy keeps to it wherever its levels are used.
"""

import numpy as np

from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.policy import FlatRules

_LAST_PERIODS = 4  # Beyond the forecast, demand goes on at the mean rate of so many.
_DECIMALS = 6  # A cap that is a whole number must not lose a unit to rounding.


def demand_until(mean: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The demand expected from today until these times, which are by item and count periods."""
    rates = np.column_stack([mean, _final_rate(mean)])
    whole = np.minimum(times, mean.shape[1]).astype(np.int64)
    before, during = (np.take_along_axis(x, whole, 1) for x in (rates.cumsum(1) - rates, rates))
    return before + during * (times - whole)


def time_to_sell(mean: np.ndarray, units: np.ndarray) -> np.ndarray:
    """By item, the periods until these units are expected to be sold. It may be infinite."""
    rates = np.column_stack([mean, _final_rate(mean)])
    whole = (mean.cumsum(axis=1) < units[:, None]).sum(axis=1, keepdims=True)
    left = units[:, None] - demand_until(mean, whole)
    during = np.take_along_axis(rates, whole, 1)
    return (whole + np.divide(left, during, out=np.full(left.shape, np.inf), where=during > 0))[
        :, 0
    ]


def _final_rate(mean: np.ndarray) -> np.ndarray:
    """Demand has ended if the forecast ends in more zeros than it has between any two sales."""
    dates = np.arange(mean.shape[1])
    latest = np.maximum.accumulate(np.where(mean > 0, dates, -1), axis=1)
    silence = np.where(latest >= 0, dates - latest, 0)
    longest_pause = np.where(dates < latest[:, -1:], silence, 0).max(axis=1)
    return mean[:, -_LAST_PERIODS:].mean(axis=1) * (silence[:, -1] <= longest_pause)


def caps(batch: Batch) -> np.ndarray:
    """By item and period. An item without a `max_cover` has a cap that no level reaches."""
    found = np.full((len(batch), batch.periods), float(lots.NO_LIMIT))
    if len(items := np.flatnonzero(batch.has_max_cover)):
        part = batch[items]
        mean = part.demand.moments()[0]
        ends = np.arange(batch.periods) + (part.lead_time + part.max_cover)[:, None]
        within = demand_until(mean, ends) - (mean.cumsum(axis=1) - mean)
        found[items] = within.round(_DECIMALS).clip(0, lots.NO_LIMIT)
    return found


def highest_levels(batch: Batch) -> np.ndarray:
    """By item and period, the highest S, where the shortfall against it is rounded up to packs.

    Such an order ends less than a pack above S. A higher S will do if the smallest lot reaches it
    from every position: from today's, which is known, or in a later period from an empty shelf.
    """
    if batch.level_limit is not None:
        return batch.level_limit
    cap, lowest = caps(batch), np.zeros((len(batch), batch.periods), np.int64)
    position, smallest = lots.position_now(batch), lots.smallest_order(batch)
    # With single units, the last fraction of the cap would otherwise let more stock order more.
    lowest[:, 0] = np.where(smallest > 1, position, np.minimum(position, 0))
    in_packs = np.floor(cap).astype(np.int64) - (batch.pack_size[:, None] - 1)
    by_one_lot = lowest + smallest[:, None]
    return np.maximum(in_packs, np.minimum(by_one_lot, np.ceil(cap).astype(np.int64)))


def within_cover(batch: Batch, rules: FlatRules) -> FlatRules:
    """The rules, with any levels that are above the highest lowered to it."""
    if not batch.has_max_cover.any():
        return rules
    high = np.minimum(rules[2], highest_levels(batch) + lots.rounding_offset(batch)[:, None])
    return rules[0], np.where(high < rules[2], np.minimum(rules[1], high - 1), rules[1]), high


def largest_order_now(batch: Batch) -> np.ndarray:
    """The most that each item may order today under its `max_cover` and its `max_order`."""
    room = highest_levels(batch)[:, 0] - lots.position_now(batch)
    units = -(-room // batch.pack_size) * batch.pack_size
    return np.where(room > 0, units.clip(lots.smallest_order(batch), lots.largest_order(batch)), 0)
