"""Brute force for tiny problems, on the whole state: the stock and every order in the pipeline.

It is written from docs/model.md alone, and uses nothing of the package but its constructors.
"""

import itertools
import math
from collections import defaultdict
from functools import cache, cached_property

import numpy as np

import rss_jax as rss

BY_PERIOD = {
    "order_cost": 0,
    "review_cost": 0,
    "holding_cost": 0,
    "shortage_cost": 0,
    "unit_cost": 0,
    "open_orders": 0,
    "can_review": True,
    "must_review": False,
}
BY_ITEM = {
    "initial_stock": 0,
    "backorder_fraction": 1,
    "lead_time": 0,
    "pack_size": 1,
    "min_order": 0,
    "max_order": math.inf,
    "salvage_value": 0,
    "discount": 1,
    "pack_rounding": "up",
    "ongoing": False,
    "max_cover": math.inf,
}


class Tiny:
    def __init__(self, pmf, **terms):
        self.pmf, self.periods = np.asarray(pmf, float), len(pmf)
        for name, default in BY_PERIOD.items():
            setattr(self, name, np.broadcast_to(terms.pop(name, default), self.periods).tolist())
        for name, default in BY_ITEM.items():
            setattr(self, name, terms.pop(name, default))
        assert not terms

    def __repr__(self):
        return (
            f"Tiny({self.pmf.tolist()}, **{ {n: getattr(self, n) for n in BY_PERIOD | BY_ITEM} })"
        )

    @property
    def start(self):
        return self.initial_stock, (0,) * self.lead_time

    @cached_property
    def worth(self):
        """Of a unit left, in the money of the day after the last period."""
        if not self.ongoing:
            return self.salvage_value
        weight = [self.discount ** (t - self.periods) for t in range(self.periods)]
        holding = [w * h for w, h in zip(weight, self.holding_cost, strict=True)]
        outlays = [
            weight[t] * self.unit_cost[t] + sum(holding[t + self.lead_time :])
            for t in range(self.periods - self.lead_time)
        ]
        return min([self.unit_cost[-1], *outlays])

    def outcomes(self, t, state, quantity):
        """(chance, cost, next state, level after demand, unmet demand) for each way it can go."""
        stock, pipeline = state
        arriving, *pipeline = (*pipeline, quantity)
        level = stock + arriving + self.open_orders[t]
        for demand in np.flatnonzero(self.pmf[t]).tolist():
            left, short = max(level - demand, 0), max(demand - level, 0)
            cost = self.order_cost[t] * (quantity > 0) + self.unit_cost[t] * quantity
            cost += self.holding_cost[t] * left + self.shortage_cost[t] * short
            if t == self.periods - 1:
                cost -= self.discount * self.worth * left
                if self.ongoing:
                    cost += self.discount * self.unit_cost[t] * self.backorder_fraction * short
            if self.ongoing and t + self.lead_time >= self.periods:
                worth = self.worth * self.discount ** (self.periods - t)
                cost -= min(self.unit_cost[t], worth) * quantity
            kept, fraction = divmod(self.backorder_fraction * short, 1)
            for backlog, share in ((kept, 1 - fraction), (kept + 1, fraction)):
                if share > 0:
                    after = (left - int(backlog), tuple(pipeline))
                    chance, unmet = self.pmf[t, demand] * share, min(demand, short)
                    yield chance, cost * self.discount**t, after, level - demand, unmet

    @cached_property
    def means(self):
        return self.pmf @ np.arange(self.pmf.shape[1])

    @cached_property
    def caps(self):
        """By period, the demand expected over the lead time and `max_cover`."""
        if self.max_cover == math.inf:
            return [math.inf] * self.periods
        *pauses, silence = "".join("x" if m else "0" for m in self.means).lstrip("0").split("x")
        ended = len(silence) > max(map(len, pauses), default=0)
        time = self.lead_time + self.max_cover
        means = [*self.means, *[self.means[-4:].mean() * (not ended)] * math.ceil(time)]
        shares = np.clip(time - np.arange(math.ceil(time)), 0, 1)
        return [round(shares @ means[t : t + len(shares)], 6) for t in range(self.periods)]

    def position(self, t, state):
        return state[0] + sum(state[1]) + sum(self.open_orders[t : t + self.lead_time + 1])

    def in_cover(self, t, state, quantity):
        """Whether `max_cover` allows this order."""
        position, cap = self.position(t, state), self.caps[t]
        smallest = quantity - self.pack_size < max(self.min_order, 1)
        return quantity == 0 or position + quantity <= cap or (smallest and position < cap)

    def reachable_fill_rate(self, unmet):
        """From the first period in which an order can arrive, given each period's unmet demand."""
        first = [*self.can_review, True].index(True) + self.lead_time
        return 1 - unmet[first:].sum() / max(self.means[first:].sum(), 1e-9)

    def order(self, t, state, low, high):
        position = self.position(t, state)
        packs = (high - position) / self.pack_size
        rounded = {"up": math.ceil(packs), "nearest": math.floor(packs + 0.5), "down": packs // 1}
        wanted = int(rounded[self.pack_rounding]) * self.pack_size
        if position > low or wanted <= 0:
            return 0
        while wanted < self.min_order:
            wanted += self.pack_size
        while wanted > self.max_order:
            wanted -= self.pack_size
        return wanted

    def follow(self, review, low, high):
        """The policy's expected cost, and its expected flows by period."""
        states, total, flows = {self.start: 1.0}, 0.0, defaultdict(lambda: np.zeros(self.periods))
        for t in range(self.periods):
            total += self.review_cost[t] * review[t] * self.discount**t
            following = defaultdict(float)
            for state, weight in states.items():
                quantity = self.order(t, state, int(low[t]), int(high[t])) if review[t] else 0
                flows["order_probability"][t] += weight * (quantity > 0)
                flows["expected_order"][t] += weight * quantity
                if not self.in_cover(t, state, quantity):
                    # A backlog that needs several packs may pass the cap by a part of the last.
                    position = self.position(t, state)
                    excused = (
                        t > 0 > position and position + quantity < self.caps[t] + self.pack_size
                    )
                    flows["rounded_over_cover" if excused else "over_cover"][t] += weight
                for chance, cost, after, level, unmet in self.outcomes(t, state, quantity):
                    following[after] += weight * chance
                    total += weight * chance * cost
                    flows["expected_stock"][t] += weight * chance * max(level, 0)
                    flows["expected_shortage"][t] += weight * chance * max(-level, 0)
                    flows["stockout_probability"][t] += weight * chance * (level < 0)
                    flows["unmet"][t] += weight * chance * unmet
            states = following
        return total, flows

    def cost(self, policy):
        return self.follow(policy.review, policy.reorder_level, policy.order_up_to)[0]

    def plans(self):
        options = zip(self.must_review, self.can_review, strict=True)
        return itertools.product(*({bool(must), bool(can)} for must, can in options))

    def optimum(self):
        """The least cost over all review plans and all rules for ordering, of any form."""
        plenty = self.periods * (self.pmf.shape[1] - 1) + self.pack_size + self.min_order
        sizes = range(self.pack_size, plenty - min(self.initial_stock, 0) + 1, self.pack_size)
        sizes = [size for size in sizes if self.min_order <= size <= self.max_order]

        @cache
        def without_review(plan, state, quantity):
            outcomes = self.outcomes(self.periods - len(plan) - 1, state, quantity)
            return sum(chance * (cost + value(plan, after)) for chance, cost, after, *_ in outcomes)

        @cache
        def value(plan, state):
            if not plan:
                return 0.0
            t, position = self.periods - len(plan), state[0] + sum(state[1])
            useful = [size for size in sizes if position + size <= plenty] if plan[0] else []
            useful = [size for size in useful if self.in_cover(t, state, size)]
            best = min(without_review(plan[1:], state, quantity) for quantity in (0, *useful))
            return best + plan[0] * self.review_cost[t] * self.discount**t

        return min(value(plan, self.start) for plan in self.plans())


def together(items):
    """Tiny problems of one size as a single batch."""
    terms = {name: [getattr(item, name) for item in items] for name in BY_PERIOD | BY_ITEM}
    return rss.Problem(rss.Discrete([item.pmf for item in items]), **terms)


def random_item(rng, periods=4, units=4, terms=()):
    """A problem that uses each of the named groups of terms, or with a '?' may use it."""

    def uses(name):
        return name in terms or (f"{name}?" in terms and rng.random() < 0.5)

    def cost(most, zero=0.15):
        size = periods if uses("varying") else 1
        return np.round(rng.uniform(0.1, most, size), 2) * (rng.random(size) > zero)

    pmf = rng.random((periods, units)) ** 2 * (rng.random((periods, units)) < 0.7)
    pmf[np.arange(periods), rng.integers(units, size=periods)] += 0.2
    given = {
        "order_cost": cost(8),
        "review_cost": cost(2),
        "holding_cost": cost(1.5, 0.05),
        "shortage_cost": cost(9, 0.05),
        "initial_stock": int(rng.choice([0, 0, -3, 2, 5, 40])),
    }
    if uses("price"):
        given["unit_cost"] = cost(4, 0)
        cheapest = given["unit_cost"].min() + given["holding_cost"][-1]
        given["salvage_value"] = float(rng.choice([0, 0.5, 1]) * cheapest) if uses("end") else 0
    if uses("end") or uses("discount"):
        given["discount"] = float(rng.choice([1, 0.9, 0.5]))
    if uses("loss"):
        given["backorder_fraction"] = float(rng.choice([0, 0, 0.3, 0.75]))
    if uses("lead"):
        given["lead_time"] = int(rng.choice([1, 1, 2, periods + 1]))
    if uses("supply"):
        given["open_orders"] = rng.integers(0, 7, periods) * (rng.random(periods) < 0.4)
    if uses("calendar"):
        given["can_review"] = rng.random(periods) < 0.7
        given["must_review"] = given["can_review"] & (rng.random(periods) < 0.3)
    if uses("lots"):
        given["pack_size"], given["min_order"] = int(rng.integers(1, 5)), int(rng.choice([0, 3, 5]))
        given["pack_rounding"] = str(rng.choice(["up", "nearest", "down"]))
        if uses("cap"):
            given["max_order"] = given["min_order"] + given["pack_size"] + int(rng.integers(3))
    if uses("ongoing"):
        given |= {"ongoing": True, "salvage_value": 0}
    if uses("cover"):
        given["max_cover"] = float(rng.choice([0.4, 1, 1.5, 2, 3.3]))
    return Tiny(pmf / pmf.sum(axis=1, keepdims=True), **given)
