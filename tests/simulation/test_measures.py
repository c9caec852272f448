"""False alarms, the shares p_md and p_fa, and a Poisson count."""

import math
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import racfade
from racfade import Aloha, InvalidInputError, Spread, read_checkpoint, simulate, threshold
from racfade.simulation.estimates import measures
from racfade.simulation.estimates.interval import NARROW_NOTE
from racfade.simulation.trials.counts import FA, MD, WHOLE, Counts, outcomes_of


class Chatty:
    """Messages bypass the channel. Each is lost with the chance 10^(-dB / 10), and a Poisson
    number of false ones comes first, with a mean of `false(dB)`."""

    n, k = 1, 48

    def __init__(self, false=lambda db: 0.0):
        self.false, self.heard = false, np.zeros((0, self.k), int)

    def encode(self, messages, *, ebn0_db, rng):
        assert len(messages)
        self.heard = messages[rng.random(len(messages)) > 10 ** (-ebn0_db / 10)]
        return np.full((len(messages), 1), (self.k * 10 ** (ebn0_db / 10)) ** 0.5)

    def decode(self, y, *, ebn0_db, rng):
        heard, self.heard = self.heard, self.heard[:0]
        false = rng.integers(0, 2, (rng.poisson(self.false(ebn0_db)), self.k))
        return np.vstack([heard, false])


class FalseFirst(Chatty):
    def decode(self, y, *, ebn0_db, rng):
        return np.vstack([np.eye(self.k, dtype=int)[:5], self.heard, self.heard[:2]])


def search(scheme, **options):
    options = {"ka": 100, "precision": 0.3, "narrow": True, "threads": 1} | options
    return threshold(scheme, **options).row(0, named=True)


def test_ten_right_messages_after_five_false_ones():
    row = simulate(FalseFirst(), ka=10, ebn0_db=100, trials=3, threads=1).row(0, named=True)
    assert (row["pupe"], row["false_alarms"], row["p_md"]) == (0.5, 15, 0)
    assert row["p_fa"] == pytest.approx(1 / 3, abs=1e-7)
    uncut = simulate(FalseFirst(), ka=10, ebn0_db=100, trials=3, threads=1, activity="poisson")
    assert uncut["missed"].item() == 0


@pytest.mark.slow
def test_a_poisson_count_has_its_closed_forms_and_empty_frames():
    scheme, options = Chatty(lambda db: 0.5), {"ka": 1, "ebn0_db": 10 * math.log10(4)}
    row = simulate(scheme, **options, activity="poisson", trials=6000, threads=1).row(0, named=True)
    assert abs(row["sent"] - 6000) < 3.3 * 6000**0.5
    # Found and false messages are independent Poisson counts, of means 0.75 and 0.5.
    truths = {"pupe": 0.25, "p_md": 0.25 * -math.expm1(-1), "p_fa": 0.4 * -math.expm1(-1.25)}
    for name, truth in truths.items():
        width = row[f"{name}_high"] - row[f"{name}_low"]
        assert abs(row[name] - truth) < 0.85 * width < 0.03


def test_the_rust_loop_draws_the_same_law_for_any_threads():
    scheme, options = Aloha(n=2000), {"ka": 2, "ebn0_db": 12, "activity": "poisson"}
    one, two = (simulate(scheme, **options, trials=1500, threads=each) for each in (1, 2))
    assert one.drop("seconds").equals(two.drop("seconds"))
    assert 0 < abs(one["sent"].item() - 3000) < 3.3 * 3000**0.5
    # Users hardly meet, so only the empty frames set the two apart.
    assert one["p_md"].item() == pytest.approx(one["pupe"].item() * -math.expm1(-2), rel=0.2)


def counts_of(sent, missed):
    columns = {"sent": sent, "missed": missed, "missed_uncut": missed, "listed": sent - missed}
    return Counts.of(outcomes_of(columns | {"false_alarms": 0 * sent}))


def test_the_interval_of_a_ratio_covers_when_busy_frames_fail_more():
    rng, sizes = np.random.default_rng(0), np.arange(200)
    chance = (sizes / 40).clip(0, 1) ** 3
    truth = stats.poisson.pmf(sizes, 20) @ (sizes * chance) / 20
    draws = [(sent, rng.binomial(sent, chance[sent])) for sent in rng.poisson(20, (600, 200))]
    samples = [
        measures.sample_of(counts_of(*each), measures.PUPE, 20, is_poisson=True) for each in draws
    ]
    # The interval rests on the variance, which must be that of the ratio.
    deviations = [(each.mean - truth) / each.variance**0.5 for each in samples]
    assert 0.925 < np.mean(np.abs(deviations) < 1.96) < 0.975
    assert np.mean([abs(each.evidence(truth)) < math.log(40) for each in samples]) > 0.975


