"""A supplier's minimum order value, where an export repeats it on the row of each item."""

from dataclasses import replace

import numpy as np

from rss_jax.common.wording import counted, quoted
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.items.by_item import ByItem, Source
from rss_jax.inputs.items.unmodelled import Limit, under_value
from rss_jax.inputs.suppliers.table import SupplierTable


def with_items_minimums(
    suppliers: SupplierTable, limit: Limit, findings: Findings
) -> SupplierTable:
    """A supplier whose own cell is empty takes the figure in `limit` that all its items have.

    An item's figure that is not its supplier's minimum is not modelled, and becomes a caveat.
    """
    figures, owners = _figures(limit, findings), suppliers.of_item
    items = np.flatnonzero(findings.sound(len(owners)))
    lowest, highest = np.full(len(suppliers.names), np.inf), np.zeros(len(suppliers.names))
    np.minimum.at(lowest, owners[items], figures[items])
    np.maximum.at(highest, owners[items], figures[items])
    taken = (lowest == highest) & (highest > 0)
    if own := suppliers.cells.get("min_value"):
        taken[owners[items][~np.isnan(own.values[items])]] = False
    minimums = np.where(taken, highest, suppliers.min_value)

    column = f"{limit.column.header!r} in {limit.sheet.table.name}"
    if names := [suppliers.names[at] for at in np.flatnonzero(taken)]:
        findings.notes.append(
            f"{column} is taken for the min_value of {counted(len(names), 'supplier')} whose items "
            f"all agree on it: {quoted(names, 3)}. If it is not, give --column "
            f"'ignore={limit.column.header}'."
        )
    apart = np.zeros(len(owners), bool)
    apart[items] = (figures[items] > 0) & (figures[items] != minimums[owners[items]])
    caveats = suppliers.caveats
    if apart.any():
        findings.notes.append(
            f"Not modelled for {counted(apart.sum(), 'item')}: {column}, which is not their "
            "supplier's min_value."
        )
        caveats = [*caveats, under_value(limit, figures * apart)]
    return replace(suppliers, min_value=minimums, caveats=caveats)


def _figures(limit: Limit, findings: Findings) -> np.ndarray:
    """By item, and 0 for an empty or bad cell. Unlike for a caveat, 1.200 is not guessed at."""
    meaning, source = limit.column.meaning, Source(limit.sheet, [limit.column])
    apart = Findings(remarks=findings.remarks)
    read = ByItem({meaning: source}, limit.horizon, limit.decimal, apart)
    figures = np.nan_to_num(read.cells(meaning).values)
    for item, cause in apart.failures.items():
        findings.remark(item, cause)
    return figures
