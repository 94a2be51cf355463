"""What to tell the user of a forecast: what it rests on, and how its intervals held."""

from collections.abc import Callable

import numpy as np

from rss_jax.common.wording import counted, quoted
from rss_jax.forecasting.averages import ratio
from rss_jax.forecasting.intervals import Held
from rss_jax.forecasting.seasons import shows_season
from rss_jax.inputs.sales.history import ENDS_EARLY
from rss_jax.inputs.sales.on_sale import silence
from rss_jax.inputs.steps import decimals
from rss_jax.jobs.forecaster import ENDED_AFTER, Forecaster

_SHORT = 8  # A history of fewer periods.
_RECENT = 52  # The periods of sales with which a user's means are compared.
_OTHER_SCALE = 3  # A typical ratio between the two that suggests another unit.
_NOTABLE = 1.5  # The ratio between an observed share and the expected one that deserves a word.
_SURE = 3  # In standard errors, since several shares are compared.


def explain(forecaster: Forecaster, labels: list[str]) -> None:
    """Add the notes and remarks for a forecast of the periods with these `labels`."""
    sales = forecaster.sales
    notes, today = sales.findings.notes, len(sales.periods)
    if terms := list(sales.layout.terms):
        notes.append(f"Not copied from {sales.table.name}: {quoted(terms)}. Give them to solve.")
    notes.append(_source(forecaster, len(labels)))
    if weighed := int((decimals(sales.values) > 0).sum()):
        notes.append(
            f"Sold in decimals: {counted(weighed, 'item')}. To plan such an item in decimals too, "
            "solve needs some in its stock or its pack_size."
        )
    given = ~np.isnan(forecaster.own_means(today, len(labels)))
    if forecaster.own is not None:
        _explain_own(forecaster, labels, given)
        notes += _on_other_scale(forecaster)
    notes += _on_silence(forecaster)
    has_own, borrowed = given.any(axis=1), np.zeros(len(given), bool)
    if (overrides := forecaster.overrides) is not None:
        current = (overrides.last >= today) & (overrides.first < today + len(labels))
        has_own[overrides.items[current & (overrides.kinds != "factor")]] = True
        borrowed[overrides.items[current & (overrides.kinds == "like")]] = True
        if idle := len({*overrides.rows[~current]}):
            what = f"{counted(idle, 'row')} of {overrides.name}"
            notes.append(f"For no period of this forecast, and so not used: {what}.")
    ended = _explain_endings(forecaster, has_own)
    _explain_beginnings(forecaster, has_own, ~ended & ~borrowed)


def explain_backtest(forecaster: Forecaster, start: int, horizon: int) -> None:
    """Say where a backtest's forecasts come from, and what is doubtful in all of them."""
    sales, own = forecaster.sales, forecaster.own
    notes = sales.findings.notes
    notes += _on_silence(forecaster)
    if own is None:
        notes.append(_source(forecaster, horizon - 1))  # The last is made a period early.
        return
    notes += _on_other_scale(forecaster)
    known = ~np.isnan(sales.values[:, start:])
    first = start + known.argmax(axis=1)
    covered = ~known.any(axis=1)
    for date in np.unique(first).tolist():
        covered |= (first == date) & own.cover(date)
    _mark(
        forecaster,
        ~covered,
        f"Not in {own.name} at first, so given the built-in forecast",
        lambda item: (
            f"{own.name} has no forecast of it from before {sales.periods[first[item]]}, so it "
            "starts with the built-in one."
        ),
    )
    if any(vintage.bare.any() for vintage in own.latest()):
        notes.append(
            "Bare means get the errors that your earlier forecasts had shown by each date, and the "
            "built-in forecast follows them. To take them as Poisson, give --distribution poisson."
        )
    if not all(vintage.bare.all() for vintage in own.latest()):
        notes.append("Where a forecast with a spread ends early, its last period is repeated.")
    if any(forecaster.overridden[each.items][~each.bare].any() for each in own.latest()):
        notes.append("An item with an override gets measured errors in place of its own spread.")


