"""What the columns of a suppliers table mean."""

import re
import unicodedata

from rss_jax.files.table import Table
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import Trust, parsed
from rss_jax.inputs.columns.term_columns import term_columns
from rss_jax.inputs.columns.understood import (
    Column,
    Understood,
    holds_amounts,
    named_in,
    understand,
)
from rss_jax.inputs.options import Reading
from rss_jax.inputs.terms import OF_SUPPLIERS

_OF_AN_ORDER = {"cost", "price", "money", "min", "max", "order", "delivery", "ship", "lead", "pack"}


def understood_suppliers(table: Table, reading: Reading) -> Understood:
    """The meaning of each column, by the rules for suppliers and then by its cells."""
    named = named_in(table, "suppliers", reading)
    exact = {name: at for name, at in term_columns(table).items() if name in OF_SUPPLIERS}
    # Only our own spelling shows that a supplier's "Min order" counts units of each item.
    if "min_order" in exact and table.headers[exact["min_order"]] != "min_order":
        del exact["min_order"]
    if (at := table.find(["min_value"])) is not None:
        exact["min_value"] = at
    found = understand(table, header_synonyms.SUPPLIER_RULES, named, (), exact)
    charges = [at for at in found.others if _is_delivery_charge(table, at)]
    columns = [_reconsidered(table, column) for column in found.columns]
    columns += [Column(at, table.headers[at], "order_cost", Trust.SURE) for at in charges]
    return Understood(columns, [at for at in found.others if at not in charges])


def _is_delivery_charge(table: Table, at: int) -> bool:
    header = table.headers[at]
    is_named = re.fullmatch(header_synonyms.DELIVERY_CHARGE, plain(header)) and "%" not in header
    return bool(is_named) and table.holds_text(at) and holds_amounts(table, at)


def _reconsidered(table: Table, column: Column) -> Column:
    """A minimum is money or units, which its cells may show where its header does not."""
    if column.stated or column.meaning not in ("min_value", "min_order"):
        return column
    if re.search(header_synonyms.FREE_DELIVERY, plain(column.header)):
        return column._replace(trust=max(column.trust, Trust.GUESS))
    has_sign = any(unicodedata.category(c) == "Sc" for c in "".join(table.top(column.at)))
    if has_sign and not column.words.unknown:
        return column._replace(meaning="min_value", trust=Trust.SURE)
    in_units = column.words.ideas & {"qty", "pack"}
    if column.meaning == "min_value" and in_units:
        return column._replace(trust=Trust.SUSPECT)
    return column


def doubtful_columns(table: Table, understood: Understood, read: list[int]) -> list[int]:
    """The columns of figures that are not `read`, and could be a cost, a minimum or a time."""
    complete = all(map(understood.best, ("order_cost", "min_value", "lead_time")))
    meant = [each.at for each in understood.columns if each.meaning in OF_SUPPLIERS]
    doubtful = [at for at in meant if at not in read]
    for at in understood.others:
        header = table.headers[at]
        ideas = parsed(header).ideas
        if at in read or not table.holds_text(at) or not holds_amounts(table, at):
            continue
        of_accounts = re.search(header_synonyms.ACCOUNTS, plain(header))
        if not of_accounts and not ideas & header_synonyms.NO_SUPPLIER_TERM:
            doubtful += [at] * bool(ideas & _OF_AN_ORDER or not complete)
    return sorted(doubtful)
