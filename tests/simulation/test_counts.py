import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from racfade.simulation.estimates.intervals import rate_interval


def interval(missed, users):
    return rate_interval(int(np.sum(missed)), int(np.sum(np.square(missed))), len(missed), users)


def test_one_user_gives_wilsons_interval():
    wilson = stats.binomtest(300, 100_000).proportion_ci(method="wilson")
    assert interval(np.arange(100_000) < 300, 1) == pytest.approx((0.003, *wilson), rel=1e-5)


@pytest.mark.parametrize(
    ("users", "trials", "clustering"),
    [(4, 300, 1e-3), (4, 300, 0.5), (4, 200, 20), (100, 20, 0.02)],
)
def test_intervals_cover_when_users_fail_together(users, trials, clustering):
    rng = np.random.default_rng(0)
    chances = rng.beta(0.1 / clustering, 0.9 / clustering, (2000, trials))
    ends = np.array([interval(missed, users)[1:] for missed in rng.binomial(users, chances)])
    assert 0.935 < np.mean((ends[:, 0] <= 0.1) & (ends[:, 1] >= 0.1)) < 0.97


@given(st.lists(st.integers(0, 5), min_size=1, max_size=30))
def test_an_interval_holds_its_estimate(missed):
    rate, low, high = interval(missed, 5)
    assert 0 <= low <= rate <= high <= 1
    assert low < high
