"""Pictures of a policy. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.model import lots
from rss_jax.model.display import amount
from rss_jax.model.evaluation import cost_parts
from rss_jax.model.policy import Policy
from rss_jax.model.problem import Problem
from rss_jax.model.solution import Solution
from rss_jax.report.bands import bands
from rss_jax.report.curve import cost_curve
from rss_jax.report.subject import Subject, has_pipeline, may_order
from rss_jax.solver.evaluate import evaluate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart in colour blindness.
_BLUE, _GREEN, _RED, _PURPLE, _GREY = "#0072b2", "#009e73", "#d55e00", "#cc79a7", "#c4c8cc"
_INK = "#444444"
_AXIS_LETTERS = 80  # About how many fit along the axis of periods.
_MOST_LABELLED = 12  # With more reviews than this, their numbers would cover one another.


def plot_policy(
    problem: Problem,
    policy: Solution | Policy,
    *,
    item: int | None = None,
    labels: Sequence[object] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """An item's forecast, its reviews with their s and S, and the likely course of its stock.

    With a lead time or open orders, s and S apply to the position, which is then drawn too. The
    bands are from 4,000 simulated runs. `labels` names the periods, which otherwise count from 0.
    """
    _require_matplotlib()
    subject = Subject.one(problem, policy, item)
    periods = np.arange(problem.periods)
    if labels is not None and len(labels) != len(periods):
        raise InputError(f"labels must name all {len(periods)} periods, but has {len(labels)}")
    ax, likely = _axes(ax, (9, 4.4)), bands(subject)

    mean = subject.batch.demand.moments()[0][0]
    ax.bar(periods, mean, 0.7, color=_GREY, label="demand: mean and 90% range")
    ax.vlines(periods, likely.demand[0], likely.demand[-1], "#8a9096", linewidth=1)
    times, stock = np.add.outer(periods, [-0.5, -0.5, 0.5]).ravel(), likely.stock.reshape(5, -1)
    for outer, alpha in ((0, 0.14), (1, 0.2)):
        ax.fill_between(times, stock[outer], stock[-1 - outer], color=_BLUE, alpha=alpha, lw=0)
    ax.plot(times, stock[2], color=_BLUE, label="stock: median, 50% and 90% ranges")
    if has_pipeline(subject.batch)[0]:
        position = likely.position.reshape(5, -1)
        ax.fill_between(times, position[0], position[-1], color=_PURPLE, alpha=0.14, lw=0)
        label = "position, to which s and S apply: median, 90% range"
        ax.plot(times, position[2], color=_PURPLE, linestyle="--", label=label)
    _draw_reviews(ax, subject)

    ax.axhline(0, color=_INK, linewidth=0.6)
    ax.set(xlim=(-0.9, len(periods) - 0.4), xlabel="period", ylabel="units")
    names = [str(name) for name in (periods if labels is None else labels)]
    ticks = periods[:: -(-len(names) * (max(map(len, names)) + 1) // _AXIS_LETTERS)]
    ax.set_xticks(ticks, [names[t] for t in ticks], parse_math=False)
    _legend(ax)
    return ax


def _draw_reviews(ax: "Axes", subject: Subject) -> None:
    """A review opens its period, so it is drawn at the period's left edge."""
    review, low, high = (rule[0] for rule in subject.rules)
    if not review.any():
        return
    edges, whole_height = np.flatnonzero(review) - 0.5, ax.get_xaxis_transform()
    ax.vlines(edges, 0, 1, _INK, "dotted", lw=0.7, transform=whole_height, label="review")
    dates = np.flatnonzero(may_order(subject.batch, subject.rules)[0])
    if not len(dates):
        return
    for levels, colour, marker, label, side in (
        (high[dates], _GREEN, "v", "S: order up to", 1),
        (low[dates], _RED, "^", "s: order if at or below", -1),
    ):
        ax.plot(dates - 0.5, levels, marker, color=colour, markeredgecolor="white", label=label)
        ax.lines[-1].set(markersize=9, zorder=5)
        if len(dates) <= _MOST_LABELLED:
            for date, level in zip(dates, levels, strict=True):
                _note(ax, f"{level:,}", (date - 0.5, level), (6, 5 * side), colour)
    ax.margins(y=0.07)
    ax.use_sticky_edges = False


