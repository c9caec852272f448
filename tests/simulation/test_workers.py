"""Executors that are large, that lose work, or that crash; and running inside a pool."""

import os
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pytest

from racfade import Aloha, InvalidInputError, simulate, threshold
from racfade.schemes import aloha
from racfade.simulation import batches
from racfade.simulation.running import dispatcher
from toy_schemes import Collapsing, Orthogonal

TESTS = Path(__file__).parents[1]


def test_a_large_executor_is_filled_at_once_and_changes_no_result():
    class Crowd(ThreadPoolExecutor):
        """Starts nothing until it has a batch for each thread."""

        def __init__(self):
            super().__init__(32)
            self.is_full, self.batches = threading.Event(), 0

        def submit(self, function, *arguments):
            self.batches += 1
            if self.batches == 32:
                self.is_full.set()
            return super().submit(lambda: self.is_full.wait(30) and function(*arguments))

    options = {"ka": 100, "precision": 0.5}
    with Crowd() as crowd:
        remote = threshold(Collapsing(), executor=crowd, **options)
    assert remote.drop("seconds").equals(
        threshold(Collapsing(), threads=1, **options).drop("seconds")
    )


class KilledWorker(Exception):  # noqa: N818, Dask's name
    pass


class Unlucky(ThreadPoolExecutor):
    """Loses the first trial's batch so many times."""

    def __init__(self, losses):
        super().__init__(2)
        self.losses = losses

    def submit(self, function, *arguments):
        if arguments[-1].start or not self.losses:
            return super().submit(function, *arguments)
        self.losses -= 1
        (future := Future()).set_exception(KilledWorker())
        return future


def test_a_batch_is_sent_again_a_bounded_number_of_times():
    options = {"ka": 2, "ebn0_db": 5, "trials": 50}
    with Unlucky(dispatcher.MOST_RESUBMISSIONS) as executor:
        table = simulate(Orthogonal(), executor=executor, **options)
    assert table.drop("seconds").equals(
        simulate(Orthogonal(), threads=1, **options).drop("seconds")
    )
    with Unlucky(10**9) as executor, pytest.raises(InvalidInputError, match="worker after worker"):
        simulate(Orthogonal(), executor=executor, **options)


def test_a_worker_with_other_trials_is_refused(monkeypatch):
    real = batches.run_batch

    def of_another_build(*arguments):
        monkeypatch.setitem(aloha.REVISIONS, "joint", 99)
        return real(*arguments)

    monkeypatch.setattr(batches, "run_batch", of_another_build)
    with ThreadPoolExecutor(1) as executor, pytest.raises(InvalidInputError, match="revision 99"):
        simulate(Aloha(), users=1, ebn0_db=5, executor=executor)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="loky reports no exit codes on Windows")
@pytest.mark.parametrize(
    ("death", "cause"),
    [
        ("os.kill(os.getpid(), signal.SIGSEGV)", "crashed with SIGSEGV"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "was killed (SIGKILL)"),
        ("os._exit(3)", "exited with code 3"),
    ],
)
def test_a_crashed_local_worker_is_one_clear_line(tmp_path, death, cause):
    (tmp_path / "fatal.py").write_text(
        "import os, signal\nclass Fatal:\n    n = k = decode = 1\n"
        f"    def encode(self, *_, **__): {death}\n    decode = encode\n"
    )
    line = "-m racfade decode-sim --ka 1 --threads 2 --scheme fatal.py:Fatal"
    done = subprocess.run(
        [sys.executable, *line.split()], cwd=tmp_path, capture_output=True, text=True
    )
    # A slow machine also prints its progress while the workers start.
    lines = [each for each in done.stderr.splitlines() if "% after " not in each]
    assert (done.returncode, len(lines)) == (2, 1), done.stderr
    assert f"--scheme: a process that ran it {cause}" in done.stderr


IN_A_POOL = """
import multiprocessing, sys
import racfade
from racfade import tables
from pathlib import Path
from toy_schemes import Orthogonal
folder = Path(sys.argv[1])

def work(name):
    table = racfade.simulate(Orthogonal(), ka=[1, 2], ebn0_db=[5, 9], trials=40)
    racfade.plot([table, folder / "t.parquet", folder / "t.csv"], out=folder / f"{name}.png")
    return table["missed"].to_list()

first = racfade.simulate(Orthogonal(), ka=[1, 2], ebn0_db=[5, 9], trials=40, threads=1)
for name in ("t.parquet", "t.csv"):
    tables.write(first, folder / name)
racfade.plot(folder / "t.parquet")
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(work, ["child"]).get(100) == first["missed"].to_list()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_inside_a_forked_pool_an_own_scheme_runs_and_plot_ends(tmp_path):
    subprocess.run([sys.executable, "-c", IN_A_POOL, tmp_path], cwd=TESTS, check=True)
    assert (tmp_path / "child.png").exists()
