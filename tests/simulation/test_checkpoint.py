import errno
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from racfade import Aloha, InvalidInputError, JointDecoder, LdpcCode, simulate, threshold
from racfade.simulation import fingerprint, runs
from racfade.simulation.sources import Source

TINY = Aloha(decoder="projection", k=4, slot_length=8, n=8)
FORMAT_1 = Path(__file__).with_name("format-1.checkpoint")


def counts(scheme=TINY, **options):
    options = {"users": 1, "csi": "count", "ebn0_db": [4, 8], **options}
    return simulate(scheme, **options).drop("seconds")


@pytest.fixture
def computed(monkeypatch):
    """The ranges of trials that were really run."""
    ranges, real = [], Source.run

    def recording(self, experiment, trials, threads, report):
        ranges.append(trials)
        real(self, experiment, trials, threads, report)

    monkeypatch.setattr(Source, "run", recording)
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


SCHEME = """
import dataclasses, functools
import numpy as np
import helper
GAIN = 1.0
@functools.cache
def table(): return np.arange(3)
@dataclasses.dataclass
class Mine:
    k: int = 3
    names = {"a", "b", "c"}
    @property
    def n(self): return 8
    def encode(self, messages): return [GAIN * x for x in table()]
    def decode(self, y): return helper.find(y) if self.k in {"p", "q"} else Mine()
scheme = Mine()
UNRELATED = 1
"""


def test_an_own_schemes_key_follows_its_code_and_state(tmp_path, monkeypatch):
    def key(old="", new="", hash_seed=None):
        (tmp_path / "helper.py").write_text("def find(y): return y + 1".replace(old, new))
        (tmp_path / "mine.py").write_text(SCHEME.replace(old, new))
        script = "import mine, racfade.simulation.fingerprint as f; print(f.of_scheme(mine.scheme))"
        if hash_seed:
            environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
            return subprocess.check_output(
                [sys.executable, "-B", "-c", script], cwd=tmp_path, env=environment, text=True
            ).strip()
        try:
            return fingerprint.of_scheme(__import__("mine").scheme)
        finally:
            del sys.modules["mine"], sys.modules["helper"]

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert key() == key(hash_seed="1") == key(hash_seed="2") == key("UNRELATED = 1", "# hello")
    edits = [
        ("1.0", "2.0"),
        ("arange(3)", "arange(4)"),
        ("return 8", "return 9"),
        ("y + 1", "y - 1"),
    ]
    edits += [("scheme = Mine()", "scheme = Mine(4)"), ('"c"', '"d"')]
    assert len({key(), *(key(*edit) for edit in edits)}) == len(edits) + 1


def start(file):
    line = "decode-sim --users 4 --ebn0 10,12 --trials 9000 --threads 1 --format json --checkpoint"
    return subprocess.Popen(
        [sys.executable, "-m", "racfade", *line.split(), file], stdout=subprocess.PIPE
    )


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
    unbroken = simulate(Aloha(), users=4, ebn0_db=[10, 12], trials=9000).drop("seconds")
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
        (b"racfade-checkpoint 2\n", "newer"),
    ],
)
def test_another_file_is_refused_and_left_untouched(tmp_path, content, message):
    (file := tmp_path / "precious").write_bytes(content)
    with pytest.raises(InvalidInputError, match=message):
        counts(checkpoint=file)
    assert file.read_bytes() == content


def test_a_checkpoint_of_format_1_is_used_whole_and_matches_todays_trials(tmp_path, computed):
    file = shutil.copy(FORMAT_1, tmp_path / "old.ckpt")
    cases = [(Aloha(), "blind"), (Aloha(code="paper-400", decoder="gm"), "full")]
    stored = [
        counts(scheme, users=2, csi=csi, trials=100, checkpoint=file) for scheme, csi in cases
    ]
    assert computed == []
    # If this fails, a receiver has changed: raise `sources.REVISION`.
    for old, (scheme, csi) in zip(stored, cases, strict=True):
        assert old.equals(counts(scheme, users=2, csi=csi, trials=100))


def test_on_a_full_disk_the_results_still_reach_stdout(cli, tmp_path, monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (out := tmp_path / "t.csv").write_text("old")
    add = runs.Job.add

    def filling(self, *arguments):
        monkeypatch.setattr(Path, "open", full)
        add(self, *arguments)

    monkeypatch.setattr(runs.Job, "add", filling)
    with pytest.warns(RuntimeWarning, match="not being saved"):
        assert len(counts(trials=5, checkpoint=tmp_path / "c")) == 2
    monkeypatch.undo()
    monkeypatch.setattr(os, "fsync", full)
    status, printed, messages = cli("decode-sim --trials 5 --format json --out", out)
    assert (status, len(json.loads(printed))) == (2, 4)
    assert "No space left" in messages
    assert out.read_text() == "old"
    assert {path.name for path in tmp_path.iterdir()} == {"t.csv", "c"}
