"""When each item was on sale. At other times its sales say nothing of its demand."""

from dataclasses import replace

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.imports import special
from rss_jax.common.wording import counted, quoted
from rss_jax.files.table import Table
from rss_jax.inputs.periods.locating import by_pandas, stated_end
from rss_jax.inputs.periods.timeline import timeline
from rss_jax.inputs.sales.history import Sales, read_sales

_IMPLAUSIBLE = 0.005


def out_of_stock(sales: Sales, table: Table) -> np.ndarray:
    """By item and period, where this table of flags says that an item was out of stock."""
    stocked = read_sales(table, replace(sales.reading, mean_column=None), flags=True)
    if stocked.days and sales.days and stocked.days < sales.days / 2:
        raise InputError(
            f"{table.name} has shorter periods than {sales.table.name}. To add up its flags, give "
            "--every with the period of the sales."
        )
    row_of = {item: row for row, item in enumerate(stocked.keys.ids)}
    rows = np.array([row_of.get(item, -1) for item in sales.keys.ids])
    dates = sales.locate(stocked.periods, ends=_ends_weeks(stocked))
    flags = np.full(sales.values.shape, np.nan)
    flags[np.ix_(rows >= 0, dates[dates >= 0])] = stocked.values[
        np.ix_(rows[rows >= 0], dates >= 0)
    ]
    findings = sales.findings
    for item, row in enumerate(rows.tolist()):
        if row in stocked.findings.failures:
            findings.failures.setdefault(item, stocked.findings.failures[row])
    if np.isnan(flags).all():
        raise InputError(
            f"{table.name} has no item and period of {sales.table.name}. It has the items "
            f"{quoted(stocked.keys.ids, 3)} and the periods {quoted(stocked.periods, 3)}."
        )
    sold = ~np.isnan(sales.values)
    findings.notes += stocked.findings.notes
    hidden = counted(int((sold & (flags == 0)).sum()), "cell")
    findings.notes.append(f"Out of stock, and hidden from the forecast: {hidden}.")
    if unstated := int((sold & np.isnan(flags)).sum()):
        findings.notes.append(
            f"Not in {table.name}, and taken as in stock: {counted(unstated, 'cell')}."
        )
    return flags == 0


def _ends_weeks(stocked: Sales) -> bool | None:
    """Whether the table's dates close their weeks, if its header says."""
    if (column := stocked.layout.period) is None:
        return None
    header, first = stocked.table.headers[column], stocked.periods[0]
    if by_pandas(header) and timeline([first], stocked.reading.date_order).clock[0] % 7 < 1:
        return True
    return stated_end(header, first, None)


def launches(history: np.ndarray) -> np.ndarray:
    """For each item, the period of its first sale if that is too late to be chance, or else 0.

    A log shows no sales both before an item's launch and between a slow mover's sales. Had it been
    on sale throughout, its periods with a sale would be as likely to lie in one place as another.
    """
    known, sold = ~np.isnan(history), history > 0
    first, times = sold.argmax(axis=1), sold.sum(axis=1)
    since = (known & (np.arange(history.shape[1]) >= first[:, None])).sum(axis=1)

    def log_ways(periods: np.ndarray) -> np.ndarray:
        return special.gammaln(periods + 1) - special.gammaln(periods - times + 1)

    chance = np.exp(log_ways(since) - log_ways(known.sum(axis=1)))
    return np.where((times > 1) & (chance < _IMPLAUSIBLE), first, 0)


def silence(history: np.ndarray) -> range:
    """The longest run of periods in which nothing at all was sold, if too long to be chance.

    That is a closure, a part missing from an export, or the time up to a mistyped date. The chance
    of one such period is from the items' own rates, or from the other such periods, as of Sundays.
    """
    known, sold = ~np.isnan(history), history > 0
    silent = known.any(axis=0) & ~sold.any(axis=0)
    edges = np.flatnonzero(np.diff(silent, prepend=False, append=False)).tolist()
    run = max(map(range, edges[-2::-2], edges[::-2]), key=len, default=range(0))
    others = np.ones(len(silent), bool)
    others[run] = False
    if not run or not sold.any():
        return range(0)
    rates = sold.sum(axis=1) / (known[:, others].sum(axis=1) + 1)
    chance = max(np.prod(1 - rates[known[:, run].any(axis=1)]), silent[others].mean())
    return run if len(silent) * chance ** len(run) < _IMPLAUSIBLE else range(0)
