"""Policies straight from pandas, Polars, PyArrow or Dask frames."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import narwhals as nw
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rss_jax.common.errors import InputError
from rss_jax.files.frames import like
from rss_jax.inputs.catalogue import Catalogue, build_catalogue
from rss_jax.inputs.load import from_frame
from rss_jax.inputs.options import READING, Reading
from rss_jax.inputs.terms import FLAGS, SIDE_TABLES
from rss_jax.jobs import cluster
from rss_jax.jobs.costs import COST_SPLIT
from rss_jax.jobs.keywords import errors_for_python, for_python, with_keywords
from rss_jax.jobs.partitions import RULES, run_here
from rss_jax.jobs.solve import Solved, solve_catalogue
from rss_jax.model.options import Options

_JOINT = ("suppliers", "budget")
_LEVELS = ["reorder_level", "order_up_to"]
_WHOLE = (*RULES, "order_now")
_JOINED = pa.schema(
    {"item": pa.string(), "period": pa.string()}
    | dict.fromkeys(RULES, pa.int64())
    | {"status": pa.string()}
    | dict.fromkeys(["expected_cost", "lower_bound", "gap", "expected_demand"], pa.float64())
    | {"fill_rate": pa.float64(), "order_now": pa.int64(), "message": pa.string()}
    | dict.fromkeys(["shortage_cost", "standard_error", *COST_SPLIT], pa.float64())
)
_WITH_DECIMALS = pa.schema(
    field.with_type(pa.float64()) if field.name in (*_LEVELS, "order_now") else field
    for field in _JOINED
)


@dataclass(frozen=True, eq=False)
class Frames:
    """The `policies` and `summary` tables, and `notes` on how the input was read.

    It unpacks as `policies, summary`. The other two tables are None unless they apply.
    """

    policies: Any
    summary: Any
    notes: list[str]
    purchase_orders: Any = None
    supplier_summary: Any = None

    def __iter__(self) -> Any:
        return iter((self.policies, self.summary))


def solve_frame(
    forecast: Any,
    items: Any = None,
    *,
    open_orders: Any = None,
    closed: Any = None,
    method: str = Options.method,
    tolerance: float | None = None,
    time_limit: float | None = None,
    progress: Callable[[int], object] | None = None,
    client: Any = None,
    suppliers: Any = None,
    budget: float | None = None,
    purchase_orders: bool = False,
    **keywords: Any,
) -> Frames:
    """Do what `rss-jax solve` does, and return frames of the same kind as `forecast`.

    Each table is a pandas, Polars, PyArrow or Dask frame in a layout of docs/inputs.md, or the path
    of a file, which counts as PyArrow. `keywords` are the command's flags: terms such as
    `order_cost=50`, and ways of reading such as `model="AutoETS"`. Ids and periods keep their
    types. An item that cannot be solved raises a warning, and the summary gives the cause.

    With `suppliers` or a `budget`, as in docs/suppliers.md, the result has today's
    `purchase_orders`. The argument of that name asks for them without either.

    With a Dask `client`, its workers solve the items. A Dask frame uses the default client, if any.
    """
    Options.checked(method, tolerance, time_limit, progress)
    if client is None and nw.dependencies.is_dask_dataframe(forecast):
        client = cluster.current_client()
    runner = run_here if client is None else cluster.runner_on(client)
    tables = {"items": items, "open_orders": open_orders, "closed": closed}
    _require_known("solve_frame", keywords)
    tables["suppliers"] = suppliers
    catalogue = _catalogue(forecast, tables, keywords, budget=budget, valued=purchase_orders)
    solved = solve_catalogue(catalogue, method, tolerance, time_limit, progress, runner)
    if solved.failures:
        item, cause = next(iter(solved.failures.items()))
        warnings.warn(
            f"{len(solved.failures):,} of {len(catalogue):,} items were not solved; the summary "
            f"has the causes. Item {item!r}: {for_python(cause)}",
            stacklevel=2,
        )
    notes = [for_python(note) for note in catalogue.findings.notes]
    levels, order = ([], []) if catalogue.has_decimals else (_LEVELS, ["order_now"])
    if order and "adjustment" in solved.summary.column_names:
        order.append("adjustment")
    orders, by_supplier = solved.purchase_orders, solved.suppliers
    return Frames(
        like(forecast, solved.policies, levels),
        like(forecast, with_keywords(solved.summary), order),
        notes,
        None if orders is None else like(forecast, orders, []),
        None if by_supplier is None else like(forecast, with_keywords(by_supplier), []),
    )


def solve_partition(
    forecast: Any,
    items: Any = None,
    *,
    open_orders: Any = None,
    closed: Any = None,
    method: str = Options.method,
    tolerance: float | None = None,
    time_limit: float | None = None,
    decimals: bool = False,
    **keywords: Any,
) -> Any:
    """`solve_frame` for an engine that maps a function over the partitions of a large forecast.

    The partition must hold all the rows of its items; the other tables may cover any others too.
    The result is one frame, always with the same columns and types: the policies, with ids and
    periods as text, and each item's summary repeated beside them. An unsolved item has one row
    with no period. A partition with no rows gives a frame with none, to serve as the schema.

    Levels and orders are integers, unless `decimals` makes them floats, as kilograms need. A call
    as `f(key, frame)`, which is how Spark calls a function of two arguments, solves the frame.
    """
    if isinstance(forecast, tuple):
        forecast, items = items, None
    schema, whole = (_WITH_DECIMALS, ["review"]) if decimals else (_JOINED, list(_WHOLE))
    Options.checked(method, tolerance, time_limit)
    for name in _JOINT:
        if keywords.pop(name, None) is not None:
            raise InputError(
                f"solve_partition takes no {name}, since it cannot see the items of other "
                "partitions. Use solve_frame, with client= for a Dask cluster."
            )
    _require_known("solve_partition", keywords)
    frame = nw.from_native(forecast, pass_through=True)
    if isinstance(frame, nw.DataFrame) and not len(frame):
        return like(forecast, schema.empty_table(), whole)
    tables = {"items": items, "open_orders": open_orders, "closed": closed}
    catalogue = _catalogue(forecast, tables, keywords, partial=True)
    if catalogue.has_decimals and not decimals:
        cause = "Its quantities have decimals, which this result cannot hold. Give decimals=True."
        catalogue.findings.failures |= dict.fromkeys(
            np.flatnonzero(catalogue.steps != 1).tolist(), cause
        )
        catalogue = catalogue.screened(lambda group: None)
    as_text = replace(
        catalogue,
        ids=pa.array(catalogue.keys.ids, pa.string()),
        labels=pa.array(catalogue.horizon.plan.texts, pa.string()),
    )
    solved = solve_catalogue(as_text, method, tolerance, time_limit)
    return like(forecast, _joined(solved, schema), whole)


def _joined(solved: Solved, schema: pa.Schema) -> pa.Table:
    policies, summary = solved.policies, with_keywords(solved.summary)
    owners = pc.index_in(policies["item"], summary["item"].combine_chunks()).to_numpy()
    items = np.append(owners, np.setdiff1d(np.arange(len(summary)), owners))
    rows = np.argsort(items, kind="stable")
    parts = policies.take(pa.array(rows, mask=rows >= len(policies))), summary.take(items[rows])
    columns = {name: part[name] for part in parts for name in part.column_names}
    return pa.table({name: columns.get(name, pa.nulls(len(rows))) for name in schema.names}, schema)


def _require_known(function: str, keywords: Mapping[str, Any]) -> None:
    for name in keywords.keys() - {*FLAGS, *READING}:
        close = get_close_matches(name, [*FLAGS, *READING, *SIDE_TABLES, *_JOINT], 1)
        hint = f". Did you mean {close[0]!r}?" if close else ""
        if name in ("can_review", "must_review"):
            hint = ". Give it as a column of the forecast."
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}{hint}")


def _catalogue(
    forecast: Any, frames: Mapping[str, Any], keywords: Mapping[str, Any], **options: Any
) -> Catalogue:
    terms = {name: keywords[name] for name in FLAGS if keywords.get(name) is not None}
    with errors_for_python():
        reading = Reading(**{name: keywords.get(name) for name in READING})
        table = from_frame(forecast, "forecast", reading.encoding)
        beside: dict[str, Any] = {
            role: from_frame(x, role, reading.encoding)
            for role, x in frames.items()
            if x is not None
        }
        catalogue = build_catalogue(table, defaults=terms, reading=reading, **options, **beside)
        catalogue.require_items()
    return catalogue
