"""Intervals for a scheme of known PUPE that now and then loses a whole frame."""

import math

import numpy as np
import pytest

from racfade import Aloha, Interrupted, simulate, threshold
from racfade.simulation import threshold_table, timetable
from racfade.simulation.trials import harness
from racfade.simulation.trials.counts import outcomes_of
from toy_schemes import Collapsing


@pytest.fixture
def drawn_at_once(monkeypatch):
    """The outcomes of `Collapsing` by their law, in place of thousands of frames one by one.

    The cheapest cases of each test of coverage do without it, and go through the harness.
    """

    def run_trials(scheme, profile, experiment, trials, report):
        rng = np.random.default_rng([experiment.seed, trials.start])
        gains, noise = rng.normal(size=(2, len(trials), experiment.users, 2)) @ [1, 1j] / 2**0.5
        amplitude = (scheme.k * 10 ** (experiment.ebn0_db / 10)) ** 0.5
        is_weak = np.abs(amplitude * gains + noise) ** 2 <= scheme.LEAST_POWER
        is_lost = rng.random((len(trials), 1)) < scheme.chance
        fades = sum((np.abs(gains) ** 2 < level).sum(axis=1) for level in experiment.fade_levels)
        missed = (is_weak | is_lost).sum(axis=1)
        report(outcomes_of({"missed": missed, "deep_fades": fades, "sent": experiment.users}))

    monkeypatch.setattr(harness, "run_trials", run_trials)


@pytest.mark.slow
@pytest.mark.parametrize("chance", [0, 0.003, 0.01, 0.03, 0.1])
@pytest.mark.parametrize("trials", [10, 60])
def test_the_pupe_interval_covers(chance, trials, request):
    if trials > 10:
        request.getfixturevalue("drawn_at_once")
    scheme = Collapsing(chance=chance)
    options = {"ka": 100, "ebn0_db": 10, "trials": trials, "threads": 1}
    rows = [simulate(scheme, seed=seed, **options).row(0, named=True) for seed in range(100)]
    assert sum(row["pupe_low"] <= scheme.pupe(10) <= row["pupe_high"] for row in rows) >= 90


@pytest.mark.slow
@pytest.mark.parametrize(("chance", "pupe"), [(0, 0.1), (0.01, 0.1), (0.03, 0.2), (0.1, 0.4)])
def test_the_thresholds_interval_covers(chance, pupe, request):
    if chance:
        request.getfixturevalue("drawn_at_once")
    scheme, options = Collapsing(chance=chance), {"pupe": pupe, "precision": 0.8, "threads": 1}
    rows = [threshold(scheme, ka=100, seed=s, **options).row(0, named=True) for s in range(30)]
    truth = scheme.least_ebn0_db(pupe)
    assert sum(row["ebn0_db_low"] <= truth <= row["ebn0_db_high"] for row in rows) >= 27


def test_the_narrow_interval_is_cheaper_and_says_what_it_is(cli, drawn_at_once):
    scheme, options = Collapsing(), {"ka": 100, "threads": 1, "narrow": True}
    rows = [
        threshold(scheme, precision=0.3, seed=s, **options).row(0, named=True) for s in range(5)
    ]
    usual = threshold(scheme, ka=100, precision=0.3, threads=1).row(0, named=True)
    assert np.mean([row["frames"] for row in rows]) < usual["frames"] / 2
    assert usual["note"] is None
    assert all("narrow" in row["note"] for row in rows)
    line = "decode-sim --scheme spread --n 3000 --ka 20 --ebn0 10"
    assert ("narrow" in cli(line, "--narrow")[1], "narrow" in cli(line)[1]) == (True, False)


def test_an_aloha_frame_is_as_many_samples_as_it_has_slots():
    row = simulate(Aloha(), ka=200, ebn0_db=11, trials=10).row(0, named=True)
    assert row["pupe_high"] < row["pupe"] + 0.03


def test_a_floor_just_under_the_target_is_not_called_unreachable(drawn_at_once):
    scheme = Collapsing(ka=10, chance=0.09)
    for seed in range(8):
        row = threshold(scheme, ka=10, precision=2, seed=seed, threads=1).row(0, named=True)
        assert math.isfinite(row["ebn0_db_low"])


@pytest.mark.slow
def test_progress_shows_the_interval_and_ctrl_c_keeps_it(monkeypatch):
    shown = []

    class Bar:
        def __init__(self, is_shown):
            pass

        def __enter__(self):
            return self.update

        def __exit__(self, *_):
            pass

        def update(self, label, share):
            shown.append((label, share))
            if share > 0.4:
                raise KeyboardInterrupt

    monkeypatch.setattr(threshold_table, "progress_bar", Bar)
    monkeypatch.setattr(timetable, "_SHOW_SECONDS", 0)
    scheme = Collapsing()
    with pytest.raises(Interrupted) as caught:
        threshold(scheme, ka=100, precision=0.02, threads=1)
    row = caught.value.table.row(0, named=True)
    assert "so far" in row["note"]
    # On its way, a search proves an interval of 16 times its precision.
    assert 2 * 0.02 < row["ebn0_db_high"] - row["ebn0_db_low"] <= 2 * 16 * 0.02
    assert row["ebn0_db"] == pytest.approx(scheme.least_ebn0_db(0.1), abs=0.1)
    interval = f"{row['ebn0_db_low']:.2f} to {row['ebn0_db_high']:.2f} dB"
    assert shown[-1][0].startswith(f"100 users: {interval}, frame {row['frames']} at ")
    assert any(0.02 < share < 0.3 for _, share in shown)
