import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import filelock
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from racfade import (
    Aloha,
    Gaussian,
    Interrupted,
    InvalidInputError,
    JointDecoder,
    LdpcCode,
    Spread,
    read_checkpoint,
    simulate,
    threshold,
)
from racfade.schemes import aloha
from racfade.schemes.experiment import Experiment
from racfade.simulation.running import checkpoint
from racfade.simulation.running import filling as filling_module
from racfade.simulation.running.checkpoint_format import line_of
from racfade.simulation.running.runner import Runner
from racfade.simulation.running.tallies import Budget, Quota, Tally
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest
from toy_schemes import OnAnyChannel, Orthogonal

TINY = Aloha(decoder="projection", k=4, slot_length=8, n=8)
FORMAT_1 = Path(__file__).parents[1] / "released" / "format-1.checkpoint"


def counts(scheme=TINY, **options):
    options = {"users": 1, "csi": "count", "ebn0_db": [4, 8], **options}
    return simulate(scheme, **options).drop("seconds")


@pytest.fixture
def computed(monkeypatch):
    """The ranges of trials that were really run."""
    ranges, real = [], SchemeUnderTest.run

    def recording(self, experiment, trials, threads, report):
        ranges.append(trials)
        real(self, experiment, trials, threads, report)

    monkeypatch.setattr(SchemeUnderTest, "run", recording)
    return ranges


def test_a_run_is_resumed_extended_and_shortened(tmp_path, computed):
    file = tmp_path / "run.ckpt"
    plain = {trials: counts(trials=trials) for trials in (100, 300, 250)}
    for trials, ran in [
        (100, range(100)),
        (100, None),
        (300, range(100, 300)),
        (250, range(100, 250)),
    ]:
        computed.clear()
        assert counts(trials=trials, checkpoint=file).equals(plain[trials])
        assert computed == ([ran] * 2 if ran else [])


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(1, 400), st.none() | st.integers(1, 60)), min_size=2, max_size=5)
)
def test_any_history_of_budgets_gives_the_counts_of_a_fresh_run(tmp_path, budgets):
    (file := tmp_path / "run.ckpt").unlink(missing_ok=True)
    for trials, errors in budgets:
        assert counts(trials=trials, errors=errors, checkpoint=file).equals(
            counts(trials=trials, errors=errors)
        )


def test_a_finished_stop_by_errors_or_threshold_runs_nothing_again(tmp_path, computed):
    def both():
        options = {"csi": "count", "checkpoint": tmp_path / "run.ckpt"}
        return counts(errors=50, **options), threshold(TINY, ka=1, precision=0.2, **options).drop(
            "seconds"
        )

    first = both()
    assert first[1].equals(threshold(TINY, ka=1, precision=0.2, csi="count").drop("seconds"))
    computed.clear()
    assert all(a.equals(b) for a, b in zip(first, both(), strict=True))
    assert computed == []


@pytest.mark.slow
def test_a_file_cut_or_damaged_anywhere_still_gives_the_right_counts(tmp_path):
    file = tmp_path / "run.ckpt"
    for trials in (20, 40):
        expected = counts(trials=trials, checkpoint=file)
    whole = file.read_bytes()
    for at in range(0, len(whole), 7):
        damaged = [whole[:at]] + [whole[:at] + b"7" + whole[at + 1 :]] * (at > 21)
        for content in damaged:
            file.write_bytes(content)
            assert counts(trials=40, checkpoint=file).equals(expected)
            assert file.read_bytes().startswith(content)


def test_changed_settings_never_mix(tmp_path, computed):
    path, file = tmp_path / "code.alist", tmp_path / "run.ckpt"
    LdpcCode.design(80, 20).write(path)
    usual = {"users": 2, "ebn0_db": 9, "trials": 5, "checkpoint": file}
    simulate(Aloha(code=path), **usual)
    changes = [
        {"users": 3},
        {"ebn0_db": 9.001},
        {"seed": 1},
        {"csi": "count"},
        {"users": None, "ka": 2},
    ]
    for change in changes:
        simulate(Aloha(code=path), **usual | change)
    for change in [{"decoder": JointDecoder(effort=0)}, {"decoder": "gm1"}, {"fold": 1}]:
        simulate(Aloha(code=path, **change), **usual)
    simulate(Aloha(code=shutil.copy(path, tmp_path / "renamed.alist")), **usual)
    assert len(computed) == 9
    LdpcCode.design(80, 20, seed=1).write(path)
    simulate(Aloha(code=path), **usual)
    assert computed == [range(5)] * 10


