"""The local search of `kernels/tuning/` for a batch: its starts and its grids."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from rss_jax.engine.grids import Grids, feasible, widen
from rss_jax.engine.packing import highest_targets, off_grid, on_grid
from rss_jax.engine.runner import run
from rss_jax.engine.survey import Survey
from rss_jax.kernels.backward import CutOff
from rss_jax.kernels.item import UNLIMITED, Rules
from rss_jax.kernels.tuning import programs
from rss_jax.kernels.tuning.penalty import LAST, Target
from rss_jax.model import lots
from rss_jax.model.options import Options
from rss_jax.solver.methods.effort import budget
from rss_jax.solver.played import ON_PATHS, pipeline_slots

_MOST_STARTS = 6

ONLY_COST = LAST + 1
"""As a first stage, it leaves the starts as they are."""

_SWEEPS = 6  # Typical of one descent.
_PASSES_A_SWEEP = 0.4  # It takes as long as 5, but its kernel is as much slower to compile.


@dataclass(eq=False)
class Tuned:
    """By item. Rules are in the kernels' levels, and the cost is infinite without a policy."""

    rules: Rules
    lowest: np.ndarray  # a grid from here up holds the rules
    cost: np.ndarray
    unmet: np.ndarray

    @classmethod
    def none(cls, items: int, periods: int) -> "Tuned":
        rules = Rules(np.zeros((items, periods), bool), *np.zeros((2, items, periods), np.int64))
        return cls(rules, np.full(items, -1), *np.full((2, items), np.inf))

    def _arrays(self) -> list[np.ndarray]:
        return [*self.rules, self.lowest, self.cost, self.unmet]

    def take(self, index: np.ndarray) -> "Tuned":
        arrays = [array[index] for array in self._arrays()]
        return Tuned(Rules(*arrays[:3]), *arrays[3:])

    def put(self, index: np.ndarray, other: "Tuned") -> None:
        for mine, theirs in zip(self._arrays(), other._arrays(), strict=True):
            mine[index] = theirs


def tune(
    survey: Survey,
    starts: Sequence[Rules],
    lowest: np.ndarray,
    method: str = "heuristic",
    target: Target | None = None,
    *,
    first_stage: int = 0,
    on_stand_in: bool = False,
    progress: Callable[[float], object] = Options.progress,
) -> Tuned:
    """The best policy near these starts, on grids that reach down to `lowest` at least.

    `method` sets the effort, and `first_stage` where a descent begins. Items with lost sales and a
    lead time are tuned on paths, unless it is `on_stand_in`.
    """
    items, on_paths = len(survey), survey.batch.approximate & (not on_stand_in)
    survey = replace(survey, as_lots=True)
    limit = highest_targets(survey.batch)
    starts = [rules._replace(order_up_to=np.minimum(rules.order_up_to, limit)) for rules in starts]
    highest = np.max([rules.order_up_to.max(axis=1) for rules in starts], axis=0).clip(0)
    most_starts, kicks, patience = budget(survey, highest, on_paths, method)
    grids = _first_grids(survey, highest, lowest, on_paths, roomy=kicks > 0)
    stacked, counts = _distinct(starts)
    counts = np.minimum(counts, most_starts)
    effort = programs.Effort(counts, kicks, patience, np.full(items, first_stage))
    sweeps = 0 if first_stage == ONLY_COST else _SWEEPS * (counts + np.minimum(kicks, patience))
    passes = np.where(on_paths, ON_PATHS, _PASSES_A_SWEEP * (4 + sweeps))
    tuned, pending = Tuned.none(items, survey.batch.periods), np.ones(items, bool)
    while (pending := pending & feasible(survey, grids)).any():
        job = programs.Job(
            _as_indices(stacked, grids, survey),
            jax.tree.map(lambda array: array.astype(survey.dtype), target),
            jax.tree.map(lambda array: array.astype(np.int32), effort),
            top=np.minimum(grids.top - grids.lowest, UNLIMITED).astype(np.int32),
        )
        for program, which in ((programs.exactly, ~on_paths), (programs.on_paths, on_paths)):
            chosen = np.flatnonzero(pending & which)
            for chunk in run(program, survey, grids, chosen, job, pad_rows=False, passes=passes):
                found, asked = chunk.output, grids.take(chunk.items)
                cut_off = CutOff(found.top, found.bottom, found.top & False)
                again, wider = widen(survey[chunk.items], asked, asked, cut_off, 1)
                rules = off_grid(found.rules, asked.lowest)
                result = Tuned(rules, asked.lowest, found.cost, found.unmet)
                # An answer cut off at the top is still costed rightly.
                sound = wider.lowest == asked.lowest
                tuned.put(chunk.items[sound], result.take(sound))
                pending[chunk.items] = again
                grids.put(chunk.items, wider)
                progress(int((~again).sum()))
    return tuned


def _first_grids(
    survey: Survey, highest: np.ndarray, lowest: np.ndarray, on_paths: np.ndarray, roomy: np.ndarray
) -> Grids:
    """A `roomy` one lets two of the starts' orders become one. On paths, `rows` is the pipeline."""
    batch, least = survey.batch, lots.smallest_order(survey.batch)
    peak = np.ceil(survey.mean.max(axis=1)).astype(np.int64)
    top = highest + np.where(roomy | on_paths, highest + peak, highest // 4) + 4
    top = np.minimum(top, np.maximum(survey.reach + survey.supply, highest) + 1)
    top = np.maximum(top + least, survey.opening_level + 1)
    return Grids(lowest.copy(), top, np.where(on_paths, pipeline_slots(batch), 3))


def _distinct(starts: Sequence[Rules]) -> tuple[Rules, np.ndarray]:
    """The starts on a last axis of fixed length, with repeats moved to its end, and their count."""
    stacked = Rules(*(np.stack(arrays, axis=-1) for arrays in zip(*starts, strict=True)))
    used = [array * stacked.review for array in stacked]
    same = np.all([(array[..., None] == array[..., None, :]).all(axis=1) for array in used], axis=0)
    repeated = np.tril(same, -1).any(axis=-1)
    order = np.argsort(repeated, axis=1, kind="stable")
    order = np.pad(order, ((0, 0), (0, _MOST_STARTS - len(starts))))[:, None]
    counts = (~repeated).sum(axis=1)
    return Rules(*(np.take_along_axis(array, order, axis=-1) for array in stacked)), counts


def _as_indices(starts: Rules, grids: Grids, survey: Survey) -> Any:
    review, reorder, order_up_to = on_grid(starts, grids.lowest[:, None])
    highest = grids.top - grids.lowest - lots.smallest_order(survey.batch) + 1
    order_up_to = np.clip(order_up_to, 0, highest[:, None, None]).astype(np.int32)
    return Rules(review, np.minimum(reorder, order_up_to - 1), order_up_to)


def part_of(target: Target, items: np.ndarray) -> Target:
    return Target(*(array[items] for array in target))