def _source(forecaster: Forecaster, ahead: int) -> str:
    """Where the means and their errors come from, up to `ahead` periods after the sales."""
    season, today = forecaster.season or 1, len(forecaster.sales.periods)
    pattern = "no season"
    if shows_season(today, ahead, season):
        pattern = f"a season of {season} periods"
    elif season > 1:
        pattern += f", since the sales are too short to show one of {season} periods"
    if forecaster.own is None:
        return f"Forecast: each item's smoothed sales, with {pattern}."
    if forecaster.past(today) is not None:
        return "Forecast: your means, with their errors measured on your past forecasts."
    return (
        f"Forecast: your means, with the errors of the built-in forecast, which has {pattern}. To "
        "measure your own, add past forecasts with a column 'cutoff' to --forecasts."
    )


def _on_silence(forecaster: Forecaster) -> list[str]:
    """A note if nothing was sold for a time. If that is recent, every item is marked too."""
    sales, today = forecaster.sales, len(forecaster.sales.periods)
    if not (run := silence(forecaster.history(today))):
        return []
    what = (
        f"No item sold anything in the {counted(len(run), 'period')} from {sales.periods[run[0]]}, "
        "which counts as no demand."
    )
    if today - run.stop < _SHORT:
        for item in range(len(sales.values)):
            sales.findings.remark(item, what)
    return [f"{what} Look for a wrong date or missing sales, or hide a closure with --in-stock."]


def _on_other_scale(forecaster: Forecaster) -> list[str]:
    """A note if the user's latest means are far from the sales, as they are in another unit."""
    assert forecaster.own is not None
    recent = forecaster.history(len(forecaster.sales.periods))[:, -_RECENT:]
    sold = ratio(np.nansum(recent, axis=1), (~np.isnan(recent)).sum(axis=1))
    means = np.zeros(len(sold))
    for vintage in forecaster.own.latest():
        means[vintage.items] = vintage.mean.mean(axis=1)
    # The means of only a few items are likelier to be promotions.
    if 2 * (both := (means > 0) & (sold > 0)).sum() <= (sold > 0).sum():
        return []
    typical = np.median(means[both] / sold[both])
    if 1 / _OTHER_SCALE < typical < _OTHER_SCALE:
        return []
    return [
        f"Your means are typically {typical:.3g} times the recent sales. Check that both count the "
        "same unit and period."
    ]


def _mark(
    forecaster: Forecaster, chosen: np.ndarray, what: str, remark: Callable[[int], str]
) -> None:
    """Remark on each chosen item, and name them in one note."""
    keys, findings = forecaster.sales.keys, forecaster.sales.findings
    items = np.flatnonzero(chosen & findings.sound(len(chosen))).tolist()
    for item in items:
        findings.remark(item, remark(item))
    if items:
        named = quoted([keys.ids[item] for item in items], 3)
        findings.notes.append(f"{what}: {counted(len(items), 'item')}, {named}.")


def _explain_own(forecaster: Forecaster, labels: list[str], given: np.ndarray) -> None:
    """Say how much the user's means cover. `given` is by item and period."""
    own, sales = forecaster.own, forecaster.sales
    assert own is not None
    notes, has_own = sales.findings.notes, given.any(axis=1)
    if not all(vintage.bare.all() for vintage in own.latest()):
        notes.append(
            "The measured errors replace the spread that your forecast has. To keep it, give that "
            "table to solve."
        )
    if not given.all():
        notes.append(
            f"Your means cover {counted(has_own.sum(), 'item')} of {len(given):,}, and "
            f"{given.any(axis=0).sum():,} of {counted(len(labels), 'period')}. The built-in "
            "forecast has the rest."
        )
    if has_own.mean() > 0.5:  # Otherwise they are meant for a few, and the others are no surprise.
        _mark(
            forecaster,
            ~has_own & ~forecaster.overridden,
            f"Not in {own.name}, so given the built-in forecast",
            lambda _: "You gave no forecast of it, so it has the built-in one.",
        )
    ends = len(labels) - given[:, ::-1].argmax(axis=1)
    _mark(
        forecaster,
        np.isnan(sales.values).all(axis=1) & has_own & (ends < len(labels)),
        "With no sales to go by, the last of your means is repeated",
        lambda item: f"Your forecast ends at {labels[ends[item] - 1]}, whose mean is repeated.",
    )


