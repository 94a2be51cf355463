"""The kernels for suppliers: what a cycle costs, and what they lower to on an accelerator."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import rss_jax as rss
from benchmarks.suppliers import judges
from rss_jax.engine import devices
from rss_jax.engine.packing import Kind, general, pack
from rss_jax.engine.survey import Survey
from rss_jax.kernels.suppliers.cycles import cycles
from rss_jax.kernels.suppliers.response import Target, response
from rss_jax.model.batch import Batch
from rss_jax.model.purchasing import Lines
from rss_jax.model.suppliers import SupplierTerms
from rss_jax.solver.suppliers.pool import Pool
from rss_jax.solver.suppliers.stand_in import StandIns
from tests.engine.test_devices import WIDE, every_term, exported, faults


def test_a_cycles_cost_is_what_dropping_the_dates_within_it_adds():
    problem = replace(judges.small_case(0, "plain", 3, 8)[0], review_cost=0)
    terms = SupplierTerms(("A",), np.ones(1), np.zeros(1))
    pool = Pool.of([Lines(Batch.of(problem), np.zeros(3, int))], terms)
    stand_ins, dates = StandIns.of(pool), np.arange(8)
    calendar = np.isin(dates, [0, 2, 4, 6])
    (found,) = stand_ins.cycle_costs(pool, np.arange(3), calendar[None], stand_ins.longest)

    def cost(calendar):
        return rss.solve(replace(problem, can_review=calendar)).expected_cost.sum()

    # The earlier dates' rules do not adapt, so only a cycle from today is exact.
    assert found.cost[0, 3] == pytest.approx(cost(calendar & (dates != 2)) - cost(calendar), 1e-3)
    waiting = cost(calendar & (dates > 0)) - cost(calendar)
    assert found.first[2] - found.first[0] == pytest.approx(waiting, 1e-3)


@pytest.mark.parametrize("kernel", [cycles, response])
def test_the_kernels_lower_for_cuda_and_tpu(kernel):
    item = pack(Survey.of(Batch.of(every_term(9))), np.full(9, -8), 64, 96, general() | Kind.LOTS)
    extra = item.periods.can_review if kernel is cycles else item.end
    wide = partial(devices._all_at_once, partial(kernel, levels=64, rows=4), WIDE)
    assert not faults(exported(wide, (item, Target(item.start_depth, item.start_depth), extra)))
