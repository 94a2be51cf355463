"""The search for each supplier's calendar, on the stand-ins. All suppliers go round together.

A *trial* lets the items order on a calendar's dates at no charge. Where the order on a date is in
doubt, it is repeated with the charges that the items' chances imply. How many trials a supplier
gets depends on its size alone, so that time grows in proportion to the items.
"""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from rss_jax.model.ending import ending
from rss_jax.solver.suppliers import costs
from rss_jax.solver.suppliers.calendars import Network
from rss_jax.solver.suppliers.policies import Offer
from rss_jax.solver.suppliers.pool import Pool
from rss_jax.solver.suppliers.stand_in import StandIns

_CELLS = {"heuristic": 1_000, "auto": 8_000, "optimal": 80_000}  # Items times periods times trials.
_FEWEST_TRIALS = 6
_ROUNDS = 3  # That share the trials. If some are left, more rounds follow.
_REPEATS = 3
_IN_DOUBT = 2e-3  # The share of the cost that the charges must come to, for a repeat.
# The share of the cost that orders between the dates must save: more, if no finalist will check it.
_WORTH_ANY_DATE, _SURELY_WORTH_ANY_DATE = 3e-3, 0.015
_TRIALS_A_FINALIST, _MOST_FINALISTS, _NEAR = 16, 8, 0.03


class Trial(NamedTuple):
    """The arrays are by item of the supplier."""

    supplier: int
    calendar: np.ndarray
    offer: Offer
    cost: float = np.inf
    implied: np.ndarray = np.zeros(0)  # charges
    at_stake: float = 0  # what those come to
    chance: np.ndarray = np.zeros(0)  # of any order, by date


def finalists(pool: Pool, method: str) -> tuple[np.ndarray, Offer]:
    """One or more offers for each supplier, for `pool.of_suppliers` of the first result."""
    search = _Search(pool, method)
    search.run()
    search.allow_any_date()
    chosen = [trial for supplier in range(pool.suppliers) for trial in search.finalists(supplier)]
    return np.array([trial.supplier for trial in chosen]), _joined(chosen)


