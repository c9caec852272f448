import math

import numpy as np
import pytest

from racfade import (
    Aloha,
    InvalidInputError,
    LdpcCode,
    RandomCodebook,
    read_checkpoint,
    simulate,
    threshold,
)
from racfade.simulation.running.runner import Runner
from toy_schemes import Collapsing


def tiny(**options):
    """A scheme whose trials take microseconds."""
    return Aloha(code=RandomCodebook(n=8, k=4), decoder="projection", **options)


def known_gain(code="paper-200", **options):
    return Aloha(code=code, decoder="gm", **options)


@pytest.mark.slow
def test_intervals_cover_the_crossing_of_a_long_plain_run():
    plain = simulate(tiny(n=8), ka=1, csi="count", ebn0_db=[9.25, 9.75], trials=1_500_000)["pupe"]
    target = (plain[0] * plain[1]) ** 0.5
    options = {"ka": 1, "csi": "count", "pupe": target, "precision": 0.25}
    rows = [threshold(tiny(n=8), seed=seed, **options).row(0, named=True) for seed in range(100)]
    assert sum(row["ebn0_db_low"] <= 9.5 <= row["ebn0_db_high"] for row in rows) >= 95
    assert (
        max(max(r["ebn0_db_high"] - r["ebn0_db"], r["ebn0_db"] - r["ebn0_db_low"]) for r in rows)
        <= 0.25
    )


@pytest.mark.slow
@pytest.mark.parametrize(("fold", "column"), [(None, "pupe"), (2, "pupe_fold")])
def test_shared_slots_agree_with_whole_frames(fold, column):
    scheme, options = known_gain(n=4000, fold=fold), {"ka": 10, "csi": "full"}
    found = threshold(scheme, pupe=0.2, precision=0.2, **options).row(0, named=True)
    frames = threshold(scheme, pupe=0.2, precision=0.2, frames=True, **options)["ebn0_db"].item()
    assert found["ebn0_db"] == pytest.approx(frames, abs=0.45)
    around = [found["ebn0_db"] - 0.8, found["ebn0_db"] + 0.8]
    less, more = simulate(scheme, ebn0_db=around, trials=700, **options)[column]
    assert less > 0.2 > more


def test_false_alarms_under_a_fold_include_the_crowded_slots():
    # Nearly all of this receiver's false alarms are in slots of more than one user.
    scheme = Aloha(code=LdpcCode.design(40, 32), n=400, fold=1)
    options = {"ka": 6, "csi": "count"}
    row = threshold(scheme, pupe=0.5, precision=0.3, **options).row(0, named=True)
    frames = simulate(scheme, ebn0_db=row["ebn0_db"], trials=3000, **options).row(0, named=True)
    assert row["false_alarm_rate"] == pytest.approx(
        frames["false_alarms"] / frames["sent"], rel=0.2
    )


def test_loads_share_their_trials(monkeypatch):
    runs, extend = set(), Runner.extend

    def recording(self, fillings, **options):
        runs.update(run for run, _ in fillings)
        extend(self, fillings, **options)

    def trials(ka):
        runs.clear()
        threshold(known_gain(), ka=ka, csi="full", precision=0.3)
        return sum(run.counts.trials for run in runs)

    monkeypatch.setattr(Runner, "extend", recording)
    assert trials([20, 21, 22, 23, 24]) < 2 * trials(20)


@pytest.mark.slow
def test_it_picks_the_best_code_for_each_load(cli):
    short = LdpcCode.design(130, 100)
    schemes = [known_gain(code, fold=1) for code in (short, "paper-400")]
    table = threshold(schemes, ka=[1, 10, 30], csi="full", precision=0.5)
    assert table["code"][:2].to_list() == ["paper-400", short.name]
    assert table["ebn0_db"][2] == math.inf
    assert "full slots" in table["note"][2]
    line = "threshold --ka 10 --code paper-400,paper-200 --decoder gm --fold 1 --csi full"
    assert "code=paper-200" in cli(line, "--precision", 0.5)[1]


@pytest.mark.filterwarnings("ignore:aloha cannot serve")
def test_an_error_floor_gives_infinity_and_a_note():
    row = threshold(tiny(n=8), ka=3, csi="count", pupe=0.01).row(0, named=True)
    assert row["ebn0_db"] == math.inf
    assert "PUPE is still 0.1" in row["note"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:aloha cannot serve")
def test_threads_do_not_change_the_result():
    def run(threads):
        options = {"ka": 2, "csi": "count", "pupe": 0.2, "precision": 0.2}
        return threshold(tiny(n=80), threads=threads, **options).drop("seconds")

    assert run(1).equals(run(3))


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: threshold([], ka=1), "scheme"),
        (lambda: threshold([tiny(n=8), tiny(n=16)], ka=1), "scheme"),
        (lambda: threshold(tiny(), ka=1, precision=0), "precision"),
        (lambda: threshold(tiny(), ka=1, csi="full"), "csi"),
        (lambda: Aloha(decoder="projection", k=12), "k"),
        (lambda: Aloha(decoder="projection", code="paper-400"), "code"),
    ],
)
def test_bad_input_is_named(call, name):
    with pytest.raises(InvalidInputError, match=f"^{name}: "):
        call()


class TwoLevels(Collapsing):
    energy_limit = "mean"

    def __init__(self, mean):
        super().__init__(ka=10)
        self.levels = [mean - 0.5, mean + 0.5]

    def encode(self, messages, *, ebn0_db, rng):
        shares = np.resize(self.levels, (len(messages), 1))
        return shares**0.5 * super().encode(messages, ebn0_db=ebn0_db, rng=rng)


@pytest.mark.slow
@pytest.mark.parametrize("mean", [1, 1.02])
def test_a_small_overspending_shows_over_a_whole_search(mean):
    row = threshold(TwoLevels(mean), ka=10, precision=0.6, threads=1).row(0, named=True)
    assert row["mean_energy"] == pytest.approx(mean, abs=1e-6)
    assert ("beyond chance: the true Eb/N0 is" in (row["note"] or "")) == (mean > 1)


def test_a_row_gives_its_frames_and_their_time_also_after_a_resume(tmp_path):
    for scheme, slots, name in [(Collapsing, 1, "frames"), (lambda ka: Aloha(n=4000), 10, "slots")]:
        options = {"ka": 20, "precision": 0.8, "threads": 1, "checkpoint": tmp_path / name}
        first, again = (threshold(scheme, **options).row(0, named=True) for _ in range(2))
        stored = read_checkpoint(tmp_path / name)
        assert first["trials"] == again["trials"] == stored["trials"].sum()
        assert again["frames"] == math.ceil(again["trials"] / slots)
        assert again["seconds"] == pytest.approx(first["seconds"], abs=0.01)
        assert again["mean_energy"] is None
