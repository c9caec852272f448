"""Searches that can afford few frames: what they spend, what they say, and when they stop."""

import json
import math
import re
import time

import numpy as np
import pytest
from scipy import special

import racfade
from racfade import Gaussian, InvalidInputError, read_checkpoint, threshold
from racfade.cli.long_runs import SearchFlags
from racfade.simulation.forecast import Forecast
from racfade.simulation.trials import harness
from racfade.simulation.trials.counts import outcomes_of
from toy_schemes import Beacon


class Waterfall:
    """Its PUPE is 0.1 at `at_db`, and a normal score less for each `width_db` more.

    The users of a frame have the share `alike` of that score's variance in common.
    """

    n, k, channel, encode, decode = 100, 100, Gaussian(), print, print
    checkpoint_version = 1

    def __init__(self, at_db, width_db, collapses=False, alike=0):
        self.at_db, self.width_db, self.collapses, self.alike = at_db, width_db, collapses, alike


@pytest.fixture
def clock(monkeypatch):
    """Draws a `Waterfall`'s frames by their law. Each seems to take five seconds."""
    frames, real = [], time.monotonic

    def run_trials(scheme, profile, experiment, trials, report):
        score = special.ndtri(0.1) - (experiment.ebn0_db - scheme.at_db) / scheme.width_db
        for trial in trials:
            frames.append(experiment.ebn0_db)
            rng, users = np.random.default_rng([experiment.seed, trial]), experiment.users
            shared = math.sqrt(scheme.alike) * rng.normal() if scheme.alike else 0
            pupe = special.ndtr((score + shared) / math.sqrt(1 - scheme.alike))
            missed = (
                users * (rng.random() < pupe) if scheme.collapses else rng.binomial(users, pupe)
            )
            if not report(outcomes_of({"missed": [missed]})):
                return

    monkeypatch.setattr(harness, "run_trials", run_trials)
    monkeypatch.setattr(time, "monotonic", lambda: real() + 5 * len(frames))
    monkeypatch.setattr(time, "perf_counter", time.monotonic)
    return frames


NARROW = {"ka": 100, "precision": 0.25, "narrow": True, "threads": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("width_db", "collapses"), [(0.02, False), (0.2, False), (0.6, False), (0.05, True)]
)
def test_a_steep_curve_takes_at_most_40_frames_on_average_and_is_covered(
    clock, width_db, collapses
):
    covered, frames = 0, []
    for seed in range(1000, 1040):
        clock.clear()
        truth = np.random.default_rng(seed).uniform(-2, 4)
        row = threshold(Waterfall(truth, width_db, collapses), seed=seed, **NARROW).row(
            0, named=True
        )
        assert row["frames"] == len(clock)
        frames.append(len(clock))
        assert (
            max(row["ebn0_db_high"] - row["ebn0_db"], row["ebn0_db"] - row["ebn0_db_low"]) <= 0.25
        )
        assert all(clock.count(db) <= 2 for db in clock if abs(db - truth) > 0.5)
        covered += row["ebn0_db_low"] <= truth <= row["ebn0_db_high"]
    assert covered >= 37
    assert np.mean(frames) <= 40


@pytest.mark.slow
def test_a_narrow_search_is_not_settled_by_lucky_frames_when_losses_cluster(clock, monkeypatch):
    """As under a Poisson count. The budget of 80 frames only keeps the test short."""
    monkeypatch.setattr("racfade.simulation.timetable._SHOW_SECONDS", 1000)
    options = NARROW | {"precision": 0.05, "near_db": 0}
    scheme = Waterfall(0.1, 0.3, alike=0.8)
    rows = [threshold(scheme, seed=seed, budget=400, **options) for seed in range(100)]
    # At the nominal 2.5%, more have a chance under 1%.
    assert sum(row["ebn0_db_high"].item() < 0.1 for row in rows) <= 7
    whole = threshold(scheme, **options).row(0, named=True)
    assert whole["ebn0_db_high"] - whole["ebn0_db_low"] <= 0.1


def test_a_steep_curve_through_the_harness():
    exact = 20 * math.log10((14 + special.ndtri(0.9)) / math.sqrt(200))
    row = threshold(Beacon(100, 100, Gaussian(), least_power=14**2), **NARROW).row(0, named=True)
    assert row["ebn0_db_low"] < exact < row["ebn0_db_high"]
    assert row["frames"] <= 40


def test_near_is_where_it_starts_and_a_wrong_one_still_finds_the_crossing(clock):
    for near_db in (12.0, -20.0, 30.0):
        clock.clear()
        row = threshold(Waterfall(12.1, 0.3), near_db=near_db, **NARROW).row(0, named=True)
        assert (clock[0], row["ebn0_db_low"] < 12.1 < row["ebn0_db_high"]) == (near_db, True)


