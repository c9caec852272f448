"""The one rule of confidence, against slow versions and closed forms, and on the battery."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

from interval_battery import CASES, MOST_MISSES, Plain
from racfade.simulation.estimates import measures
from racfade.simulation.estimates.interval import SURE, weighted_sum
from racfade.simulation.trials.counts import Counts, outcomes_of

frames = st.lists(st.integers(0, 20), min_size=1, max_size=40)


def sample(missed, users, measure=measures.PUPE, **options):
    columns = {"missed": missed, "false_alarms": missed, "sent": users}
    return measures.sample_of(Counts.of(outcomes_of(columns)), measure, users, **options)


def best_bet(shares, rate):
    """Frame by frame, with every stake that no frame could ruin."""
    stakes = np.linspace(-1 / (1 - rate), 1 / rate, 20_001)[1:-1, None] * (1 - 1e-12)
    return np.log1p(stakes * (shares - rate)).sum(axis=1).max()


@given(frames, st.floats(0.01, 0.99))
def test_the_sums_never_claim_more_than_the_frames_themselves_would(missed, rate):
    claimed = abs(sample(missed, 20).evidence(rate))
    assert claimed <= best_bet(np.array(missed) / 20, rate) * 1.01 + 1e-3


@pytest.mark.parametrize(("lost", "trials"), [(0, 35), (1, 10), (30, 300), (300, 100_000)])
def test_frames_that_are_lost_whole_give_chernoffs_bound(lost, trials):
    def excess(rate):
        seen = lost / trials
        return trials * special.rel_entr([seen, 1 - seen], [rate, 1 - rate]).sum() - SURE

    rate, low, high = sample(7 * (np.arange(trials) < lost), 7).interval()
    assert high == pytest.approx(optimize.brentq(excess, rate + 1e-12, 1 - 1e-12))
    assert low == pytest.approx(optimize.brentq(excess, 1e-12, rate) if lost else 0)


def test_frames_that_are_all_alike_leave_room_for_one_lost_in_so_many():
    _, low, high = sample([10] * 1000, 100).interval()
    none_seen = 0.025 ** (1 / 1000)
    assert (low, high) == pytest.approx((0.1 * none_seen, 1 - 0.9 * none_seen))


def test_a_long_run_has_the_width_of_the_normal_law():
    missed = np.random.default_rng(0).binomial(10, 0.3, 10**6)
    rate, low, high = sample(missed, 10).interval()
    deviation = math.sqrt(0.21 / 10**7)
    assert [rate - low, high - rate] == pytest.approx([math.sqrt(2 * SURE) * deviation] * 2, 0.01)


@given(frames, st.integers(1, 30), st.booleans())
def test_an_interval_holds_its_estimate(missed, slots, is_poisson):
    rate, low, high = sample(missed, 20, slots=slots, is_poisson=is_poisson).interval()
    assert 0 <= low <= rate <= high <= 1
    assert low < high


def test_a_burst_past_the_worst_case_raises_it():
    usual, burst = (
        sample([each] + [0] * 99, 100, measures.false_alarm_rate(100)) for each in (100, 1000)
    )
    assert burst.interval() == pytest.approx([10 * end for end in usual.interval()])


def test_two_halves_of_a_run_add_up_to_about_the_whole():
    missed = np.random.default_rng(0).binomial(20, 0.1, 4000)
    halves = [(0.5, sample(half, 20)) for half in np.split(missed, 2)]
    whole = sample(missed, 20).interval()
    assert weighted_sum(halves, 1.0).interval() == pytest.approx(whole, rel=1e-3)


# The cases that take least time; tools/interval_battery.py runs them all, and more often.
QUICK = [name for name, case in CASES.items() if isinstance(case, Plain)]
QUICK += ["search: cliff", "narrow: steep, whole frames", "budget: whole frames, 10 frames"]
SLOW = ["search: whole frames", "search: 1 user", "search: floor", "search: md+fa, Poisson 2"]
SLOW += ["narrow: capacity 200", "budget: capacity 200, 60 frames", "search: bursts, Poisson"]
SLOW += ["narrow: window", "narrow: a rival with a floor", "search: a rival that raises"]


@pytest.mark.parametrize(
    "name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)]
)
def test_the_battery(name):
    too_low, too_high, _ = CASES[name].misses(400 if isinstance(CASES[name], Plain) else 60, seed=0)
    assert max(too_low, too_high) <= MOST_MISSES


def test_the_battery_catches_an_interval_whose_assumption_fails():
    case = CASES["plain: only lost frames"]
    too_low, _, _ = Plain(case.decoder, narrow=True, db=9, frames=50).misses(100, seed=0)
    assert too_low > 0.3
