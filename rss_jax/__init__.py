"""(R,s,S) inventory policies from demand forecasts.

Names are imported on first use, so that the command's help does not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rss_jax.backtesting.backtest import backtest as backtest
    from rss_jax.backtesting.results import Backtest as Backtest
    from rss_jax.common.errors import InputError as InputError
    from rss_jax.forecasting.paths import split_paths as split_paths
    from rss_jax.jobs.forecast_frames import forecast_frame as forecast_frame
    from rss_jax.jobs.frames import solve_frame as solve_frame
    from rss_jax.jobs.frames import solve_partition as solve_partition
    from rss_jax.learning.fit import fit_grid as fit_grid
    from rss_jax.learning.loss import decision_loss as decision_loss
    from rss_jax.learning.solve import optimal_cost as optimal_cost
    from rss_jax.learning.solve import solve_on_grid as solve_on_grid
    from rss_jax.model.demand.discrete import Discrete as Discrete
    from rss_jax.model.demand.parametric import NegativeBinomial as NegativeBinomial
    from rss_jax.model.demand.parametric import Normal as Normal
    from rss_jax.model.demand.parametric import Poisson as Poisson
    from rss_jax.model.demand.quantiles import Quantiles as Quantiles
    from rss_jax.model.demand.samples import Samples as Samples
    from rss_jax.model.evaluation import Evaluation as Evaluation
    from rss_jax.model.evaluation import Simulation as Simulation
    from rss_jax.model.policy import Policy as Policy
    from rss_jax.model.problem import Problem as Problem
    from rss_jax.model.solution import Solution as Solution
    from rss_jax.model.solution import Status as Status
    from rss_jax.model.suppliers import SupplierResults as SupplierResults
    from rss_jax.model.suppliers import Suppliers as Suppliers
    from rss_jax.reference.simulate import simulate as simulate
    from rss_jax.report.plots import plot_cost_curve as plot_cost_curve
    from rss_jax.report.plots import plot_costs as plot_costs
    from rss_jax.report.plots import plot_policy as plot_policy
    from rss_jax.solver.check import Check as Check
    from rss_jax.solver.check import check as check
    from rss_jax.solver.evaluate import evaluate as evaluate
    from rss_jax.solver.solve import solve as solve
    from rss_jax.solver.steering import steered as steered

__version__ = "0.2.0"

_HOMES = {
    "Backtest": "backtesting.results",
    "Check": "solver.check",
    "Discrete": "model.demand.discrete",
    "Evaluation": "model.evaluation",
    "InputError": "common.errors",
    "NegativeBinomial": "model.demand.parametric",
    "Normal": "model.demand.parametric",
    "Poisson": "model.demand.parametric",
    "Policy": "model.policy",
    "Problem": "model.problem",
    "Quantiles": "model.demand.quantiles",
    "Samples": "model.demand.samples",
    "Simulation": "model.evaluation",
    "Solution": "model.solution",
    "Status": "model.solution",
    "SupplierResults": "model.suppliers",
    "Suppliers": "model.suppliers",
    "backtest": "backtesting.backtest",
    "check": "solver.check",
    "decision_loss": "learning.loss",
    "evaluate": "solver.evaluate",
    "fit_grid": "learning.fit",
    "forecast_frame": "jobs.forecast_frames",
    "optimal_cost": "learning.solve",
    "plot_cost_curve": "report.plots",
    "plot_costs": "report.plots",
    "plot_policy": "report.plots",
    "simulate": "reference.simulate",
    "solve": "solver.solve",
    "solve_frame": "jobs.frames",
    "solve_on_grid": "learning.solve",
    "solve_partition": "jobs.frames",
    "split_paths": "forecasting.paths",
    "steered": "solver.steering",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