def test_a_budget_gives_every_load_its_interval_so_far_and_a_second_run_goes_on(clock, tmp_path):
    options = {"ka": [100, 200, 300], "threads": 1, "checkpoint": tmp_path / "c"}
    widths = []
    for run in (1, 2):
        table = threshold(Waterfall(3.3, 2), budget=1500, precision=0.01, **options)
        assert 290 * run < len(clock) <= 303 * run
        assert table["note"].str.contains("the budget ran out").to_list() == [True] * 3
        assert table["frames"].min() > 80 * run
        widths.append((table["ebn0_db_high"] - table["ebn0_db_low"]).sum())
    assert widths[1] < widths[0] < 9
    assert read_checkpoint(tmp_path / "c")["trials"].sum() == len(clock)


def test_a_tiny_budget_claims_only_what_its_frames_show(clock):
    first, second = threshold(
        Waterfall(30, 0.3), budget=9, **NARROW | {"ka": [100, 200]}
    ).to_dicts()
    assert (first["frames"], first["ebn0_db_high"]) == (1, math.inf)
    assert second["ebn0_db_low"] < 30 < second["ebn0_db_high"]
    nothing = threshold(Waterfall(30, 0.3), budget=1, **NARROW | {"ka": [100, 200]}).row(
        1, named=True
    )
    assert (nothing["frames"], nothing["ebn0_db"], nothing["ebn0_db_low"]) == (0, None, -math.inf)


def test_a_search_that_never_brackets_its_crossing_gives_no_energy(clock, cli):
    options = {"ka": [10, 20], "near_db": 1, "budget": 25, "threads": 1}
    table = threshold(Waterfall(200, 0.3), **options)
    assert table["ebn0_db"].to_list() == table["false_alarm_rate"].to_list() == [None, None]
    assert table["ebn0_db_high"].to_list() == [math.inf] * 2
    assert set(table["note"]) == {"the budget ran out before the crossing was bracketed"}


def test_a_short_budget_buys_a_wide_interval_around_the_truth(clock):
    rows = [
        threshold(Waterfall(1, 4), ka=100, precision=0.1, budget=5 * frames, threads=1)
        for frames in (150, 600)
    ]
    wide, less = ((row["ebn0_db_low"].item(), row["ebn0_db_high"].item()) for row in rows)
    assert -4 < wide[0] < less[0] < 1 < less[1] < wide[1] < 6


def test_the_forecast_blames_a_strict_target_on_false_alarms(clock, capsys):
    for limit, is_blamed in [(1e-4, True), (0.5, False)]:
        options = {"false_alarms": limit, "budget": 100, "threads": 1, "progress": True}
        threshold(Waterfall(1, 3), ka=100, **options)
        assert ("bursts of false alarms" in capsys.readouterr().err) == is_blamed


def test_an_ample_budget_changes_nothing(clock):
    plain, timed = (threshold(Waterfall(1, 0.5), budget=each, **NARROW) for each in (None, 1e6))
    assert plain.drop("seconds", "command").equals(timed.drop("seconds", "command"))


def test_a_long_run_says_early_how_long_and_what_would_shorten_it(clock, capsys):
    threshold(Waterfall(1, 3), ka=100, budget=100, threads=1, progress=True)
    (line,) = capsys.readouterr().err.splitlines()
    frames, hours = map(float, re.search(r"about (\d+) more frames .* in (\S+) h", line).groups())
    assert 2000 < frames < 8000
    assert hours == pytest.approx(frames * 5 / 3600, rel=0.15)
    assert all(flag in line for flag in ("--precision", "--narrow", "--budget"))
    racfade.simulate(Waterfall(1, 3), ka=100, ebn0_db=0, trials=101, threads=1, progress=True)
    assert "about 100 more frames may be needed, in 8 min" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_forecast_is_never_many_times_what_the_search_takes(clock, monkeypatch, seed):
    forecasts = []
    monkeypatch.setattr(
        Forecast, "time_left", lambda _, count, *rest: forecasts.append(count) or ""
    )
    options = NARROW | {"ka": 600, "precision": 0.08, "near_db": 9.05}
    threshold(Waterfall(9.07, 8), seed=seed, **options)
    assert len(clock) / 4 < max(forecasts) < 4 * len(clock)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("2h", 7200), ("1h30m", 5400), ("90 min", 5400), ("1.5D", 129600), ("45", 45)],
)
def test_a_budget_as_people_write_it(text, seconds):
    assert SearchFlags(budget=text).arguments()["budget"] == seconds


@pytest.mark.parametrize("text", ["", "soon", "-2h", "1h30", "2 hours!", "1:30", "0s"])
def test_a_budget_that_is_unclear_is_refused(cli, text):
    status, _, message = cli("threshold --ka 1 --budget", text)
    assert (status, "--budget: " in message) == (2, True)


def test_a_benchmark_takes_the_same_flags(cli):
    line = (
        "benchmark gaussian --n 300 --ka 40 --narrow --near 1 --budget 1h --threads 1 --format json"
    )
    row = json.loads(cli(line, "--scheme", "toy_schemes:Beacon")[1])[0]
    assert ("narrow" in row["note"], row["frames"] < 100) == (True, True)
    with pytest.raises(InvalidInputError, match=r"^near_db: "):
        racfade.benchmark("gaussian", Beacon, near_db=math.nan)
