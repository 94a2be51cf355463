"""What the tables and flags can say of an item: the arguments of `Problem`, and its calendar."""

from rss_jax.model.checks import LARGEST
from rss_jax.model.problem import PACK_ROUNDINGS, TERMS, Term

ROUNDING = "pack_rounding"
"""The one term that is a word. It is held as a position in `PACK_ROUNDINGS`."""

FLAGS: dict[str, Term] = TERMS | {
    "holding_cost": TERMS["holding_cost"]._replace(alternative="holding_rate"),
    ROUNDING: Term("how to round an order to packs", 0, whole=True, high=len(PACK_ROUNDINGS) - 1),
    "review_interval": Term(
        "review in the first period, every this many periods after, and at no other time",
        whole=True,
        low=1,
    ),
    "holding_rate": Term("holding cost as a share of the unit cost a year, such as 25%", high=1),
    "service_debt": Term(
        "with a fill_rate: that promised less that delivered, times the periods so far",
        low=-LARGEST,
    ),
}
"""The terms that have a flag, and a keyword of `solve_frame`."""

COLUMNS: dict[str, Term] = FLAGS | {
    "open_orders": Term("units due at the start of a period", 0, by_period=True, whole=True),
    "can_review": Term("whether a review is allowed", 1, by_period=True, whole=True, high=1),
    "must_review": Term("whether a review is required", 0, by_period=True, whole=True, high=1),
}
"""The terms that may be a column."""

RIVALS = {name: term.alternative for name, term in COLUMNS.items() if term.alternative}
RIVALS |= {other: name for name, other in RIVALS.items()}
"""For each term that may stand in for another, that other."""

QUANTITIES = ("initial_stock", "pack_size", "min_order", "max_order", "open_orders")
"""The terms that count goods. In a table they may have decimals."""

PER_UNIT = ("holding_cost", "shortage_cost", "unit_cost", "salvage_value")
"""The terms that are money for each unit of goods."""

DURATIONS = ("lead_time", "review_interval", "max_cover")
"""The terms that count periods. In a table they may be in days, weeks or months."""

NONE_IF_ZERO = ("pack_size", "max_order", "review_interval", "max_cover")
"""The terms for which an ERP writes 0 where there is none."""

STOCK_FIGURES = ("initial_stock", "available", "on_hand")
"""The figures from which the stock may start, with the nearest to it first."""

STOCK_PARTS = ("on_hand", "available", "reserved", "backlog", "on_order")
"""What a table may give in place of `initial_stock` and `open_orders`."""

OF_SUPPLIERS = ("min_value", *(x for x in COLUMNS if x not in ("initial_stock", "open_orders")))
"""The columns of a suppliers table. Its items inherit all but `order_cost` and `min_value`."""

_OF_ITEMS = (*COLUMNS, *STOCK_PARTS, "shelf_life", "supplier")
NAMEABLE = {
    "forecast": _OF_ITEMS,
    "items": ("item", "location", *_OF_ITEMS),
    "open_orders": (
        "item",
        "due",
        "quantity",
        "open_quantity",
        "received",
        "status",
        "unit_factor",
    ),
    "suppliers": ("supplier", *OF_SUPPLIERS),
    "closed": ("item", "supplier", "period", "from", "to"),
    "policies": ("item", "min", "max", "reorder_point", "reorder_quantity", *_OF_ITEMS),
    "sales": ("returned", "status"),
}
"""What `--column` can say of a header in each table, besides that it is to be ignored."""

SIDE_TABLES = {
    "items": "a table with a row for each item and a column a term",
    "open_orders": "a table of orders on their way: item, period (when due), quantity",
    "closed": "a table of periods without a review: period (or from and to), and perhaps item",
}
"""The tables that may come with a forecast."""

REORDER_WHEN = {"below": 1, "at-or-below": 0}
"""The ways in which an ERP reads its minimum, and how far above s each puts that minimum."""


def is_share(meaning: str) -> bool:
    """Whether a percentage makes sense. A cost of 20% is a rate, and does not."""
    if meaning in ("level_error", "service_level", "received_share"):
        return True
    return meaning in COLUMNS and COLUMNS[meaning].high <= 1


def shown_default(name: str) -> str | None:
    default = COLUMNS[name].default
    if default is None:
        return None
    return PACK_ROUNDINGS[int(default)] if name == ROUNDING else f"{default:g}"
