"""A real Dask scheduler and worker processes, all on loopback."""

import json
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import distributed
import pytest

from racfade import Aloha, Fading, InvalidInputError, Multipath, Spread, simulate, threshold
from toy_schemes import OnAnyChannel, slow

TESTS = Path(__file__).parents[1]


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
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return processes[-1]

    def add_worker(*arguments):
        return dask(
            "worker", "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path, *arguments
        )

    try:
        add_worker.scheduler = dask("scheduler", "--port", 0)
        with distributed.Client(scheduler_file=tmp_path / "s.json", timeout=120) as client:
            yield client, add_worker
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_local_counts_though_a_worker_dies(cluster, tmp_path):
    client, add_worker = cluster
    doomed, _ = add_worker(), add_worker()
    client.wait_for_workers(2, timeout=120)
    options = {"ka": 20, "precision": 0.8}
    remote = threshold(Aloha(), executor=client.get_executor(pure=False), **options)
    assert remote.drop("seconds").equals(threshold(Aloha(), **options).drop("seconds"))

    options = {"ka": 20, "ebn0_db": 8, "trials": 30, "activity": "poisson"}
    remote = simulate(Aloha(), executor=client.get_executor(pure=False), **options)
    assert remote.drop("seconds").equals(simulate(Aloha(), **options).drop("seconds"))

    scheme = Aloha(channel=Fading(lambda rng, users: rng.normal(size=users) + 1j))
    remote = simulate(scheme, executor=client.get_executor(pure=False), **options)
    assert remote.drop("seconds").equals(simulate(scheme, **options).drop("seconds"))

    echoes = Multipath("eva", antennas=2)
    for scheme in Spread.for_load(20, n=3000, k=40, channel=echoes), OnAnyChannel(echoes):
        remote = simulate(scheme, executor=client.get_executor(pure=False), **options)
        assert remote.drop("seconds").equals(simulate(scheme, **options).drop("seconds"))

    scheme, diagnosed = Spread(n=2000, k=24, signature_bits=6), options | {"diagnose": True}
    timed = "seconds", "^decode_seconds.*$"
    remote = simulate(scheme, executor=client.get_executor(pure=False), **diagnosed)
    assert remote.drop(timed).equals(simulate(scheme, threads=1, **diagnosed).drop(timed))

    file = tmp_path / "run.ckpt"
    line = "decode-sim --scheme toy_schemes:slow --ka 2 --ebn0 6 --trials 1500 --format json"
    command = [sys.executable, "-m", "racfade", *line.split(), "--checkpoint", file]
    command += ["--scheduler", client.scheduler.address]
    with subprocess.Popen(command, cwd=TESTS, stdout=subprocess.PIPE) as run:
        wait_until(lambda: file.exists() and b'"start"' in file.read_bytes())
        doomed.kill()
        assert run.poll() is None
        (row,) = json.loads(run.communicate(timeout=120)[0])
    scheme = slow()
    scheme.pause = 0
    local = simulate(scheme, ka=2, ebn0_db=6, trials=1500, threads=1)
    local = local.drop("seconds", "command", "parameters")
    assert [{name: row[name] for name in local.columns}] == local.to_dicts()


@pytest.mark.slow
def test_workers_get_the_users_code_as_it_is_now_with_nothing_copied(cluster, tmp_path):
    client, add_worker = cluster
    add_worker()
    (folder := tmp_path / "only-here").mkdir()
    source = (TESTS.parent / "examples" / "pilot_aloha.py").read_text("utf-8")
    source = source.replace(
        "        return out.messages[out.converged]",
        "        import late\n        return out.messages[out.converged][: late.MOST]",
    )

    def missed(text, most):
        (folder / "my.v2.py").write_text(text)
        (folder / "late.py").write_text(f"MOST = {most}")
        line = "-m racfade decode-sim --ka 3 --ebn0 30 --trials 4 --format json --checkpoint c"
        command = [sys.executable, *line.split(), "--scheme", "my.v2.py:PilotAloha"]
        printed = subprocess.check_output(
            [*command, "--scheduler", client.scheduler.address], cwd=folder
        )
        return json.loads(printed)[0]["missed"]

    client.wait_for_workers(1, timeout=120)
    assert missed(source, 9) <= 2
    assert missed(source, 1) == 8
    assert missed(source.replace("[out.converged]", "[:0]"), 1) == 12


@pytest.mark.slow
def test_a_scheme_for_each_load_runs_on_another_channel(cluster, cli):
    client, add_worker = cluster
    add_worker()
    client.wait_for_workers(1, timeout=120)
    line = "decode-sim --ka 2,3 --ebn0 2 --trials 30 --format json --scheme"
    scheme = f"{TESTS.parent / 'examples' / 'gaussian_slots.py'}:GaussianSlots"
    remote, local = (
        [(row["missed"], row["mean_energy"]) for row in json.loads(cli(line, scheme, *where)[1])]
        for where in (["--scheduler", client.scheduler.address], ["--threads", 1])
    )
    assert remote == local


@pytest.mark.slow
def test_a_dead_scheduler_is_one_clear_line(cluster, tmp_path):
    client, add_worker = cluster
    add_worker()
    client.wait_for_workers(1, timeout=120)
    file = tmp_path / "run.ckpt"
    line = "-m racfade decode-sim --ebn0 8 --trials 1000000000 --checkpoint"
    command = [sys.executable, *line.split(), file, "--scheduler", client.scheduler.address]
    client.close()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        wait_until(lambda: file.exists() and b'"start"' in file.read_bytes())
        add_worker.scheduler.kill()
        printed, messages = run.communicate(timeout=120)
    assert (run.returncode, "pupe" in printed) == (2, True)
    assert messages.count("\n") == 3, messages
    _, stopped, error = messages.splitlines()
    assert "stopped early" in stopped
    assert "--scheduler: the connection to the scheduler is lost" in error


def test_a_worker_of_another_version_is_refused(cluster, cli, tmp_path):
    client, add_worker = cluster
    (tmp_path / "older.py").write_text("import racfade\nracfade.__version__ = '0.0.1'\n")
    add_worker("--preload", tmp_path / "older.py")
    client.wait_for_workers(1, timeout=120)
    status, printed, messages = cli("decode-sim --scheduler", client.scheduler.address)
    assert (status, printed) == (2, "")
    assert "--scheduler: a worker has racfade 0.0.1" in messages


@pytest.mark.slow
def test_an_unreachable_scheduler_is_one_clear_line():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        command = [sys.executable, "-m", "racfade", "decode-sim", "--scheduler", address]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert done.stderr.startswith(f"racfade: error: --scheduler: cannot reach {address}")
    assert done.stderr.count("\n") == 1


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_a_matlab_scheme_runs_on_a_cluster(cluster, cli):
    client, add_worker = cluster
    add_worker()
    client.wait_for_workers(1, timeout=120)
    line = "decode-sim --ka 5 --ebn0 1 --trials 6 --interpreter octave --format json --scheme"
    remote, local = (
        json.loads(cli(line, TESTS.parent / "examples" / "sparse_codebook.m", *where)[1])[0]
        for where in (["--scheduler", client.scheduler.address], ["--threads", 1])
    )
    assert remote | {"seconds": 0} == local | {"seconds": 0}


def test_a_dask_whose_executor_has_changed_is_refused():
    executor = distributed.cfexecutor.ClientExecutor(None)
    del executor._client
    with pytest.raises(InvalidInputError, match=r"^executor: Dask .* hides the client"):
        simulate(Aloha(), users=1, ebn0_db=5, executor=executor)
