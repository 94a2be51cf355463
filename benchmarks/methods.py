"""The methods' time, cost and gap, against one another and against known answers.

    python -m benchmarks.methods [--data FOLDER] [--testbed]

Times leave out compiling, unless they say otherwise.
"""

import argparse
import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import jax
import numpy as np

import rss_jax as rss
from benchmarks.measuring import alternate, header, row, timed, vn2
from benchmarks.paper import machine
from rss_jax.reference import testbeds
from rss_jax.solver.solve import solve


def compare(name: str, problem: rss.Problem) -> None:
    header(name, "Seconds", "With compiling", "Mean gap", "Proven", "Saving over the heuristic")
    works = {method: partial(solve, problem, method) for method in ("heuristic", "auto", "optimal")}
    cold = {method: timed(work) for method, work in works.items()}
    warm = [f"{seconds:.2f}" for seconds in alternate(3, works["heuristic"], works["auto"])]
    # A long search is not run again: compiling is a small part of it.
    warm.append(f"{timed(works['optimal'])[0]:.2f}" if cold["optimal"][0] < 90 else "")
    for (method, (first, solution)), seconds in zip(cold.items(), warm, strict=True):
        saving = 1 - solution.expected_cost.sum() / cold["heuristic"][1].expected_cost.sum()
        gap = "" if method == "heuristic" else f"{solution.gap.mean():.3%}"
        proven = np.mean(solution.status == rss.Status.OPTIMAL)
        row(f"`{method}`", seconds, f"{first:.0f}", gap, f"{proven:.1%}", f"{saving:.3%}")


def known_problems() -> Iterator[tuple[rss.Problem, dict]]:
    """Each problem of known_answers.jsonl, and its line, which has costs from another solver."""
    lines = Path(__file__).with_name("known_answers.jsonl").read_text().splitlines()
    for case in map(json.loads, lines):
        demand = getattr(rss, case["demand"].pop("kind"))(**case["demand"])
        yield rss.Problem(demand, **case["problem"]), case


def known_answers() -> None:
    figures: dict[str, list[float]] = {}

    def note(name: str, value: float) -> None:
        figures.setdefault(name, []).append(value)

    for problem, case in known_problems():
        if cost := case.get("heuristic_cost"):
            first = solve(problem, "heuristic")
            note("Error of `heuristic`", abs(first.expected_cost / cost - 1))
            note(
                "Error of `evaluate`",
                abs(rss.evaluate(problem, first.policy).expected_cost / cost - 1),
            )
        cost = case.get("optimal_cost") or case["best_known_cost"]
        auto, best = solve(problem), solve(problem, "optimal")
        note("Bound over known cost, less 1", max(auto.lower_bound, best.lower_bound) / cost - 1)
        if "optimal_cost" in case:
            note("Error of `optimal` against the optimum", abs(best.expected_cost / cost - 1))
            continue
        note("`auto` over best known, less 1", auto.expected_cost / cost - 1)
        note("`optimal` over best known, less 1", best.expected_cost / cost - 1)
        note("`optimal` unproven (1) or proven (0)", best.status != rss.Status.OPTIMAL)
        if problem.periods == 52:
            note("Seconds of `optimal`, 52 periods", timed(partial(solve, problem, "optimal"))[0])
    header("Known answers", "Cases", "Mean", "Median", "Largest")
    for name, values in figures.items():
        row(
            name,
            len(values),
            *(f"{f(np.array(values, float)):.2g}" for f in (np.mean, np.median, np.max)),
        )


def stacked(cases: list[testbeds.Instance]) -> rss.Problem:
    demands = [case.problem().demand for case in cases]
    if cases[0].sigma is None:
        demand = rss.Poisson([demand.mean for demand in demands])
    else:
        width = max(demand.pmf.shape[1] for demand in demands)
        demand = rss.Discrete(
            [np.pad(d.pmf, ((0, 0), (0, width - d.pmf.shape[1]))) for d in demands]
        )
    costs = {
        name: [getattr(case, name) for case in cases] for name in ("order_cost", "review_cost")
    }
    return rss.Problem(demand, holding_cost=1, shortage_cost=10, **costs)


def against_branch_and_bound() -> None:
    header(
        "Periods",
        "Proven",
        "Largest excess",
        "Bounds too high",
        "`optimal` (s)",
        "`bnb` (s)",
        "Ratio",
    )
    for periods in testbeds.HORIZONS:
        cases = [case for case in testbeds.instances() if case.periods == periods]
        batches = [
            stacked([c for c in cases if (c.sigma is None) == poisson]) for poisson in (True, False)
        ]

        def run(method: str, batches: list[rss.Problem] = batches) -> list[rss.Solution]:
            return [solve(batch, method) for batch in batches]

        found = run("optimal")
        before = alternate(2, partial(run, "optimal"))[0]
        theirs, judged = timed(partial(run, "bnb"))
        ours = (before + alternate(2, partial(run, "optimal"))[0]) / 2
        cost, bound, status = (
            np.concatenate([getattr(solution, name) for solution in found])
            for name in ("expected_cost", "lower_bound", "status")
        )
        truth = np.concatenate([solution.expected_cost for solution in judged])
        proven = f"{np.sum(status == rss.Status.OPTIMAL)} of {len(cases)}"
        excess = f"{(cost / truth - 1).max():.0e}"
        row(
            periods,
            proven,
            excess,
            np.sum(bound > truth),
            f"{ours:.2f}",
            f"{theirs:.0f}",
            f"{theirs / ours:.0f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="folder with vn2")
    parser.add_argument("--testbed", action="store_true", help="the paper's testbeds")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_compilation_cache", False)  # So that compiling is timed.
    print(machine.describe())
    if arguments.data:
        compare("VN2: 599 items, 52 weeks", vn2(arguments.data))
    if arguments.testbed:
        compare("Testbed: 1,000 items, 52 periods", testbeds.scalability(52, 1000))
        against_branch_and_bound()
    known_answers()


if __name__ == "__main__":
    main()
