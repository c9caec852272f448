"""A real Dask scheduler and worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import distributed
import pytest

from racfade import Aloha, simulate, threshold
from toy_schemes import slow

ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[1])}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def cluster(tmp_path):
    """A client of a new scheduler, and a function that adds a worker process."""
    processes = []

    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *map(str, arguments),
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "s.json"]
        processes.append(subprocess.Popen(command, env=ENVIRONMENT, stderr=subprocess.DEVNULL))
        return processes[-1]

    def add_worker(*arguments):
        return dask(
            "worker", "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path, *arguments
        )

    try:
        dask("scheduler", "--port", 0)
        with distributed.Client(scheduler_file=tmp_path / "s.json", timeout=120) as client:
            yield client, add_worker
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_counts_though_a_worker_dies(cluster, tmp_path):
    client, add_worker = cluster
    doomed, _ = add_worker(), add_worker()
    client.wait_for_workers(2, timeout=120)
    options = {"ka": 20, "precision": 0.3}
    remote = threshold(Aloha(), executor=client.get_executor(pure=False), **options)
    assert remote.drop("seconds").equals(threshold(Aloha(), **options).drop("seconds"))

    file = tmp_path / "run.ckpt"
    line = "decode-sim --scheme toy_schemes:slow --ka 2 --ebn0 6 --trials 1500 --format json"
    command = [sys.executable, "-m", "racfade", *line.split(), "--checkpoint", file]
    command += ["--scheduler", client.scheduler.address]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE) as run:
        wait_until(lambda: file.exists() and b'"start"' in file.read_bytes())
        doomed.kill()
        assert run.poll() is None
        (row,) = json.loads(run.communicate(timeout=120)[0])
    scheme = slow()
    scheme.pause = 0
    local = simulate(scheme, ka=2, ebn0_db=6, trials=1500, threads=1).drop("seconds")
    assert [{name: row[name] for name in local.columns}] == local.to_dicts()


def test_a_worker_of_another_version_is_refused(cluster, cli, tmp_path):
    client, add_worker = cluster
    (tmp_path / "older.py").write_text("import racfade\nracfade.__version__ = '0.0.1'\n")
    add_worker("--preload", tmp_path / "older.py")
    client.wait_for_workers(1, timeout=120)
    status, printed, messages = cli("decode-sim --scheduler", client.scheduler.address)
    assert (status, printed) == (2, "")
    assert "--scheduler: a worker has racfade 0.0.1" in messages


def test_an_unreachable_scheduler_is_one_clear_line():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        command = [sys.executable, "-m", "racfade", "decode-sim", "--scheduler", address]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert done.stderr.startswith(f"racfade: error: --scheduler: cannot reach {address}")
    assert done.stderr.count("\n") == 1
