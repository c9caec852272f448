"""Searches among settings that mislead, fail or are large, on decoders whose rates are known."""

import csv
import gc
import math
import time
import warnings

import pytest

import racfade
from model_schemes import Caution, Faulty, Flat, Floors, Window
from racfade import InvalidInputError, Rayleigh, read_checkpoint, simulate, threshold
from racfade.baselines import Fasura
from racfade.simulation.estimates.race import Race
from racfade.simulation.trials.scheme_under_test import MOST_IN_MEMORY

QUICK = {"ka": 50, "precision": 0.25, "threads": 1}


def search(scheme, **options):
    return threshold(scheme, **QUICK | options).row(0, named=True)


def covers(row, ebn0_db):
    return row["ebn0_db_low"] <= ebn0_db <= row["ebn0_db_high"] <= row["ebn0_db_low"] + 0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_winner_with_too_many_false_alarms_gives_way(seed):
    row = search(Caution, false_alarms=0.005, settings={"crc": [8, 12]}, seed=seed)
    assert (row["settings"], covers(row, 3)) == ("crc=12", True)


@pytest.mark.parametrize("seed", range(6))
def test_so_does_one_with_a_floor(seed):
    row = search(Floors, narrow=True, near_db=1, settings={"bits": [8, 10]}, seed=seed)
    assert (row["settings"], covers(row, 2.06)) == ("bits=10", True)


@pytest.mark.parametrize("near_db", [None, 0, 12])
def test_a_range_of_energies_that_works_is_not_stepped_over(near_db):
    assert covers(search(Window, near_db=near_db), 7)


def test_where_no_energy_is_enough_the_least_rate_seen_is_given():
    row = search(Floors, settings={"bits": [6, 7]}, near_db=0)
    assert (row["settings"], row["ebn0_db"]) == ("bits=7", math.inf)
    assert 0.1 < float(row["note"].partition("the least seen was ")[2].split(",")[0]) <= 0.24


def test_choosing_takes_at_most_half_of_a_budget(monkeypatch):
    frames, real = [], time.monotonic

    class Timed(Floors):
        def __init__(self, twin):
            super().__init__()

        def loss(self, ebn0_db, rng):
            frames.append(ebn0_db)
            return 0.1 * 10 ** (-ebn0_db / 50)

    monkeypatch.setattr(time, "monotonic", lambda: real() + len(frames))
    monkeypatch.setattr("racfade.simulation.trials.trial._REPORT_SECONDS", 0)
    chosen_at = []
    promote = Race._promote
    monkeypatch.setattr(
        Race,
        "_promote",
        lambda *given: (chosen_at.append(len(frames)), promote(*given)),
    )
    search(Timed, settings={"twin": range(5)}, near_db=0, budget=1000, false_alarms=0.003)
    assert 200 < chosen_at[0] <= 500


@pytest.mark.parametrize(
    ("how", "options", "cause"),
    [
        ("raise", {}, "Singular matrix"),
        pytest.param("exit", {"threads": 2}, "exited with code 3", marks=pytest.mark.slow),
        pytest.param("hang", {"threads": 2, "budget": 30}, "seems to hang", marks=pytest.mark.slow),
    ],
)
def test_a_combination_that_fails_is_named_and_dropped(how, options, cause):
    settings = {"a": range(5), "how": how}
    with pytest.warns(RuntimeWarning, match=f"a=2, how={how} is skipped at Ka = 50: .*{cause}"):
        row = search(Faulty, settings=settings, near_db=3, precision=0.05, **options)
    assert covers(row, 3.5)


def test_in_a_plain_run_too_and_the_error_of_a_lone_one_names_it():
    options = {"ka": 5, "ebn0_db": 3, "trials": 1000, "threads": 1}
    with pytest.warns(RuntimeWarning, match="a=2 is skipped"):
        table = simulate(Faulty, settings={"a": [1, 2, 3]}, **options)
    assert table.select("settings", "trials").rows() == [("a=1", 1000), ("a=3", 1000)]
    with pytest.raises(InvalidInputError, match=r"Singular matrix \(in trial \d+\) \(with a=2\)"):
        simulate(Faulty, settings={"a": 2}, **options)


def test_of_many_combinations_only_a_few_are_in_memory():
    alive = []

    class Counted(Faulty):
        def loss(self, ebn0_db, rng):
            if not alive or self.a == 30:
                gc.collect()
                alive.append(sum(isinstance(each, Counted) for each in gc.get_objects()))
            return super().loss(ebn0_db, rng)

    assert search(Counted, settings={"a": range(3, 60)}, near_db=3)["settings"] == "a=3"
    assert 1 <= max(alive) <= MOST_IN_MEMORY + 1