@given(st.integers(0, 40_000), st.integers(0, 40_000))
def test_counts_are_exact_however_they_are_split(first, second):
    def lost(trials):
        return counts_of(np.full(trials, 7), np.full(trials, 7))

    total = lost(first + second)
    assert total == lost(first) + lost(second)
    assert total.total_product(MD, MD) == (first + second) * WHOLE**2
    assert total.total(FA) == 0


@pytest.mark.parametrize(
    ("false", "truth", "binds"),
    [
        (lambda db: 0.2, 10, "pupe"),
        (lambda db: 2 * 10 ** ((13 - db) / 5), 13, "false_alarms"),
        # They rise with the energy, and pass their target soon after the PUPE is met.
        (lambda db: 2 * 10 ** ((db - 11.5) / 3), 10, "pupe"),
    ],
)
def test_a_search_meets_both_targets_and_says_which_binds(false, truth, binds):
    row = search(Chatty(lambda db: min(false(db), 50)), false_alarms=0.02)
    assert (row["binds"], row["false_alarm_target"]) == (binds, 0.02)
    assert row["ebn0_db"] == pytest.approx(truth, abs=0.45)
    assert row["ebn0_db_high"] - row["ebn0_db_low"] <= 0.6
    true_rate = false(row["ebn0_db"]) / 100
    assert row["false_alarm_rate_low"] < true_rate < row["false_alarm_rate_high"]
    assert row["false_alarm_rate"] == pytest.approx(true_rate, rel=0.25)
    assert row["note"] == NARROW_NOTE


def test_false_alarms_that_are_few_only_where_the_pupe_is_not_met():
    row = search(Chatty(lambda db: 5.0 * (db > 8)), false_alarms=0.02)
    assert row["ebn0_db"] == row["ebn0_db_low"] == math.inf
    assert "meets both" in row["note"]


@pytest.mark.slow
def test_false_alarms_at_their_very_target_are_not_declared_met(monkeypatch):
    def by_its_law(scheme, profile, experiment, trials, report):
        rng = np.random.default_rng([experiment.seed, trials.start])
        heard = rng.binomial(100, max(1 - 10 ** (-experiment.ebn0_db / 10), 0), len(trials))
        false = rng.poisson(10, len(trials))
        counts = {"missed": 100 - heard, "missed_uncut": 100 - heard, "false_alarms": false}
        report(outcomes_of(counts | {"sent": 100, "listed": heard + false}))

    monkeypatch.setattr("racfade.simulation.trials.harness.run_trials", by_its_law)
    scheme, options = Chatty(), {"false_alarms": 0.1, "precision": 1}
    rows = [search(scheme, seed=seed, **options) for seed in range(6)]
    assert sum(row["ebn0_db_high"] - row["ebn0_db_low"] <= 2 for row in rows) <= 1
    assert all("too near its target" in row["note"] for row in rows if row["ebn0_db"] is None)


def test_the_sum_of_the_shares_is_searched():
    def excess(db):
        lost, (heard, false) = 10 ** (-db / 10), np.ogrid[1:101, :40]
        chances = stats.binom.pmf(heard, 100, 1 - lost) * stats.poisson.pmf(false, 5)
        return lost + (chances * false / (heard + false)).sum() - 0.1

    row = search(Chatty(lambda db: 5.0), measure="md+fa")
    assert row["ebn0_db"] == pytest.approx(optimize.brentq(excess, 5, 30), abs=0.45)
    assert row["measure"] == "md+fa"


def test_a_poisson_count_holds_false_alarms_to_the_pupe():
    row = search(Chatty(lambda db: min(10 ** (1 + (14 - db) / 5), 60)), activity="poisson")
    assert (row["false_alarm_target"], row["binds"]) == (0.1, "false_alarms")
    assert row["ebn0_db"] == pytest.approx(14, abs=0.45)


def test_makers_are_passed_only_what_was_asked():
    seen = []

    def make(ka, false_alarms="unset", activity="unset"):
        seen.append((ka, false_alarms, activity))
        return Chatty()

    options = {"ka": 50, "ebn0_db": 10, "trials": 2, "threads": 1}
    assert simulate(make, **options)["csi"].item() == "count"
    assert simulate(make, **options, activity="poisson", false_alarms=0.3)["csi"].item() == "blind"
    search(make, ka=50, pupe=[0.2, 0.4], activity="poisson", precision=1)
    assert seen == [(50, "unset", "unset"), *((50, f, "poisson") for f in (0.3, 0.2, 0.4))]