def test_every_setting_in_a_file_is_listed(cli, tmp_path, monkeypatch):
    file = tmp_path / "run.ckpt"
    counts(trials=20, checkpoint=file)
    tables = [counts(trials=50, checkpoint=file)]
    for scheme in (Spread(n=2000), Aloha(n=800, fold=2), Orthogonal()):
        tables.append(simulate(scheme, ka=3, ebn0_db=9, trials=5, threads=1, checkpoint=file))
    shared = tables[0].drop("command").columns
    expected = pl.concat(table.select(shared) for table in tables)
    before = file.read_bytes()
    assert read_checkpoint(file).select(shared).equals(expected)
    assert read_checkpoint(file)["pupe_fold"][3] == tables[2]["pupe_fold"].item()

    monkeypatch.setitem(aloha.REVISIONS, "joint", 2)
    rows = json.loads(cli("checkpoint --format json", file)[1])
    assert ["outdated" in (row["note"] or "") for row in rows] == [0, 0, 0, 1, 0]
    assert file.read_bytes() == before
    assert cli("checkpoint", tmp_path / "absent")[0] == 2
    assert not (tmp_path / "absent").exists()


def test_counts_beyond_a_damaged_line_are_still_listed(tmp_path):
    file = tmp_path / "run.ckpt"
    for trials in (20, 50):
        counts(ebn0_db=4, trials=trials, checkpoint=file)
    for damaged, expected in [(b'"start":0', (30, 4)), (b'"settings"', (50, None))]:
        (copy := tmp_path / "copy").write_bytes(file.read_bytes().replace(damaged, b"?"))
        with pytest.warns(RuntimeWarning, match="damaged lines were skipped: 1"):
            assert read_checkpoint(copy).select("trials", "ebn0_db").rows() == [expected]


def start(file):
    line = "decode-sim --users 4 --ebn0 10,12 --trials 9000 --threads 1 --format json --checkpoint"
    return subprocess.Popen(
        [sys.executable, "-m", "racfade", *line.split(), file], stdout=subprocess.PIPE
    )


@pytest.mark.slow
def test_kill_9_and_two_processes_at_once_end_with_the_unbroken_counts(tmp_path):
    file = tmp_path / "run.ckpt"
    with start(file) as victim:
        while victim.poll() is None and not (file.exists() and b'"start"' in file.read_bytes()):
            time.sleep(0.02)
        victim.kill()
        assert victim.stdout.read() == b""
    with start(file) as first, start(file) as second:
        results = [json.loads(process.communicate()[0]) for process in (first, second)]
    results.append(
        simulate(Aloha(), users=4, ebn0_db=[10, 12], trials=9000, checkpoint=file).to_dicts()
    )
    unbroken = simulate(Aloha(), users=4, ebn0_db=[10, 12], trials=9000).drop("seconds", "command")
    for rows in results:
        assert [
            {name: row[name] for name in unbroken.columns} for row in rows
        ] == unbroken.to_dicts()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"ka,ebn0_db\n1,2\n", "not a racfade"),
        (b"\x00\xff", "not a racfade"),
        (b"\n", "not a racfade"),
        (b"racfade-checkpoint 3\n", "newer"),
    ],
)
def test_another_file_is_refused_and_left_untouched(tmp_path, content, message):
    (file := tmp_path / "precious").write_bytes(content)
    with pytest.raises(InvalidInputError, match=message):
        counts(checkpoint=file)
    assert file.read_bytes() == content


def test_a_checkpoint_of_format_1_is_used_whole_and_matches_todays_trials(tmp_path, computed):
    file = shutil.copy(FORMAT_1, tmp_path / "old.ckpt")
    stored = counts(Aloha(), users=2, csi="blind", trials=100, checkpoint=file)
    assert computed == []
    stored = stored.drop("^p_(md|fa).*$", "command", "parameters")  # which format 1 lacks
    # If this fails, a receiver has changed: raise its revision.
    assert stored.equals(counts(Aloha(), users=2, csi="blind", trials=100).select(stored.columns))
    # With known gains, gm's first revision decoded the same users as today's.
    old = read_checkpoint(file).filter(decoder="gm").select(stored.columns).drop("version")
    new = counts(Aloha(code="paper-400", decoder="gm"), users=2, csi="full", trials=100)
    assert old.equals(new.select(old.columns))


