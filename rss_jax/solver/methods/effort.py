"""How hard the local search looks, by method, horizon and size of item."""

from typing import NamedTuple

import numpy as np

from rss_jax.engine.survey import Survey
from rss_jax.model import lots
from rss_jax.model.options import Options

# A kick mends one place, which is worth less the longer the horizon, and costs more. So an item
# gets this many kicks divided by the square of its periods.
_KICKS = {"heuristic": 0, "auto": 4_000, "optimal": 32_000}
_KICKS_A_PERIOD = {"heuristic": 0, "auto": 6, "optimal": 24}
_WITH_A_TARGET = 4  # Times as many, as there are more ways to get stuck.
_DEARER_ON_PATHS = 2
_SHORT = 12  # Periods. Beyond them, those two dearer searches lose their kicks faster still.
_ORDINARY_GRID = 3e4  # Levels times taps. A larger item gets fewer kicks in proportion.

_PATIENCE = {"heuristic": 1, "auto": 40, "optimal": 320}  # Kicks in a row that may gain nothing.
_UNEVEN = 2  # The ratio of the highest mean to the average, from which paths get all of that.
_EVEN_PATIENCE = 0.1  # The share that they get otherwise.

_STARTS_A_KICK = 4  # Beside the first. Another start is worth more than a kick.


class Budget(NamedTuple):
    """By item, the most starts, kicks, and kicks in a row without a gain."""

    starts: np.ndarray
    kicks: np.ndarray
    patience: np.ndarray


def effort_of(options: Options) -> str:
    """The method whose effort to spend. A search cannot stop midway, so a time limit lowers it."""
    if options.time_limit is None:
        return options.method
    return "auto" if options.seconds_left > 0 else "heuristic"


def budget(survey: Survey, highest: np.ndarray, on_paths: np.ndarray, method: str) -> Budget:
    """For policies whose levels reach `highest`. Every method gets the starts of "auto".

    With a level error, each sweep is repeated for every point, and "heuristic" has a single start.
    """
    further = np.minimum(
        _STARTS_A_KICK * _kicks(survey, highest, on_paths, "auto"),
        _patience(survey, on_paths, "auto") / _STARTS_A_KICK,
    )
    kicks = _kicks(survey, highest, on_paths, method)
    if survey.points > 1 and method == "heuristic":
        further = 0 * further
    return Budget(1 + np.round(further), np.round(kicks), _patience(survey, on_paths, method))


def _kicks(survey: Survey, highest: np.ndarray, on_paths: np.ndarray, method: str) -> np.ndarray:
    batch = survey.batch
    kicks = min(_KICKS[method] / batch.periods**2, _KICKS_A_PERIOD[method] * batch.periods)
    levels = 2 * highest + 2 * lots.smallest_order(batch) + survey.mean.max(axis=1)
    size = levels * (survey.last - survey.first + 1.0).mean(axis=1)
    share = np.where(on_paths, 1 / _DEARER_ON_PATHS, np.minimum(_ORDINARY_GRID / size, 1))
    share *= np.where(batch.has_target, _WITH_A_TARGET, 1)
    if method != "optimal":
        share *= np.where(batch.has_target | on_paths, min(_SHORT / batch.periods, 1) ** 2, 1)
    share /= survey.points**0.5
    # With none of these, the cost has no ridge that a sweep could not cross.
    fixed = (batch.order_cost + batch.review_cost).any(axis=1)
    return kicks * share * (fixed | lots.has_lots(batch) | batch.has_target)


def _patience(survey: Survey, on_paths: np.ndarray, method: str) -> np.ndarray:
    """Under even demand the stand-in's plan is sound, and kicks on paths seldom pay."""
    even = survey.mean.max(axis=1) < _UNEVEN * survey.mean.mean(axis=1)
    return np.ceil(_PATIENCE[method] * np.where(on_paths & even, _EVEN_PATIENCE, 1))