def test_a_narrow_interval_allows_for_one_user_that_was_not_seen_to_fail():
    class Lucky(Flat):
        def loss(self, ebn0_db, rng):
            return 0

    for ka in (1, 4):
        run = {"ka": ka, "ebn0_db": 0, "trials": 100 // ka, "threads": 1}
        narrow, plain = (simulate(Lucky, narrow=e, **run)["pupe_high"][0] for e in (True, False))
        assert 1 - 0.025 ** (1 / 100) - 1e-9 <= narrow <= plain < 0.04 * ka


@pytest.mark.parametrize(
    ("scheme", "options"),
    [(Floors, {"settings": {"bits": [9, 10, 11]}}), (racfade.Aloha(n=4000), {"precision": 0.5})],
)
def test_a_shorter_budget_uses_all_that_is_stored(tmp_path, scheme, options):
    options = options | {"checkpoint": tmp_path / "c", "ka": 10}
    whole = search(scheme, **options)
    stored = read_checkpoint(tmp_path / "c")["trials"].sum()
    again = search(scheme, **options | {"budget": 0.001, "near_db": 20})
    assert whole["ebn0_db_low"] - 0.13 <= again["ebn0_db_low"] < again["ebn0_db_high"]
    assert again["ebn0_db_high"] <= whole["ebn0_db_high"] + 0.13
    assert again["settings"] == whole["settings"]
    assert read_checkpoint(tmp_path / "c")["trials"].sum() < 1.1 * stored


SMALL = "--n 300 --k 24 --antennas 4 --ka 4 --threads 1 --format csv"


def column(out, name):
    header, *rows = csv.reader(out.splitlines())
    return [row[header.index(name)] for row in rows]


def test_tune_tries_a_grid_around_the_design_and_keeps_what_is_set(cli):
    line = f"decode-sim {SMALL} --ebn0 0 --trials 1 --scheme fasura --tune --set crc=9"
    first, *others = column(cli(line)[1], "settings")
    changed = {each.removeprefix("crc=9, ").partition("=")[0] for each in others}
    assert (first, changed) == ("crc=9", {"signature_bits", "length", "pilot_share"})
    with pytest.raises(InvalidInputError, match="tune: needs a built-in scheme"):
        search(Flat, tune=True)


@pytest.mark.parametrize("name", ["spread", "aloha", "spread-polar"])
def test_every_kind_of_scheme_can_be_tuned(cli, name):
    line = "threshold --n 600 --k 24 --ka 2 --pupe 0.3 --precision 2 --narrow --threads 1 --tune"
    status, out, _ = cli(line, "--format", "csv", "--scheme", name)
    assert (status, -3 < float(*column(out, "ebn0_db")) < 10) == (0, True)


def mine(ka, channel, n, k, rounds=1):
    class Own(Fasura):
        name = "my own"

    return Own(ka, channel=channel, n=n, k=k, rounds=rounds)


@pytest.mark.parametrize(
    ("given", "settings", "warning"),
    [
        (["fasura.rounds=3"], ["rounds=3", ""], None),
        (["my own.rounds=3"], ["", "rounds=3"], None),
        (["rounds=2", "mine.rounds=3"], ["rounds=2", "rounds=3"], None),
        (["rounds=3"], ["rounds=3", "rounds=3"], "rounds goes to fasura and mine"),
    ],
)
def test_a_setting_can_be_for_one_scheme(cli, given, settings, warning):
    line = f"decode-sim {SMALL} --ebn0 0 --trials 1 --scheme fasura --scheme {__file__}:mine"
    with warnings.catch_warnings(action="always"):
        _, out, error = cli(line, *(word for each in given for word in ("--set", each)))
    assert (column(out, "scheme"), column(out, "settings")) == (["fasura", "my own"], settings)
    assert warning in error if warning else "warning" not in error
    assert "no scheme here is called spread" in cli(line, "--set", "spread.crc=9")[2]


def test_a_legend_shows_the_settings_and_whose_the_implementation_is():
    options = {"ka": 4, "ebn0_db": [0, 1], "trials": 1, "threads": 1, "channel": Rayleigh(4)}
    table = simulate("fasura", settings={"signature_bits": 8}, **options)
    legend = " ".join(racfade.plot(table).legends[0].get_texts()[0].get_text().split())
    assert legend.endswith("signature_bits=8, given Ka (racfade's implementation)")