def test_a_class_in_a_file_is_passed_the_target(cli, tmp_path):
    (tmp_path / "strict.py").write_text(
        "from toy_schemes import Lists\n"
        "class Strict(Lists):\n"
        "    def __init__(self, false_alarms=0.5):\n"
        "        self.listed = lambda: round(10 * false_alarms)\n"
    )
    run = f"decode-sim --scheme {tmp_path}/strict.py:Strict --ka 3 --ebn0 0 --trials 2 --threads 1"
    for flags, count in [("", 10), ("--false-alarms 0.1", 2)]:
        status, out, _ = cli(f"{run} --format csv {flags}")
        assert (status, pl.read_csv(out.encode())["false_alarms"].item()) == (0, count)


@pytest.mark.slow
def test_a_checkpoint_keeps_the_activities_apart_and_workers_agree(tmp_path, capsys):
    options = {"ka": 2, "ebn0_db": 5, "checkpoint": tmp_path / "run"}
    scheme = Chatty(math.sqrt)
    simulate(scheme, **options, trials=30, threads=1)
    simulate(scheme, **options, activity="poisson", trials=10, threads=1)
    resumed = simulate(scheme, **options, activity="poisson", trials=200, threads=2)
    assert "resumed 10 trials" in capsys.readouterr().err
    fresh = simulate(scheme, ka=2, ebn0_db=5, activity="poisson", trials=200, threads=1)
    assert resumed.drop("seconds").equals(fresh.drop("seconds"))
    listed = read_checkpoint(tmp_path / "run")
    assert listed["activity"].to_list() == ["fixed", "poisson"]
    assert listed[1].select("sent", "pupe", "p_fa").equals(fresh.select("sent", "pupe", "p_fa"))


def test_records_of_format_1_are_run_again_only_if_the_measure_needs_them(monkeypatch, tmp_path):
    from racfade.schemes.experiment import Experiment
    from racfade.simulation.running.checkpoint import Checkpoint
    from racfade.simulation.running.ledger import Ledger
    from racfade.simulation.running.tallies import Tally
    from racfade.simulation.trials.scheme_under_test import SchemeUnderTest

    old = Path(__file__).parents[1] / "released/0.2/run.checkpoint"
    file = Path(shutil.copy(old, tmp_path))
    assert read_checkpoint(file)["p_md"].null_count() == 4
    # Those records are of the first receiver for this channel.
    monkeypatch.setitem(racfade.schemes.spread.scheme._REVISIONS, "gaussian", 1)
    design = {"signature_bits": 10, "code": racfade.PolarCode.design(256, 50, crc=14)}
    scheme = Spread(n=3000, k=60, **design, channel=racfade.Gaussian(), energy_limit="mean")
    point = SchemeUnderTest(scheme), Experiment(10, 0.0, "blind", 0)
    assert Ledger(Checkpoint(file)).records(Tally(*point))
    assert not Ledger(Checkpoint(file)).records(Tally(*point, needs_shares=True))


def test_two_criteria_are_two_curves():
    options = {"ka": [50, 60], "precision": 1, "narrow": True, "threads": 1}
    asked = [{}, {"false_alarms": 0.05}, {"activity": "poisson"}, {"measure": "md+fa"}]
    table = pl.concat(threshold(Chatty(), **options, **each) for each in asked)
    labels = [text.get_text() for text in racfade.plot(table).legends[0].get_texts()]
    ends = ["", ", false alarms 0.05", ", Poisson count", ", misses + false alarms"]
    assert labels == [f"Chatty{end}" for end in ends]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("threshold --ka 9 --false-alarms 0", "false-alarms"),
        ("threshold --ka 9 --false-alarms nan", "false-alarms"),
        ("threshold --ka 9 --measure fa", "measure"),
        ("threshold --ka 9 --measure md+fa --fold 4", "fold"),
        ("threshold --ka 9 --activity poisson --csi count", "csi"),
        ("decode-sim --users 2 --activity poisson", "activity"),
        ("decode-sim --ka 9 --false-alarms 0.1", "change nothing"),
        ("bound --ka 9 --activity poisson --curve greedy", "greedy-list"),
        ("bound --ka 9 --activity poisson --ebn0 9", "false-alarms"),
        ("bound --ka 9 --false-alarms 0.1 --fold 2", "fold"),
    ],
)
def test_what_makes_no_sense_is_refused(cli, line, cause):
    status, _, error = cli(line)
    assert (status, cause in error) == (2, True)


def test_a_measure_must_be_named():
    with pytest.raises(InvalidInputError, match="measure"):
        threshold(Chatty(), ka=3, measure=None)
