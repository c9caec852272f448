import json
import math
import os
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import racfade
from racfade import Aloha, InvalidInputError, simulate, threshold
from toy_schemes import Orthogonal, Traced

TESTS = Path(__file__).parents[1]


def orthogonal_error(ebn0_db, k=3):
    gain = 1 + k * 10 ** (ebn0_db / 10)
    return 1 - math.prod(j * gain / (j * gain + 1) for j in range(1, 2**k))


@pytest.mark.slow
def test_the_harness_gives_the_closed_form():
    row = simulate(Orthogonal(), ka=1, ebn0_db=8, trials=20_000, threads=1).row(0, named=True)
    assert row["pupe"] == pytest.approx(orthogonal_error(8), abs=0.008)
    # The list has all eight messages: one counts, and the seven others are false alarms.
    assert (row["scheme"], row["false_alarms"]) == ("Orthogonal", 7 * 20_000)


@pytest.mark.slow
def test_threshold_gives_the_closed_form():
    found = threshold(Orthogonal(), ka=1, precision=0.3, threads=1)["ebn0_db"].item()
    assert found == pytest.approx(
        optimize.brentq(lambda x: orthogonal_error(x) - 0.1, 0, 30), abs=0.45
    )


@pytest.mark.slow
def test_processes_and_executors_give_the_same_counts(tmp_path):
    def run(scheme=None, **options):
        table = simulate(scheme or Orthogonal(), ka=[1, 2], ebn0_db=5, errors=40, **options)
        return table.drop("seconds", "scheme", "parameters", "code_key", "command")

    alone = run(threads=1)
    assert run(Traced(tmp_path), threads=2).equals(alone)
    assert len({int(path.name) for path in tmp_path.iterdir()} - {os.getpid()}) == 2
    with (
        ThreadPoolExecutor(3) as threads,
        ProcessPoolExecutor(1, get_context("spawn")) as processes,
    ):
        assert run(executor=threads).equals(alone)
        assert run(executor=processes).equals(alone)


def test_a_local_class_runs_in_processes_and_an_unpicklable_one_on_one_core():
    class Local(Orthogonal):
        pass

    scheme = Local()
    expected = simulate(scheme, ka=1, ebn0_db=5, trials=50, threads=2)["missed"].item()
    scheme.lock = threading.Lock()
    with pytest.warns(RuntimeWarning, match="one core"):
        assert simulate(scheme, ka=1, ebn0_db=5, trials=50, threads=2)["missed"].item() == expected


def test_a_subclass_of_ours_runs_its_own_decoder():
    class Deaf(Aloha):
        def decode(self, y, *, ebn0_db):
            return []

    assert simulate(Deaf(n=400), ka=1, ebn0_db=30, trials=5, threads=1)["pupe"].item() == 1


def test_changing_the_messages_does_not_change_the_score():
    class Vandal(Orthogonal):
        def encode(self, messages, *, ebn0_db, rng):
            messages[:] = 0
            return super().encode(messages, ebn0_db=ebn0_db, rng=rng)

    assert simulate(Vandal(), ka=1, ebn0_db=40, trials=200, threads=1)["pupe"].item() > 0.7


def altered(**methods):
    return type("Altered", (Orthogonal,), methods)()


def encoding(change):
    return altered(encode=lambda self, m, **options: change(Orthogonal.encode(self, m, **options)))


def decoding(result):
    return altered(decode=lambda self, y, ebn0_db: result)


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (encoding(lambda x: 1.001 * x), r"energy 3.006.* over the limit of k \* Eb/N0 = 3"),
        (encoding(lambda x: x * np.nan), "NaN"),
        (encoding(lambda x: x.T), r"shape \(2, 8\), got \(8, 2\)"),
        (encoding(lambda x: None), "what encode returns"),
        (
            encoding(lambda x: 1 / 0),
            r"encode raised ZeroDivisionError at test_own_scheme.py line \d+",
        ),
        (decoding(np.zeros((2, 4))), r"shape \(rows, 3\)"),
        (decoding([0, 1, 0]), r"shape \(rows, 3\)"),
        (decoding([[1, -1, 1]]), "only 0 and 1"),
        (altered(decode=None), "lacks decode"),
        (lambda ka: Orthogonal, "is a class"),
    ],
)
def test_a_scheme_that_breaks_the_rules_is_refused(scheme, message):
    with pytest.raises(InvalidInputError, match=f"^scheme: .*{message}"):
        simulate(scheme, ka=2, ebn0_db=0, threads=1)


def test_a_workers_refusal_reaches_the_caller():
    with pytest.raises(InvalidInputError, match="over the limit"):
        simulate(encoding(lambda x: 2 * x), ka=2, ebn0_db=0, threads=2)


def test_a_late_failure_keeps_the_finished_rows():
    scheme = altered(decode=lambda self, y, ebn0_db: [[0, 0, 0]] if ebn0_db < 5 else None)
    with pytest.raises(InvalidInputError) as caught:
        simulate(scheme, ka=1, ebn0_db=[0, 10], threads=1)
    assert caught.value.table["ebn0_db"].to_list() == [0]


@pytest.mark.parametrize(
    ("options", "name"), [({"users": 1}, "users"), ({"ka": 1, "csi": "full"}, "csi")]
)
def test_an_own_scheme_is_blind_and_runs_whole_frames(options, name):
    with pytest.raises(InvalidInputError, match=f"^{name}: "):
        simulate(Orthogonal(), ebn0_db=0, **options)


def test_the_command_line_loads_a_module_or_a_file(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    expected = simulate(Orthogonal(k=4), ka=2, ebn0_db=6, trials=99, threads=1)["missed"].item()
    line = "decode-sim --ka 2 --k 4 --ebn0 6 --trials 99 --format json --scheme"
    for place in ("toy_schemes", TESTS / "toy_schemes.py"):
        assert json.loads(cli(line, f"{place}:Orthogonal")[1])[0]["missed"] == expected
    for arguments, named in [
        (["absent:Name"], "No module named 'absent'"),
        (["toy_schemes:Absent"], "has no 'Absent'"),
        (["toy_schemes:slow"], "unexpected keyword"),
        ([r"C:\work\mine.py"], r"as C:\work\mine.py:Name"),
        (["toy_schemes:Orthogonal", "--fold", 4], "--fold: does not apply"),
    ]:
        status, _, messages = cli(line, *arguments)
        assert (status, named in messages) == (2, True), messages


@pytest.mark.slow
def test_the_example_runs_and_lies_above_the_converse(tmp_path):
    script = TESTS.parent / "examples" / "pilot_aloha.py"
    done = subprocess.run(
        [sys.executable, "-X", "utf8", script], cwd=tmp_path, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "pilot_aloha.png").stat().st_size > 10_000
    lightest = next(line.split("┆") for line in done.stdout.splitlines() if line.startswith("│ 2 "))
    assert racfade.bound(2, curves="converse")["ebn0_db"].item() < float(lightest[1]) < 13