def _explain_endings(forecaster: Forecaster, has_own: np.ndarray) -> np.ndarray:
    """Mark the items whose figures stop early. Returns those that are taken to have ended."""
    sales = forecaster.sales
    missing = np.where(has_own, 0, forecaster.missing(len(sales.periods)))
    ended = missing >= ENDED_AFTER
    for remarks in sales.findings.remarks.values():
        if ENDS_EARLY in remarks:  # That is for a backtest, which stops at an item's last figure.
            remarks.remove(ENDS_EARLY)

    def since(item: int) -> str:
        return f"It has no sales figure after {sales.periods[-missing[item] - 1]}"

    _mark(
        forecaster,
        ended,
        f"With no figure in the last {ENDED_AFTER} periods, taken to have ended",
        lambda item: (
            f"{since(item)}, so it is taken to have ended, and has no demand. If it only had no "
            "sales, write 0, or give --every with the length of a period."
        ),
    )
    _mark(
        forecaster,
        (missing > 0) & ~ended,
        "With no figure in the last period, but taken to go on",
        lambda item: f"{since(item)}, but is taken to go on.",
    )
    return ended


def _explain_beginnings(forecaster: Forecaster, has_own: np.ndarray, going_on: np.ndarray) -> None:
    """Mark the items that are new, that may be, or that have too little history."""
    sales, periods = forecaster.sales, forecaster.sales.periods
    history, launches = forecaster.history(len(periods)), forecaster.launches(len(periods))
    times, known = (history > 0).sum(axis=1), (~np.isnan(history)).sum(axis=1)
    basis = np.where(has_own, "its errors are", "its forecast is")
    unsold = np.where((sales.values > 0).any(axis=1), "has no sale that counts", "has not sold yet")
    _mark(
        forecaster,
        launches > 0,
        "Taken to be new, since a first sale came too late for the rate that followed",
        lambda item: f"It is taken to be new in {periods[launches[item]]}, with its first sale.",
    )
    _mark(
        forecaster,
        (times == 1) & (history[:, -1] > 0) & (known >= _SHORT) & ~has_own,
        "First sold in the last period, and taken to be new",
        lambda _: (
            "It first sold in the last period. If it is new, its forecast is rough, and if it is "
            "a slow mover, too high."
        ),
    )
    _mark(
        forecaster,
        (times == 0) & going_on,
        "Not sold yet",
        lambda item: f"It {unsold[item]}, so {basis[item]} only a guess.",
    )
    _mark(
        forecaster,
        (known < _SHORT) & (times > 0) & going_on,
        f"With under {_SHORT} periods of history",
        lambda item: (
            f"It has only {counted(known[item], 'period')} of history, so {basis[item]} rough."
        ),
    )


def how_held(held: list[Held]) -> str:
    """A table of how often past sales passed the forecast's upper limits, and a verdict."""
    if not held:
        return "The history is too short to check how well the forecast's intervals hold."
    rows = [("sales over", "upper limit", "should pass it", "did pass it", "cases")]
    rows += [
        (
            counted(span, "period"),
            f"{level:.0%}",
            f"{expected:.1%}",
            f"{observed:.1%}",
            f"{cases:,}",
        )
        for span, level, expected, observed, cases in held
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.rjust, row, widths)) for row in rows]
    title = "How the intervals held, on past sales that the forecast had not seen:"
    return "\n".join([title, *lines, _verdict(held)])


def _verdict(held: list[Held]) -> str:
    span, _, expected, observed, cases = np.array(held).T
    notable = np.maximum(expected, observed) > _NOTABLE * np.minimum(expected, observed)
    # Totals overlap, so there are fewer independent cases than it seems.
    noise = np.sqrt(expected * (1 - expected) * span / cases)
    sure = notable & (abs(observed - expected) > _SURE * noise)
    if (sure & (observed > expected)).any():
        return "Sales passed the limits too often, so a plan may deliver less than it promises."
    if sure.any():
        return "Sales passed the limits less often than expected, so a plan may hold extra stock."
    if notable.any():
        return "Some shares differ, but that may be chance."
    return "Sales passed the limits about as often as they should."
