"""The item and period columns of a forecast made from sales, so that `solve` reads them alike."""

from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.periods.locating import stated_end
from rss_jax.inputs.periods.timeline import timeline
from rss_jax.inputs.sales.history import Sales
from rss_jax.inputs.terms import COLUMNS

_TAKEN = {
    *header_synonyms.PERIOD,
    *header_synonyms.MEAN,
    *header_synonyms.SD,
    *header_synonyms.SAMPLE,
    *header_synonyms.MODEL,
    *header_synonyms.ACTUAL,
    *map(plain, COLUMNS),
}


def item_columns(sales: Sales) -> dict[str, pa.Array]:
    """A row for each item, under the headers of the sales, by which the user's tables know it."""
    columns = {}
    parts = zip(*sales.keys.parts, strict=True)
    for at, header, texts in zip(sales.layout.keys, sales.keys.headers, parts, strict=True):
        if not plain(header) or plain(header) in _TAKEN:
            header = "item" if len(sales.keys.headers) == 1 else f"{header or at + 1} id"
        columns[header] = _typed(list(texts), sales.table.columns[at].type)
    return columns


def period_column(sales: Sales, labels: list[str]) -> tuple[str, pa.Array]:
    """These later periods, under a header that says all that the sales said of theirs."""
    table, layout, reading = sales.table, sales.layout, sales.reading
    header, kind = "period", pa.string()
    if layout.period is not None and layout.year is None:
        header, kind = table.headers[layout.period], table.columns[layout.period].type
    if sales.has_our_labels:
        header = "period"
    ends = stated_end(header, sales.periods[-1], reading.period_dates)
    if timeline(labels).kind != "dates":
        header = reading.every or header
    elif ends is not None:
        header = "period_end" if ends else "period_start"
    if pa.types.is_temporal(kind):
        labels = [label + "-01" * (len(label) == 7) for label in labels]
    return header if plain(header) in header_synonyms.PERIOD else "period", _typed(labels, kind)


def _typed(texts: list[str], kind: pa.DataType) -> pa.Array:
    """In the type that the sales had, if they all fit it."""
    column = pa.array(texts, pa.string())
    with suppress(pa.ArrowException):
        if pa.types.is_timestamp(kind) and kind.tz is not None:
            with suppress(pa.ArrowInvalid):
                return column.cast(kind)
            return pc.assume_timezone(
                column.cast(pa.timestamp(kind.unit)),
                kind.tz,
                ambiguous="earliest",
                nonexistent="latest",
            )
        typed = column.cast(kind)
        is_same = pa.types.is_temporal(kind) or typed.cast(pa.string()).equals(column)
        return typed if is_same else column
    return column