def plot_costs(
    problem: Problem,
    policy: Solution | Policy,
    *,
    item: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The parts of the expected cost, for one item or, without `item`, for all together."""
    _require_matplotlib()
    subject = Subject.of(problem, policy, item)
    evaluation = evaluate(subject.batch.problem(), Policy(*subject.rules))
    if np.isnan(evaluation.expected_cost).any():
        raise InputError("an item needs too many stock levels. Count it in larger units.")
    parts = {label: float(part.sum()) for label, part in cost_parts(evaluation).items()}
    parts = {label: part for label, part in parts.items() if part}
    ax = _axes(ax, (6.5, 3))
    colours = [_BLUE if part > 0 else _GREEN for part in parts.values()]
    ax.barh(range(len(parts)), list(parts.values()), 0.65, color=colours)
    for row, part in enumerate(parts.values()):
        _note(ax, amount(part), (max(part, 0), row), (4, 0), _INK)
    ax.set_yticks(range(len(parts)), list(parts))
    ax.yaxis.set_inverted(True)
    ax.margins(x=0.18)
    ax.locator_params(axis="x", nbins=5)
    title = f"Expected cost: {amount(evaluation.expected_cost.sum())}"
    if evaluation.expected_cost.sum() < 0:
        title = f"Operating cost: {amount(evaluation.operating_cost.sum())}"
    title += f" for {len(subject.batch):,} items" * (len(subject.batch) > 1)
    title += f", without {subject.unsolved:,} unsolved" * (subject.unsolved > 0)
    title += " (estimated)" * bool(evaluation.standard_error.any())
    ax.set_title(title, loc="left")
    return ax


def plot_cost_curve(
    problem: Problem,
    policy: Solution | Policy,
    period: int | None = None,
    *,
    item: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Why a review has its s and S: the cost from then on with and without an order, by position.

    `period` counts from 0, and is the first review unless given. Lost sales with a lead time have
    no such curve, and are refused.
    """
    _require_matplotlib()
    subject = Subject.one(problem, policy, item)
    curve, batch = cost_curve(subject, period), subject.batch
    ax = _axes(ax, (7, 4.2))
    ax.plot(curve.positions, curve.waiting, color=_BLUE, label="without an order")
    label = "with an order up to S" + ", in the sizes allowed" * bool(lots.has_lots(batch)[0])
    ax.plot(curve.positions, curve.ordering, color=_RED, linestyle="--", label=label)
    for name, level, colour in (("s", curve.reorder_level, _RED), ("S", curve.order_up_to, _GREEN)):
        if level is not None:
            cost = curve.waiting[np.searchsorted(curve.positions, level)]
            ax.plot(level, cost, "o", color=colour, markeredgecolor="white", markersize=8)
            ax.axvline(level, color=colour, linestyle=":", linewidth=0.8)
            _note(ax, f"{name} = {level:,}", (level, cost), (6, 11 if name == "s" else -11), colour)
    what = "position" if has_pipeline(batch)[0] else "stock"
    never = ", which never orders" * (curve.reorder_level is None)
    cost_name = "expected cost from here on" + " (estimated)" * curve.estimated
    if batch.lead_time[0]:
        cost_name += "\nwithout stock costs until an order is due"
    if batch.unit_cost[0, curve.period]:
        cost_name += f"\nplus the unit cost of the {what}"
    if batch.has_target[0]:
        cost_name += f"\nat a shortage cost of {amount(subject.shortage_cost[0])}"
    ax.set(xlabel=f"{what} at the review in period {curve.period}{never}", ylabel=cost_name)
    ax.margins(y=0.12)
    ax.locator_params(axis="x", integer=True, nbins=6)
    _legend(ax)
    return ax


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Run `pip install matplotlib`, "
            'or `pip install ".[plot]"` in a clone of rss-jax.'
        ) from error


def _axes(ax: "Axes | None", size: tuple[float, float]) -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):  # In full, since a shared offset is easy to overlook.
        axis.set_major_formatter("{x:,.13g}")
    return ax


def _note(ax: "Axes", text: str, at: Any, offset: tuple[int, int], colour: str) -> None:
    from matplotlib.patheffects import withStroke

    halo = [withStroke(linewidth=2.5, foreground="white")]
    style: dict[str, Any] = {"color": colour, "fontsize": 9, "va": "center", "path_effects": halo}
    ax.annotate(text, at, offset, textcoords="offset points", zorder=6, **style)


def _legend(ax: "Axes") -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=9)
