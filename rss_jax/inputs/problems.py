"""Making a `Problem` of each part of the demand and its items' terms, counted in whole steps."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from rss_jax.common.errors import Fault, InputError
from rss_jax.common.wording import counted, figure
from rss_jax.inputs.caveats import Caveat, rounded_stock
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.distributions import Part
from rss_jax.inputs.steps import decimals, demand_in_steps, step_sizes, terms_in_steps
from rss_jax.inputs.term_precedence import Sources
from rss_jax.inputs.terms import PER_UNIT, QUANTITIES
from rss_jax.model.batch import Batch
from rss_jax.model.demand.parametric import Poisson
from rss_jax.model.problem import Problem
from rss_jax.solver.steering import aim

_STOCKS = ("initial_stock", "open_orders")


def posed(
    parts: list[Part], sources: Sources, sales: np.ndarray | None
) -> tuple[list[tuple[Part, Problem]], np.ndarray, list[Caveat]]:
    """The problems of the items whose terms are sound, every item's step, and what that may change.

    With `sales`, by item and period, they stand for the demand in choosing the steps.
    """
    findings = sources.findings
    steps, rounded = np.ones(len(sources.owes)), np.zeros(len(sources.owes), bool)
    waiting, problems, errors = parts[::-1], [], np.zeros(len(steps))
    while waiting:
        part = waiting.pop()
        part = part.of(np.flatnonzero(findings.sound(len(steps))[part.items]))
        if not len(part.items):
            continue
        try:
            terms = sources.arguments(part)
            debt = terms.pop("service_debt", None)
            own = steps[part.items] = _steps(part, terms, sales)
            whole = own == 1
            if whole.any() and not whole.all() and sales is None:
                # An item of whole units keeps its own kind of demand, whatever its neighbours.
                waiting += [part.of(np.flatnonzero(each)) for each in (~whole, whole)]
                continue
            problem = _problem(part, terms, own)
            if debt is not None and sales is not None:
                unused = "Its service_debt is not used: a backtest keeps its own account."
                findings.mark(part.items, np.nan_to_num(debt) != 0, unused)
            elif debt is not None:
                problem = _steered(part, problem, debt, findings)
        except InputError as error:
            _fail(part, error, sources, steps)
            waiting.append(part)
        else:
            rounded[part.items] = _is_rounded(_quantities(part, terms, sales, _STOCKS), own)
            errors[part.items] = _rounding_errors(_quantities(part, terms, None, _STOCKS), own)
            problems.append((part, problem))
    _note_steps(steps, rounded, parts if sales is None else [], findings.notes)
    return problems, steps, [rounded_stock(errors, steps)] if errors.any() else []


def _steered(part: Part, problem: Problem, debt: np.ndarray, findings: Findings) -> Problem:
    """An item whose debt is NaN keeps its target."""
    batch = Batch.of(problem)
    rates = aim(batch, debt)
    if np.isnan(rates).all():
        return problem
    findings.mark(
        part.items,
        abs(rates - batch.fill_rate) > 5e-4,
        lambda at: f"For its service_debt, it aims at {rates[at]:.1%}.",
    )
    return replace(problem, fill_rate=rates)


def _quantities(
    part: Part, terms: dict[str, Any], sales: np.ndarray | None, names: tuple[str, ...]
) -> list[np.ndarray]:
    """These terms and any sales, each with a row for each item of the part."""
    given = [terms[name] for name in names if name in terms]
    given += [] if sales is None else [sales[part.items]]
    return [each.reshape(len(part.items), -1) for each in given]


def _steps(part: Part, terms: dict[str, Any], sales: np.ndarray | None) -> np.ndarray:
    quantities = _quantities(part, terms, sales, QUANTITIES)
    digits, steps = (
        np.max([decimals(each) for each in quantities], axis=0),
        np.ones(len(part.items)),
    )
    if len(chosen := np.flatnonzero(digits)):
        if sales is None:
            mean, variance = part.of(chosen).demand.moments()
            size = (mean + np.sqrt(variance)).mean(axis=1)
        else:
            sold = np.nan_to_num(sales[part.items[chosen]])
            size = sold.sum(axis=1) / np.maximum((sold > 0).sum(axis=1), 1)
        steps[chosen] = step_sizes(digits[chosen], size, terms["pack_size"][chosen])
    return steps


def _problem(part: Part, terms: dict[str, Any], steps: np.ndarray) -> Problem:
    demand = part.demand if (steps == 1).all() else demand_in_steps(part.demand, steps)
    pack = np.where(np.isnan(terms["pack_size"]), steps, terms["pack_size"])
    return Problem(demand, **terms_in_steps(terms | {"pack_size": pack}, steps))


def _is_rounded(quantities: list[np.ndarray], steps: np.ndarray) -> np.ndarray:
    """For each item, whether one of its quantities is not a whole number of its steps."""
    return np.any([decimals((each / steps[:, None]).round(6)) > 0 for each in quantities], axis=0)


def _rounding_errors(quantities: list[np.ndarray], steps: np.ndarray) -> np.ndarray:
    """For each item, the steps by which its quantities together exceed their rounded figures."""
    errors = np.zeros(len(steps))
    for each in quantities:
        exact = np.nan_to_num(each / steps[:, None]).round(6)
        errors += np.where(decimals(exact) > 0, (exact - exact.round()).sum(axis=1), 0)
    return errors.round(6)


def _fail(part: Part, error: InputError, sources: Sources, steps: np.ndarray) -> None:
    faults = {fault.item: fault for fault in error.faults if fault.item is not None}
    if not faults:
        raise error
    for at, fault in faults.items():
        item = int(part.items[at])
        sources.findings.failures[item] = sources.explain(_in_units(fault, steps[item]), part, at)
        steps[item] = 1


def _in_units(fault: Fault, step: float) -> Fault:
    """The fault, with the value that it quotes as the user wrote it."""
    found = re.fullmatch(r"(.*, but is )(\S+)", fault.reason)
    if step == 1 or found is None or fault.argument not in (*QUANTITIES, *PER_UNIT):
        return fault
    value = float(found[2]) * (step if fault.argument in QUANTITIES else 1 / step)
    return fault._replace(reason=f"{found[1]}{value:.10g}")


def _note_steps(
    steps: np.ndarray, rounded: np.ndarray, parts: list[Part], notes: list[str]
) -> None:
    if len(fine := steps[steps != 1]):
        sizes = " to ".join(dict.fromkeys([figure(fine.min()), figure(fine.max())]))
        notes.append(
            f"Counted in steps of {sizes}, for their decimals: {counted(len(fine), 'item')}."
        )
    if any(isinstance(part.demand, Poisson) and (steps[part.items] != 1).any() for part in parts):
        notes.append(
            "With only a mean, the variance of such an item is taken to equal its mean in your "
            "unit. Give an sd if you can."
        )
    if rounded.any():
        notes.append(
            f"Some figures of {counted(rounded.sum(), 'item')} are rounded to the "
            "nearest step, which is at most 1% of a busy period's demand."
        )
