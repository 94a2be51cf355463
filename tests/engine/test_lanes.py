"""The kernel with an item in each lane, which samples bell-shaped demand, must change no answer."""

import numpy as np
import pytest

import rss_jax as rss
from benchmarks import speed
from rss_jax.engine.lanes import runner as lanes
from rss_jax.engine.lanes import strides
from rss_jax.engine.survey import Survey
from rss_jax.model.batch import Batch
from rss_jax.model.demand.parametric import MatchedCounts
from rss_jax.reference.heuristic import k_convex_sdp
from rss_jax.reference.inventory import Inventory

LEAST_CELLS = lanes._LEAST_CELLS
FAMILIES = {
    "poisson": lambda mean, sd: rss.Poisson(mean),
    "normal": rss.Normal,
    "negative binomial": rss.NegativeBinomial,
    "matched": MatchedCounts,
}


def table(demand):
    first, last = demand.window(1e-16)
    return demand.probabilities(first, last, int((last - first).max()) + 1)


@pytest.mark.parametrize("family", FAMILIES)
def test_damping_never_overstates_the_true_spectrum(family):
    rng = np.random.default_rng(0)
    mean = np.append(np.exp(rng.uniform(-2, 6, 200)), 0)
    demand = FAMILIES[family](mean, np.sqrt(mean) * np.exp(rng.uniform(-2, 1.5, 201)))
    pmf = table(demand)
    for frequency in 2 * np.pi / np.array([2, 3, 5, 12, 40]):
        claimed = demand.damping(np.full(demand.shape, frequency))
        assert claimed.max() > 1
        for share in (1, 0.7, 0.3):
            spectrum = np.abs(pmf @ np.exp(1j * share * frequency * np.arange(pmf.shape[1])))
            assert (spectrum <= np.exp(-claimed * share**2) * (1 + 1e-9) + 1e-13).all()


def test_demand_that_may_be_ragged_is_not_sampled():
    cases_of_five = np.zeros((3, 201))
    cases_of_five[:, ::5] = 1 / 41
    problem = rss.Problem(
        rss.Discrete(cases_of_five), order_cost=9, review_cost=1, holding_cost=1, shortage_cost=9
    )
    assert (strides.strides(Survey.of(Batch.of(problem)), np.arange(1)) == 1).all()


@pytest.fixture(autouse=True)
def packs(monkeypatch):
    """Use lanes however small the job, and keep the packs of each call."""
    monkeypatch.setattr(lanes, "_LEAST_CELLS", 0)
    inputs, calls = lanes._inputs, []

    def spy(survey, call, room):
        calls.append(call)
        return inputs(survey, call, room)

    monkeypatch.setattr(lanes, "_inputs", spy)
    return calls


def catalogue(family):
    """With idle and slow periods, whose neighbours get no smoothing from them."""
    rng = np.random.default_rng(1)
    mean = rng.uniform(45, 95, (6, 23))
    mean[0, 4], mean[1, 7], mean[2, -1], mean[3, 0] = 0, 2, 0, 0.3
    return rss.Problem(
        FAMILIES[family](mean, np.sqrt(mean) * rng.uniform(0.9, 1.1, (6, 1))),
        order_cost=rng.uniform(150, 400, (6, 23)),
        review_cost=rng.uniform(0, 200, 6),
        holding_cost=rng.uniform(0.8, 1.2, (6, 23)),
        shortage_cost=rng.uniform(3, 30, (6, 23)),
        initial_stock=[0, -300, 120, 0, 7, 0],
    )


def mixed_catalogue(count, periods):
    """Slow, lumpy and fast items, with cycles of one period up to the whole horizon."""
    rng = np.random.default_rng(2)
    mean = np.exp(rng.uniform(-3, 3.5, (count, 1))) * rng.uniform(0.2, 2, (count, periods))
    mean *= rng.random(mean.shape) > 0.1
    return rss.Problem(
        MatchedCounts(mean, np.sqrt(mean) * np.exp(rng.uniform(-0.7, 1.2, (count, 1)))),
        order_cost=np.exp(rng.uniform(0, 5, count)) * (rng.random(count) > 0.2),
        review_cost=np.exp(rng.uniform(-2, 3, count)) * (rng.random(count) > 0.2),
        holding_cost=np.exp(rng.uniform(-2, 1, count)),
        shortage_cost=np.exp(rng.uniform(-1, 4, count)),
        initial_stock=rng.integers(-20, 30, count),
    )


def assert_is_the_papers_heuristic(problem, error):
    solution, batch = rss.solve(problem, "heuristic"), Batch.of(problem)
    expected = [k_convex_sdp(Inventory(batch[i])).cost for i in range(len(batch))]
    np.testing.assert_allclose(solution.expected_cost, expected, rtol=error)


@pytest.mark.parametrize("family", FAMILIES)
def test_sampling_gives_the_reference_cost(family, packs):
    assert_is_the_papers_heuristic(catalogue(family), 1e-6)
    assert (packs[0].stride > 1).mean() > 0.5


def test_sampling_is_as_fine_as_float64_needs(float64, packs):
    assert_is_the_papers_heuristic(catalogue("poisson"), 1e-10)
    assert (packs[0].stride > 1).any()


def test_a_stride_too_long_would_be_noticed(monkeypatch):
    def longer(*arguments, **keywords):
        return 2 * strides.strides(*arguments, **keywords)

    monkeypatch.setattr("rss_jax.engine.lanes.packs.strides", longer)
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        assert_is_the_papers_heuristic(catalogue("poisson"), 1e-6)


