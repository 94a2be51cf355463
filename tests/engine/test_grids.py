import numpy as np

import rss_jax as rss
from rss_jax.engine.grids import first_guess
from rss_jax.engine.survey import Survey
from rss_jax.model.batch import Batch


def test_a_calendars_long_gap_in_a_quiet_season_is_not_filled_at_the_peak_rate():
    mean = np.array([2] * 10 + [100] * 4)
    dates = (np.arange(14) == 0) | (np.arange(14) >= 9)
    costs = {"order_cost": 1, "review_cost": 0, "holding_cost": 1, "shortage_cost": 9}
    problem = rss.Problem(rss.Poisson(mean), **costs, can_review=dates, lead_time=1)
    top = first_guess(Survey.of(Batch.of(problem))).top[0]
    # An order covers two busy periods, whose 90% quantile is 218.
    assert 218 < top < 300
