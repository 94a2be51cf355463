"""Doubts about an item's input that only its solved plan can settle."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rss_jax.common.wording import figure
from rss_jax.inputs.findings import Findings
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.policy import FlatRules


class ItemPlans(NamedTuple):
    """Some solved `items` of a catalogue. All quantities count each item's `steps`.

    If they are `replayed`, the `rules` are the orders that were placed, and `order_now` is the
    smallest of them.
    """

    items: np.ndarray
    batch: Batch
    rules: FlatRules
    order_now: np.ndarray
    fill_rate: np.ndarray
    steps: np.ndarray
    replayed: bool = False

    def peaks(self) -> np.ndarray:
        """By item and period, the position just after an order, and 0 where none is planned."""
        review, low, high = self.rules
        if self.replayed:
            return np.where(review, high, 0)
        arrives = np.arange(self.batch.periods) + self.batch.lead_time[:, None] < self.batch.periods
        highest = np.maximum(high, lots.smallest_order(self.batch)[:, None])
        peaks = np.where(review.astype(bool) & (low >= 0) & arrives, highest, 0)
        position = lots.position_now(self.batch)
        peaks[:, 0] = np.where(self.order_now > 0, position + self.order_now, 0)
        return peaks

    def demand_until(self, times: np.ndarray) -> np.ndarray:
        """The expected demand up to these times, in periods. Beyond the horizon it is infinite."""
        mean = self.batch.demand.moments()[0]
        times = np.minimum(times, mean.shape[1])
        whole = np.minimum(times, mean.shape[1] - 1).astype(int)
        before, during = (np.take_along_axis(x, whole, 1) for x in (mean.cumsum(1) - mean, mean))
        return np.where(times < mean.shape[1], before + during * (times - whole), np.inf)


class Caveat(NamedTuple):
    """A remark for those of the `concerned` items of which it `holds` once they are solved."""

    concerned: np.ndarray
    holds: Callable[[ItemPlans], np.ndarray]
    text: Callable[[int], str]


def on_any_order(concerned: np.ndarray, text: str | Callable[[int], str]) -> Caveat:
    """For the items that order today."""
    say = (lambda _: text) if isinstance(text, str) else text
    return Caveat(concerned, lambda plans: plans.order_now > 0, say)


def rounded_stock(errors: np.ndarray, steps: np.ndarray) -> Caveat:
    """For the items that would order something else, had their stock been rounded the other way.

    `errors` has the steps by which each item's stock and open orders exceed their rounded figures.
    """

    def holds(plans: ItemPlans) -> np.ndarray:
        if plans.replayed:
            return plans.order_now > 0
        error, (review, low, high) = errors[plans.items], plans.rules
        stock = plans.batch.initial_stock + (np.sign(error) * np.ceil(abs(error))).astype(int)
        other = lots.order_now(replace(plans.batch, initial_stock=stock), review != 0, low, high)
        return other != plans.order_now

    def text(item: int) -> str:
        return (
            f"Its stock and open orders are rounded to steps of {figure(steps[item])}, and the "
            "order depends on which way."
        )

    return Caveat(errors != 0, holds, text)


def mark_plans(caveats: Sequence[Caveat], plans: ItemPlans, findings: Findings) -> None:
    """Give each item the caveats that hold of its plan."""
    for caveat in caveats:
        if (concerned := caveat.concerned[plans.items]).any():
            for item in plans.items[concerned & caveat.holds(plans)].tolist():
                findings.remark(item, caveat.text(item))
