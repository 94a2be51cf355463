"""The local search of `kernels/tuning/` for a batch: its grids, and how hard it looks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from rss_jax.engine.grids import Grids, feasible, widen
from rss_jax.engine.packing import off_grid, on_grid
from rss_jax.engine.runner import run
from rss_jax.engine.survey import Survey
from rss_jax.kernels.backward import CutOff
from rss_jax.kernels.item import UNLIMITED, Rules
from rss_jax.kernels.tuning import programs
from rss_jax.kernels.tuning.penalty import LAST, Target
from rss_jax.model import lots
from rss_jax.model.options import Options
from rss_jax.solver.played import ON_PATHS, pipeline_slots

MOST_STARTS = 6

ONLY_COST = LAST + 1
"""As a first stage, it leaves the starts as they are."""

# A kick mends one place, which is worth less the longer the horizon, and costs more. So an item
# gets this many kicks divided by the square of its periods.
_KICKS = {"heuristic": 0, "auto": 4_000, "optimal": 32_000}
_KICKS_A_PERIOD = {"heuristic": 0, "auto": 6, "optimal": 24}
_PATIENCE = {"heuristic": 1, "auto": 40, "optimal": 320}  # Kicks in a row that may gain nothing.
_UNEVEN = 2  # The ratio of the highest mean to the average, from which paths get all of that.
_EVEN_PATIENCE = 0.1  # The share that they get otherwise.
_WITH_A_TARGET = 4  # Times as many, as there are more ways to get stuck.
_DEARER_ON_PATHS = 2
_SHORT = 12  # Periods. Beyond them, those dearer searches lose their kicks faster still.
_STARTS_A_KICK = 4  # Beside the first. Another start is worth more than a kick.
_SWEEPS = 6  # Typical of one descent.
_PASSES_A_SWEEP = 0.4  # It takes as long as 5, but its kernel is as much slower to compile.
_ORDINARY_GRID = 3e4  # Levels times taps. A larger item gets fewer kicks in proportion.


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


def effort_of(options: Options) -> str:
    """The method whose effort to spend. A search cannot stop midway, so a time limit lowers it."""
    if options.time_limit is None:
        return options.method
    return "auto" if options.seconds_left > 0 else "heuristic"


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
    kicks = np.round(_kicks(survey, starts, on_paths, method))
    grids = _first_grids(survey, starts, lowest, on_paths, roomy=kicks > 0)
    stacked, counts = _distinct(starts)
    further = _STARTS_A_KICK * _kicks(survey, starts, on_paths, "auto")
    further = np.minimum(further, _patience(survey, on_paths, "auto") / _STARTS_A_KICK)
    counts = np.minimum(counts, 1 + np.round(further))
    patience = _patience(survey, on_paths, method)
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


def _highest(starts: Sequence[Rules]) -> np.ndarray:
    return np.max([rules.order_up_to.max(axis=1) for rules in starts], axis=0).clip(0)


def _first_grids(
    survey: Survey,
    starts: Sequence[Rules],
    lowest: np.ndarray,
    on_paths: np.ndarray,
    roomy: np.ndarray,
) -> Grids:
    """A `roomy` one lets two of the starts' orders become one. On paths, `rows` is the pipeline."""
    batch, least, highest = survey.batch, lots.smallest_order(survey.batch), _highest(starts)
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
    order = np.pad(order, ((0, 0), (0, MOST_STARTS - len(starts))))[:, None]
    counts = (~repeated).sum(axis=1)
    return Rules(*(np.take_along_axis(array, order, axis=-1) for array in stacked)), counts


def _as_indices(starts: Rules, grids: Grids, survey: Survey) -> Any:
    review, reorder, order_up_to = on_grid(starts, grids.lowest[:, None])
    highest = grids.top - grids.lowest - lots.smallest_order(survey.batch) + 1
    order_up_to = np.clip(order_up_to, 0, highest[:, None, None]).astype(np.int32)
    return Rules(review, np.minimum(reorder, order_up_to - 1), order_up_to)


def part_of(target: Target, items: np.ndarray) -> Target:
    return Target(*(array[items] for array in target))


def _kicks(
    survey: Survey, starts: Sequence[Rules], on_paths: np.ndarray, method: str
) -> np.ndarray:
    batch = survey.batch
    kicks = min(_KICKS[method] / batch.periods**2, _KICKS_A_PERIOD[method] * batch.periods)
    levels = 2 * _highest(starts) + 2 * lots.smallest_order(batch) + survey.mean.max(axis=1)
    size = levels * (survey.last - survey.first + 1.0).mean(axis=1)
    share = np.where(on_paths, 1 / _DEARER_ON_PATHS, np.minimum(_ORDINARY_GRID / size, 1))
    share *= np.where(batch.has_target, _WITH_A_TARGET, 1)
    if method != "optimal":
        share *= np.where(batch.has_target | on_paths, min(_SHORT / batch.periods, 1) ** 2, 1)
    # With none of these, the cost has no ridge that a sweep could not cross.
    fixed = (batch.order_cost + batch.review_cost).any(axis=1)
    return kicks * share * (fixed | lots.has_lots(batch) | batch.has_target)


def _patience(survey: Survey, on_paths: np.ndarray, method: str) -> np.ndarray:
    """Under even demand the stand-in's plan is sound, and kicks on paths seldom pay."""
    even = survey.mean.max(axis=1) < _UNEVEN * survey.mean.mean(axis=1)
    return np.ceil(_PATIENCE[method] * np.where(on_paths & even, _EVEN_PATIENCE, 1))
