"""What is measured on each data set."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import rss_jax as rss
from benchmarks.backtests.data import VN2_COSTS, VN2_HISTORY, Study, read_vn2

LEVELS = (None, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_INTERVALS = (None, 1, 2, 3, 4, 6)


def ours(study: Study, **options: Any) -> Any:
    """The replay of `rss` with the default forecast. It runs under release 0.1.0 too."""
    options = study.options() | {"season": study.season, "rules": ["rss"]} | options
    return rss.backtest(study.sales, study.start, **options)["rss"]


def delivered(replay: Any) -> float:
    return replay.fill_rate @ replay.demand / replay.demand.sum()


def remembered_forecast(study: Study) -> Callable[[np.ndarray, int], tuple]:
    """The default forecast's moments, which are all that the usual rules use. Each is made once."""
    from rss_jax.forecasting.forecast import forecast
    from rss_jax.model.demand.parametric import MatchedCounts

    @cache
    def made_on(date: int) -> tuple[MatchedCounts, np.ndarray]:
        made = forecast(study.seen()[:, :date], study.horizon, study.season)
        variance = np.empty(made.mean.shape)
        for items, demand in made.demands():
            variance[items] = demand.moments()[1]
        return MatchedCounts(made.mean, np.sqrt(variance)), made.level_error

    return lambda history, _: made_on(history.shape[1])


def usual_rules(study: Study) -> dict[str, np.ndarray]:
    """Costs by item of each rule as the textbook sets it, and at its best in hindsight."""
    forecast = remembered_forecast(study)

    def cost(rule: str, setting: dict[str, Any]) -> np.ndarray:
        options = study.options() | setting | {"rules": [rule]}
        return rss.backtest(study.sales, study.start, forecast, **options)[rule].total_cost

    settings = {
        "eoq": [{"service_level": level} for level in LEVELS],
        "interval": [
            {"service_level": level, "interval": interval}
            for level in LEVELS
            for interval in _INTERVALS
        ],
    }
    found = {}
    for rule, choices in settings.items():
        costs = [cost(rule, setting) for setting in choices]
        best = int(np.argmin(np.sum(costs, axis=1)))
        found[f"{rule} as set"], found[f"{rule} at {choices[best]}"] = costs[0], costs[best]
    return found


def costs(study: Study, method: str, alone: bool) -> None:
    replay = ours(study, method=method)
    mine = replay.total_cost
    print(f"  rss: {mine.sum():,.0f}, fill rate {delivered(replay):.1%}", flush=True)
    for label, theirs in ({} if alone else usual_rules(study)).items():
        error = np.std(theirs - mine, ddof=1) * np.sqrt(len(mine)) / theirs.sum()
        saving = 1 - mine.sum() / theirs.sum()
        print(f"  {label}: {theirs.sum():,.0f}; rss saves {saving:.1%} +- {error:.1%}", flush=True)


def fill_rates(study: Study, method: str, targets: list[float], steer: bool) -> None:
    for target in targets:
        replay = ours(study, method=method, shortage_cost=None, fill_rate=target, steer=steer)
        cost = replay.total_cost.sum()
        first = study.terms.get("lead_time", 0)
        wanted = study.sales[:, study.start + first :]
        reached = 1 - np.minimum(replay.shortage[:, first:], wanted).sum() / wanted.sum()
        print(
            f"  promised {target:.0%}: {delivered(replay):.1%} at {cost:,.0f}, and {reached:.1%} "
            "once an order could arrive",
            flush=True,
        )


def challenge(data: Path, method: str) -> None:
    """The VN2 challenge on its own rules. This is the only study that reads the test weeks."""
    sales, in_stock, state = read_vn2(data)
    due = np.zeros((len(sales), 8))
    due[:, :2] = state[["In Transit W+1", "In Transit W+2"]]
    result = rss.backtest(
        sales,
        VN2_HISTORY,
        horizon=6,
        season=52,
        in_stock=in_stock,
        method=method,
        order_cost=0,
        review_cost=0,
        backorder_fraction=0,
        lead_time=2,
        initial_stock=state["End Inventory"],
        open_orders=due,
        **VN2_COSTS,
    )
    for rule, replay in result.items():
        weeks = replay.cost.sum(axis=0)
        print(f"{rule:>8}: weeks 1-2 {weeks[:2].sum():.1f}, score {weeks[2:].sum():.1f}")