def test_on_a_full_disk_the_results_still_reach_stdout(cli, tmp_path, monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (out := tmp_path / "t.csv").write_text("old")
    add = filling_module.Filling.add

    def filling(self, *arguments):
        monkeypatch.setattr(Path, "open", full)
        add(self, *arguments)

    monkeypatch.setattr(filling_module.Filling, "add", filling)
    with pytest.warns(RuntimeWarning, match="not being saved"):
        assert len(counts(trials=5, checkpoint=tmp_path / "c")) == 2
    monkeypatch.undo()
    monkeypatch.setattr(os, "fsync", full)
    status, printed, messages = cli("decode-sim --trials 5 --format json --out", out)
    assert (status, len(json.loads(printed))) == (2, 4)
    assert "No space left" in messages
    assert out.read_text("utf-8") == "old"
    assert {path.name for path in tmp_path.iterdir()} - {"c.lock"} == {"t.csv", "c"}


def damage(file, start):
    file.write_bytes(file.read_bytes().replace(b'"start":%d,' % start, b'"start":?,'))


@pytest.mark.parametrize("pooled", [False, True])
def test_only_the_gaps_are_run_again(tmp_path, computed, capsys, pooled):
    file = tmp_path / "run.ckpt"
    for trials in (10, 500, 520, 2010):
        expected = counts(ebn0_db=4, trials=trials, checkpoint=file)
    damage(file, 0)
    damage(file, 500)
    computed.clear()
    capsys.readouterr()
    with ThreadPoolExecutor(2) as pool:
        options = {"checkpoint": file, "executor": pool if pooled else None}
        assert counts(ebn0_db=4, trials=2010, **options).equals(expected)
    assert sorted(trial for each in computed for trial in each) == [*range(10), *range(500, 520)]
    (line,) = capsys.readouterr().err.splitlines()
    assert "resumed 1980 trials; some trials are missing" in line
    assert "damaged lines: 2" in line
    computed.clear()
    assert counts(ebn0_db=4, trials=2010, checkpoint=file).equals(expected)
    assert computed == []


def test_a_short_record_does_not_hide_a_long_one_behind_a_gap(tmp_path, computed):
    file = tmp_path / "run.ckpt"
    for trials in (10, 2000):
        expected = counts(ebn0_db=4, trials=trials, checkpoint=file)
    damage(file, 0)
    counts(ebn0_db=4, trials=15, checkpoint=file)
    computed.clear()
    assert counts(ebn0_db=4, trials=2000, checkpoint=file).equals(expected)
    assert computed == [range(10)]


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(1, 400), st.none() | st.integers(1, 60)), min_size=2, max_size=6
    ),
    st.randoms(),
)
def test_any_loss_of_lines_gives_the_counts_of_a_fresh_run(tmp_path, budgets, random):
    (file := tmp_path / "run.ckpt").unlink(missing_ok=True)
    for trials, errors in budgets:
        options = {"ebn0_db": 4, "trials": trials, "errors": errors}
        assert counts(checkpoint=file, **options).equals(counts(**options))
        header, *lines = file.read_bytes().splitlines(keepends=True)
        file.write_bytes(header + b"".join(each for each in lines if random.random() < 0.8))


def test_the_cause_of_starting_afresh_is_the_true_one(tmp_path, capsys, monkeypatch):
    def news(**options):
        counts(ebn0_db=4, checkpoint=tmp_path / "c", **options)
        return capsys.readouterr().err

    assert "no record matched these settings, so" in news(trials=300)
    for shorter in [{"trials": 100}, {"errors": 1}]:
        assert "longer than this request" in (line := news(**shorter))
        assert "no record matched" not in line
    assert "resumed 100 trials; a stored record is longer" in news(trials=200)
    assert "no record matched these settings, so" in news(trials=300, seed=1)
    monkeypatch.setitem(aloha.REVISIONS, "projection", 2)
    assert "a version of racfade that ran other trials" in news(trials=300)


def test_nothing_is_added_while_another_process_holds_the_lock(symlinks, tmp_path, monkeypatch):
    file = tmp_path / "run.ckpt"
    counts(trials=5, checkpoint=file)
    (link := tmp_path / "link").symlink_to(file)
    before, waiting, acquire = file.read_bytes(), threading.Event(), filelock.FileLock.acquire

    def noted(self, *arguments, **options):
        waiting.set()
        return acquire(self, *arguments, **options)

    with ThreadPoolExecutor(1) as pool:
        with filelock.FileLock(f"{file}.lock"):
            monkeypatch.setattr(filelock.FileLock, "acquire", noted)
            run = pool.submit(counts, trials=10, checkpoint=link)
            assert waiting.wait(60)
            assert not wait([run], timeout=0.3).done
            assert file.read_bytes() == before
        run.result()
    assert read_checkpoint(file)["trials"].to_list() == [10, 10]