class _Search:
    def __init__(self, pool: Pool, method: str) -> None:
        self.pool, self.stand_ins = pool, StandIns.of(pool)
        self.allowance = np.maximum(_CELLS[method] // (pool.sizes * pool.dates), _FEWEST_TRIALS)
        self.most_finalists = np.clip(self.allowance // _TRIALS_A_FINALIST, 1, _MOST_FINALISTS)
        self.possible = pool.total(pool.gather(lambda batch: batch.can_review)) > 0
        # With a minimum, not even a required review may order between the dates.
        no_minimum = pool.min_value[pool.supplier, None] == 0
        self.required = pool.gather(lambda batch: batch.must_review) & no_minimum
        self.holding, self.write_off = _costs_of_spare_value(pool)
        self.trials: list[dict[bytes, Trial]] = [{} for _ in range(pool.suppliers)]
        self.needs = np.zeros(self.possible.shape)

    def best(self, supplier: int) -> Trial:
        return min(self.trials[supplier].values(), key=lambda trial: trial.cost)

    def run(self) -> None:
        active, calendars = np.arange(self.pool.suppliers), self.possible.copy()
        while len(active):
            networks = self._networks(active, calendars[active])
            self._try(
                [
                    t
                    for s, net in zip(active.tolist(), networks, strict=True)
                    for t in self._new(s, net)
                ]
            )
            moved = []
            for supplier in active.tolist():
                best, tried = self.best(supplier), len(self.trials[supplier])
                changed = (best.calendar != calendars[supplier]).any()
                moved.append(changed and tried < self.allowance[supplier])
                calendars[supplier] = best.calendar
            active = active[moved]

    def allow_any_date(self) -> None:
        """Let items order between the dates too, at the whole shared cost, if that clearly pays.

        It can where reviews are free and demand is lumpy.
        """
        pool = self.pool
        free = pool.total(pool.gather(lambda batch: (batch.review_cost == 0).all(axis=1))) > 0
        hopeful = (free | (self.most_finalists > 1)) & (pool.min_value == 0)
        starts = []
        for supplier in np.flatnonzero(hopeful).tolist():
            ranked = self._ranked(supplier)
            other_today = [t for t in ranked if (t.chance[0] > 0) != (ranked[0].chance[0] > 0)]
            for trial in ranked[:1] + other_today[:1]:
                offer = Offer(np.ones_like(trial.offer.allowed), trial.implied)
                starts.append(Trial(supplier, trial.calendar, offer))
        saving = np.where(self.most_finalists > 1, _WORTH_ANY_DATE, _SURELY_WORTH_ANY_DATE)
        needed = [(1 - saving[supplier]) * self.best(supplier).cost for supplier, *_ in starts]
        for trial, cost in zip(self._settled(starts), needed, strict=True):
            if trial.cost < cost:
                self.trials[trial.supplier][b"any" + trial.calendar.tobytes()] = trial

    def finalists(self, supplier: int) -> list[Trial]:
        """The best few trials that differ in the dates that they use."""
        ranked = self._ranked(supplier)
        distinct: dict[bytes, Trial] = {}
        for trial in ranked:
            if trial.cost <= ranked[0].cost + _NEAR * abs(ranked[0].cost):
                distinct.setdefault((trial.chance > 1e-3).tobytes(), trial)
        return list(distinct.values())[: self.most_finalists[supplier]]

    def _ranked(self, supplier: int) -> list[Trial]:
        """Of trials that cost the same, the one with the fewest dates is first."""
        trials = self.trials[supplier].values()
        return sorted(trials, key=lambda trial: (np.float32(trial.cost), trial.calendar.sum()))

    def _networks(self, suppliers: np.ndarray, calendars: np.ndarray) -> list[Network]:
        pool, items = self.pool.of_suppliers(suppliers)
        found = self.stand_ins.cycle_costs(
            pool, items, calendars, self.stand_ins.longest[suppliers]
        )
        order_cost, networks = pool.order_cost[:, None] * pool.weight, []
        for k, supplier in enumerate(suppliers):
            if not self.trials[supplier]:
                self.needs[supplier] = found[k].value
            own = pool.min_value[k], self.needs[supplier], self.possible[supplier]
            networks.append(Network(found[k], order_cost[k], *own))
        return networks

    def _new(self, supplier: int, network: Network) -> list[Trial]:
        """This round's trials."""
        tried, allowance = self.trials[supplier], self.allowance[supplier]
        count = min(max(allowance // _ROUNDS, 4), allowance - len(tried))
        if tried:
            calendars = network.improvements(self.best(supplier).calendar)
        elif network.possible.sum() <= np.log2(allowance):
            calendars, count = network.every_calendar(), allowance
        else:
            calendars = network.first_guesses()
        required, new = self.required[self.pool.members(supplier)], []
        for calendar in islice(_unseen(calendars, set(tried)), count):
            charge = np.broadcast_to(self.pool.order_cost[supplier] * ~calendar, required.shape)
            new.append(Trial(supplier, calendar, Offer(calendar | required, charge)))
        return new

    def _try(self, trials: list[Trial]) -> None:
        for trial in self._settled(trials):
            self.trials[trial.supplier][trial.calendar.tobytes()] = trial

    def _settled(self, trials: list[Trial]) -> list[Trial]:
        """Each trial or the best of its repeats, which go on while it might yet be the best."""
        trials = self._estimated(trials)
        least = {s: self.best(s).cost if self.trials[s] else np.inf for s, *_ in trials}
        pending: Iterable[int] = range(len(trials))
        for _ in range(_REPEATS):
            for trial in trials:
                least[trial.supplier] = min(least[trial.supplier], trial.cost)
            pending = [k for k in pending if _in_doubt(trials[k], least[trials[k].supplier])]
            again = [trials[k] for k in pending]
            again = [t._replace(offer=t.offer._replace(charge=t.implied)) for t in again]
            repeats = zip(pending, self._estimated(again), strict=True)
            better = {k: trial for k, trial in repeats if trial.cost < trials[k].cost}
            trials, pending = [better.get(k, trial) for k, trial in enumerate(trials)], better
        return trials

    def _estimated(self, trials: list[Trial]) -> list[Trial]:
        if not trials:
            return []
        suppliers = np.array([trial.supplier for trial in trials])
        (pool, items), offer = self.pool.of_suppliers(suppliers), _joined(trials)
        found = self.stand_ins.estimates(pool, items, offer)
        chance, implied = costs.chance_of_any(pool, found.chance), costs.charges(pool, found.chance)
        cost = pool.total(found.cost) + costs.shared_cost(pool, found.chance)
        cost += self._cost_of_minimum(suppliers, chance, pool.total(found.value))
        at_stake = pool.total((np.abs(implied - offer.charge) * found.chance).sum(axis=1))
        members = map(pool.members, range(len(trials)))
        return [
            Trial(*trial[:3], cost[k], implied[own], at_stake[k], chance[k])
            for k, (trial, own) in enumerate(zip(trials, members, strict=True))
        ]

    def _cost_of_minimum(
        self, suppliers: np.ndarray, chance: np.ndarray, value: np.ndarray
    ) -> np.ndarray:
        """Roughly, that of buying ahead what each later order lacks."""
        minimum, (ahead, held) = self.pool.min_value[suppliers], np.zeros((2, len(suppliers)))
        for date in range(1, self.pool.dates):
            topped_up = np.maximum(ahead + minimum - value[:, date], 0)
            ahead = np.where(chance[:, date] > costs.NEVER, topped_up, ahead)
            held += ahead
        return held * self.holding[suppliers] + ahead * self.write_off[suppliers]


def _in_doubt(trial: Trial, least: float) -> bool:
    return trial.at_stake > max(_IN_DOUBT * abs(trial.cost), trial.cost - least)


def _joined(trials: Sequence[Trial]) -> Offer:
    return Offer(*map(np.concatenate, zip(*(trial.offer for trial in trials), strict=True)))


def _unseen(calendars: Iterable[np.ndarray], seen: set[bytes]) -> Iterable[np.ndarray]:
    for calendar in calendars:
        if calendar.tobytes() not in seen:
            seen.add(calendar.tobytes())
            yield calendar


def _costs_of_spare_value(pool: Pool) -> tuple[np.ndarray, np.ndarray]:
    """By supplier, for stock worth 1 in its usual mix: a period's holding, and the final loss."""
    mix = pool.gather(lambda batch: batch.demand.moments()[0].mean(axis=1)) + 1e-9
    holding = pool.gather(lambda batch: batch.holding_cost.mean(axis=1))
    loss = pool.gather(lambda batch: batch.present_value().unit_cost[:, -1] - ending(batch).stock)
    worth = pool.total(mix * pool.price.mean(axis=1)) + 1e-30
    return pool.total(mix * holding) / worth, pool.total(mix * loss.clip(0)) / worth