@pytest.mark.parametrize(("mean", "phases"), [(20, 2), (55, 4), (150, 8), (600, 16)])
def test_coarse_rows_give_the_reference_policy(mean, phases, packs):
    """Steady demand makes near ties between cycles, which the coarse grid cannot tell apart."""
    rng = np.random.default_rng(mean)
    demand = rss.Poisson(mean * rng.uniform(0.98, 1.02, (12, 8)))
    fixed = mean * np.linspace(0.85, 1.15, 12) * np.tile([1, 3], 6)
    costs = {"order_cost": 0.7 * fixed, "review_cost": 0.3 * fixed, "shortage_cost": 8}
    stock = rng.integers(0, 2 * mean, 12)
    problem = rss.Problem(demand, holding_cost=1, initial_stock=stock, **costs)
    assert_is_the_papers_heuristic(problem, 1e-6)
    assert packs[0].layout.phases[0] == phases


@pytest.mark.parametrize("family", ["poisson", "negative binomial", "matched"])
def test_a_recurrence_gives_the_probabilities(family):
    rng = np.random.default_rng(0)
    mean = np.append(np.exp(rng.uniform(-4, 3, 200)), 0)
    demand = FAMILIES[family](mean, np.sqrt(mean) * np.exp(rng.uniform(-1, 1, 201)))
    demand = demand.cells(demand.recurs() & (demand.window(1e-16)[0] == 0))
    expected, (ratio, growth, trial) = table(demand), demand.recurrence()
    assert len(expected) > 100
    units = np.arange(1, expected.shape[1])
    factors = np.maximum(ratio[:, None] + growth[:, None] * (units - 1), 0) / units
    count = np.cumprod(np.pad(factors, ((0, 0), (1, 0)), constant_values=1), axis=1)
    found = count + trial[:, None] * (np.pad(count[:, :-1], ((0, 0), (1, 0))) - count)
    np.testing.assert_allclose(found / found.sum(axis=1, keepdims=True), expected, atol=1e-12)


def test_listed_pmfs_share_a_pack_with_recurrences(packs):
    """A tail that runs far past the grid, near-certain demand, and two ordinary counts."""
    mean = np.array([[0.5, 9, 2, 4]]).T.repeat(7, axis=1)
    sd = np.array([[9, 0.3, 2, 1.5]]).T.repeat(7, axis=1)
    costs = {"order_cost": 12, "review_cost": 1, "holding_cost": 1, "shortage_cost": 6}
    assert_is_the_papers_heuristic(rss.Problem(MatchedCounts(mean, sd), **costs), 1e-6)
    assert packs[0].entries[0] > 0


@pytest.mark.parametrize("cost", ["holding_cost", "shortage_cost", "order_cost"])
def test_a_cost_of_zero_leaves_only_ties(cost):
    demand = rss.Poisson(np.outer([0, 0.3, 4, 40], [1, 0, 1.2, 0.8, 1]))
    costs = {"order_cost": 30, "review_cost": 2, "holding_cost": 1, "shortage_cost": 7} | {cost: 0}
    problem = rss.Problem(demand, **costs)
    solution = rss.solve(problem, "heuristic")
    expected = [k_convex_sdp(Inventory(Batch.of(problem)[i])).cost for i in range(4)]
    np.testing.assert_allclose(solution.expected_cost, expected, rtol=1e-6, atol=1e-6)


def test_unlike_items_get_the_reference_cost_from_one_program(packs, monkeypatch):
    monkeypatch.setattr(lanes, "_WORK_A_CALL", 1e6)
    assert_is_the_papers_heuristic(mixed_catalogue(70, 9), 2e-6)
    assert len(np.unique(np.concatenate([call.items for call in packs]))) == 70
    assert len(packs) > 2


def test_an_item_gets_the_same_policy_whatever_shares_its_pack():
    batch = Batch.of(mixed_catalogue(40, 20))
    together = rss.solve(batch.problem(), "heuristic")
    for item in range(0, 40, 4):
        alone = rss.solve(batch[item : item + 1].problem(), "heuristic")
        np.testing.assert_allclose(alone.expected_cost[0], together.expected_cost[item], rtol=1e-6)
        np.testing.assert_array_equal(alone.policy.review[0], together.policy.review[item])
        for levels in ("reorder_level", "order_up_to"):
            mine, theirs = getattr(alone.policy, levels)[0], getattr(together.policy, levels)[item]
            np.testing.assert_array_equal(mine, theirs)


def test_an_item_too_large_for_the_buffers_is_solved_by_itself(packs):
    mean = np.array([[3.0], [0.02]]).repeat(130, axis=1)
    costs = {"order_cost": [5, 400], "review_cost": 1, "holding_cost": 1, "shortage_cost": 9}
    problem = rss.Problem(rss.Poisson(mean), **costs)
    assert_is_the_papers_heuristic(problem, 2e-6)
    assert set(np.concatenate([call.items for call in packs]).ravel()) == {0}
    packs.clear()
    assert_is_the_papers_heuristic(Batch.of(problem)[1:].problem(), 2e-6)
    assert not packs


def test_only_a_large_job_goes_into_lanes_and_it_gets_the_same_answers(packs, monkeypatch):
    monkeypatch.setattr(lanes, "_LEAST_CELLS", LEAST_CELLS)
    batch = Batch.of(speed.problem(**speed.draws(400, 13)))
    few = rss.solve(batch[:10].problem(), "heuristic")
    assert not packs
    many = rss.solve(batch.problem(), "heuristic")
    assert packs
    np.testing.assert_allclose(many.expected_cost[:10], few.expected_cost, rtol=1e-6)
    np.testing.assert_array_equal(many.policy.order_up_to[:10], few.policy.order_up_to)
