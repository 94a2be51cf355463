"""Telling the user why an item's fill rate over the whole horizon is under its target."""

from collections.abc import Callable

import numpy as np

from rss_jax.common.wording import counted
from rss_jax.model.batch import Batch
from rss_jax.model.display import percent


def target_notes(
    batch: Batch,
    fill_rate: np.ndarray,
    reachable_fill_rate: np.ndarray,
    label: Callable[[int, int], str] = lambda item, period: f"{period} (counting from 0)",
) -> np.ndarray:
    """A text for each item, which is empty where its policy meets the target by both rates.

    `label` gives the name of one of an item's periods.
    """
    notes, first = np.full(len(batch), "", object), batch.first_reachable
    under = np.minimum(fill_rate, reachable_fill_rate) < batch.fill_rate
    for item in np.flatnonzero(under).tolist():
        overall, target = percent(fill_rate[item]), percent(batch.fill_rate[item])
        if first[item] == batch.periods:
            notes[item] = (
                "No order can arrive within the forecast, so nothing is bought. The stock and open "
                f"orders serve {overall} of the demand, against a target of {target}."
            )
        elif first[item] > 0:
            notes[item] = (
                f"No order can arrive before period {label(item, first[item])}. From then on it "
                f"serves {percent(reachable_fill_rate[item])} against a target of {target}, and "
                f"{overall} over the whole forecast."
            )
        else:
            notes[item] = f"It serves {overall} against a target of {target}."
        if batch.has_max_cover[item] and reachable_fill_rate[item] < batch.fill_rate[item]:
            notes[item] += (
                f" Its max_cover of {counted(round(batch.max_cover[item], 2), 'period')} comes "
                "before its fill rate."
            )
    return notes