def test_a_lock_that_is_never_given_up_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_LOCK_SECONDS", 0.05)
    held, warned = filelock.FileLock(tmp_path / "c.lock"), pytest.warns(match="no lock")
    with held, warned, ThreadPoolExecutor(1) as pool:
        pool.submit(counts, trials=10, checkpoint=tmp_path / "c").result()
    assert read_checkpoint(tmp_path / "c")["trials"].to_list() == [10, 10]


def test_a_searchs_points_are_known_as_such_whatever_their_seeds(tmp_path):
    scheme, options = OnAnyChannel(Gaussian(), k=6), {"threads": 1, "checkpoint": tmp_path / "c"}
    simulate(scheme, ka=1, ebn0_db=3, seed=2**63 - 1, **options)
    threshold(scheme, ka=1, precision=0.5, **options)
    plain, *searched = read_checkpoint(tmp_path / "c").select("seed", "note").rows()
    assert plain == (2**63 - 1, None)
    assert len(searched) > 4
    assert set(searched) == {(None, "a point of a search by threshold")}


def test_counts_have_names_and_those_of_a_later_release_do_no_harm(tmp_path, computed):
    file = tmp_path / "run.ckpt"
    expected = counts(ebn0_db=4, trials=50, checkpoint=file)
    header, description, line = file.read_bytes().splitlines(keepends=True)
    entry = json.loads(line[9:])
    assert (header, entry["sums"]["missed"]) == (b"racfade-checkpoint 2\n", expected["missed"][0])
    entry["sums"] = {"later": 7, **entry["sums"]}
    file.write_bytes(header + description + line_of(entry))
    computed.clear()
    assert counts(ebn0_db=4, trials=50, checkpoint=file).equals(expected)
    assert computed == []


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_with_no_locks_is_named_once_and_costs_no_wait(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    (tmp_path / "c.lock").touch()
    monkeypatch.setattr("fcntl.flock", flock)
    with pytest.warns(RuntimeWarning, match="its file system has no locks") as caught:
        counts(ebn0_db=[3, 4], trials=10, checkpoint=tmp_path / "c")
    assert len(caught) == 1
    assert read_checkpoint(tmp_path / "c")["trials"].to_list() == [10, 10]


class Moody(Orthogonal):
    """Its list depends on what no key shows."""

    def decode(self, y, *, ebn0_db):
        return super().decode(y, ebn0_db=ebn0_db)[: int(os.environ["RACFADE_TEST_LIST"])]


def test_jobs_that_start_together_share_one_key_only_if_they_behave_alike(tmp_path, monkeypatch):
    file, jobs = tmp_path / "c", [("8", 5.0), ("8", 5.0), ("1", 5.0), ("8", 6.0)]
    # Each has opened the file before any has written to it.
    runners = [Runner(1, file, None) for _ in jobs]
    for runner, (listed, ebn0_db) in zip(runners, jobs, strict=True):
        monkeypatch.setenv("RACFADE_TEST_LIST", listed)
        tally = Tally(SchemeUnderTest(Moody()), Experiment(2, ebn0_db, "blind", 0))
        with runner:
            runner.extend([Quota(tally, Budget(40))])
    stored = read_checkpoint(file)
    assert stored["trials"].to_list() == [40] * 3
    by_key = stored.group_by("key").agg(pl.col("ebn0_db").sort())["ebn0_db"]
    assert sorted(by_key.to_list()) == [[5.0], [5.0, 6.0]]
    before = file.read_bytes()
    simulate(Moody(), ka=2, ebn0_db=[5, 6], trials=40, threads=1, checkpoint=file)
    assert file.read_bytes() == before


def test_sigterm_stops_the_library_as_ctrl_c_does_and_is_then_given_back():
    class Ended(Orthogonal):
        def decode(self, y, *, ebn0_db):
            if ebn0_db > 5:
                signal.raise_signal(signal.SIGTERM)
            return super().decode(y, ebn0_db=ebn0_db)

    with pytest.raises(Interrupted) as caught:
        simulate(Ended(), ka=2, ebn0_db=[5, 6], trials=10, threads=1)
    assert caught.value.table["trials"].to_list() == [10]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_checkpoints_table_has_no_mean_energy_under_the_peak_limit(tmp_path):
    simulate(Orthogonal(), ka=2, ebn0_db=5, trials=5, threads=1, checkpoint=tmp_path / "c")
    assert read_checkpoint(tmp_path / "c").select("trials", "mean_energy").row(0) == (5, None)


def test_a_checkpoint_does_not_take_another_design_for_another_version(cli, tmp_path):
    line = "decode-sim --scheme spread --n 3000 --k 40 --ka 2 --trials 1 --threads 1 --checkpoint"
    cli(line, tmp_path / "c", "--effort", 0)
    assert "another design of the scheme" in cli(line, tmp_path / "c")[2]
