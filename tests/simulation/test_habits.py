"""Research code as it is written: global generators, prints, and what it is told."""

import json
import os
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import racfade
from racfade import Aloha, Spread, read_checkpoint, simulate, threshold
from toy_schemes import Global, Lists, Orthogonal


@pytest.mark.parametrize("source", ["numpy", "python", "rng"])
def test_the_seed_fixes_the_global_generators_for_each_trial(source):
    def counts(**options):
        return simulate(Global(source), ka=1, ebn0_db=0, trials=200, **options)["false_alarms"][0]

    np.random.seed(1)  # noqa: NPY002
    random.seed(1)
    alone = counts(threads=1)
    with ThreadPoolExecutor(3) as pool:
        assert counts(executor=pool) == alone
    assert alone == pytest.approx(200 * 24.5, abs=700)
    assert alone != counts(threads=1, seed=1)
    assert np.random.random() == np.random.RandomState(1).random()  # noqa: NPY002
    assert random.random() == random.Random(1).random()


LOUD = """
import atexit, ctypes, os
import numpy as np
print("importing")
np.random.seed(0)
atexit.register(lambda: os.write(1, b"leaving\\n"))
class Loud:
    n, k = 4, 60
    def encode(self, messages, *, ebn0_db, rng): return np.zeros((len(messages), 4))
    def decode(self, y, *, ebn0_db):
        ctypes.CDLL(None).printf(b"from C\\n")
        ctypes.CDLL(None).fflush(None) if np.random.rand() < 0.5 else None
        print("iteration\\n" * 20, end="")
        return np.eye(60)[: np.random.randint(50)]
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="calls the C library")
def test_prints_go_to_stderr_and_two_workers_do_not_replay_one_stream(tmp_path):
    (tmp_path / "loud.py").write_text(LOUD)
    line = "-m racfade decode-sim --scheme loud.py:Loud --ka 1 --ebn0 0 --trials 50 --format json"
    counts = set()
    for threads in "12":
        command = [sys.executable, *line.split(), "--threads", threads]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        counts.add(json.loads(done.stdout)[0]["false_alarms"])
        lines = done.stderr.splitlines()
        assert {"importing", "iteration", "from C", "leaving"} <= set(lines)
        assert len(lines) < 200
        assert "lines that your code printed are left out" in done.stderr
    assert len(counts) == 1


def test_the_library_too_keeps_stdout_clean_and_gives_it_back(capfd):
    scheme = Lists()
    scheme.listed = lambda: print("mine") or os.write(1, b"raw\n") * 0
    simulate(scheme, ka=1, ebn0_db=0, trials=3, threads=1)
    print("after")
    assert capfd.readouterr() == ("after\n", "mine\nraw\n" * 3)


def test_workers_have_one_thread_for_each_library(tmp_path):
    class Probing(Lists):
        checkpoint_version = 1

        def listed(self):
            names = "OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"
            return sum(os.getenv(name) == "1" for name in names)

    assert simulate(Probing(), ka=1, ebn0_db=0, trials=2, threads=2)["false_alarms"].item() == 6


def test_the_cores_are_those_that_loky_counts_by_the_quota(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert racfade._support._checks.threads(None) == 1


class Told(Orthogonal):
    def __init__(self, ka):
        super().__init__()


@pytest.mark.parametrize(
    ("scheme", "given_ka", "csi"),
    [
        (Orthogonal(), False, "blind"),
        (Told, True, "count"),
        (Told(2), True, "count"),
        (lambda load: Orthogonal(), True, "count"),
        (lambda load: type("Says", (Orthogonal,), {"given_ka": False})(), False, "blind"),
        (Aloha(n=800), False, "blind"),
        (Spread(n=2000, k=40, signature_bits=8), False, "blind"),
        (Spread.for_load(2, n=2000, k=40), True, "blind"),
    ],
)
def test_rows_and_legends_say_whether_a_scheme_was_given_ka(scheme, given_ka, csi, tmp_path):
    options = {"ka": 2, "threads": 1}
    found = [simulate(scheme, ebn0_db=[5, 9], trials=2, checkpoint=tmp_path / "c", **options)]
    found += [read_checkpoint(tmp_path / "c"), threshold(scheme, pupe=0.6, precision=2, **options)]
    assert {row for table in found for row in table["given_ka", "csi"].rows()} == {(given_ka, csi)}
    (legend,) = racfade.plot(found[0], labels="Mine").legends[0].get_texts()
    assert legend.get_text() == "Mine" + ", given Ka" * given_ka


@pytest.mark.parametrize("channel", ["gaussian", object(), lambda x: x])
def test_a_channel_that_is_none_of_ours_gets_a_warning_and_runs_as_before(channel):
    scheme, options = Orthogonal(), {"ka": 1, "ebn0_db": 5, "threads": 1}
    expected = simulate(scheme, **options).drop("seconds")
    scheme.channel = channel
    with pytest.warns(RuntimeWarning, match="not a racfade channel, so it counts as Rayleigh"):
        assert simulate(scheme, **options).drop("seconds").equals(expected)
