"""Old counts and workers are trusted only once a trial has come out the same again."""

import functools
import os
import subprocess
import sys
import types
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

from racfade import InvalidInputError, read_checkpoint, simulate, threshold
from racfade._support._libraries import is_library_file
from racfade.simulation.running import replay
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest
from toy_schemes import Lists, Orthogonal, Slotted

LISTED = 1
OUTSIDE = "RACFADE_TEST_LISTED"


def false_alarms(scheme, **options):
    options = {"ka": 1, "ebn0_db": 0, "trials": 10, "threads": 1} | options
    return simulate(scheme, **options)["false_alarms"].to_list()


def count(limit):
    return limit


def attribute():
    return attribute.limit


def rebound(self):
    return LISTED


def edited(kind, listed, monkeypatch):
    monkeypatch.setitem(globals(), "LISTED", listed)
    monkeypatch.setenv(OUTSIDE, str(listed))
    attribute.limit, scheme = listed, Lists()
    scheme.listed = {
        "method": types.MethodType(rebound, scheme),
        "wrapped": functools.update_wrapper(functools.partial(count, listed), count),
        "attribute": attribute,
        "by-name": lambda: globals()["".join(["LIST", "ED"])],
        "outside": lambda: int(os.getenv(OUTSIDE)),
    }[kind]
    return scheme


@pytest.mark.parametrize("kind", ["method", "wrapped", "attribute", "by-name", "outside"])
def test_no_kind_of_edit_returns_old_counts(kind, tmp_path, monkeypatch, capsys):
    for listed, news in [(1, "afresh"), (5, "afresh"), (1, "resumed 10"), (5, "resumed 10")]:
        scheme = edited(kind, listed, monkeypatch)
        assert false_alarms(scheme, checkpoint=tmp_path / "c") == [10 * listed]
        assert news in capsys.readouterr().err
    assert read_checkpoint(tmp_path / "c")["key"].n_unique() == 2


def test_the_message_says_what_a_replay_showed(tmp_path, monkeypatch, capsys):
    class Scaled(Orthogonal):
        def encode(self, messages, **options):
            return super().encode(messages, **options) * float(os.getenv(OUTSIDE))

    for scale, news in [("1", "afresh"), ("0.9999999", "resumed"), ("0.999", "other codewords")]:
        monkeypatch.setenv(OUTSIDE, scale)
        false_alarms(Scaled(), checkpoint=tmp_path / "c")
        assert news in capsys.readouterr().err


def test_the_trial_run_again_is_one_that_can_show_a_change(tmp_path, monkeypatch):
    class Picky(Lists):
        def decode(self, y, *, ebn0_db):
            return np.eye(self.k)[: int(os.getenv(OUTSIDE)) * (ebn0_db > 0)]

    for listed in (1, 2):
        monkeypatch.setenv(OUTSIDE, str(listed))
        assert false_alarms(Picky(), ebn0_db=[0, 5], checkpoint=tmp_path / "c") == [0, 10 * listed]


def test_a_resumed_search_runs_only_the_frames_of_one_check(tmp_path, capsys):
    class Noisy(Orthogonal):
        def decode(self, y, *, ebn0_db):
            print("frame", file=sys.stderr)
            return super().decode(y, ebn0_db=ebn0_db)

    for _ in range(2):
        capsys.readouterr()
        threshold(Noisy(), ka=1, pupe=0.5, precision=1, threads=1, checkpoint=tmp_path / "c")
    assert capsys.readouterr().err.count("frame\n") == 32


def test_an_unseeded_codebook_is_named_and_a_version_takes_charge(tmp_path, capsys):
    def news(**attributes):
        scheme = Orthogonal()
        vars(scheme).update(attributes, codebook=np.random.default_rng().normal(size=4))
        scheme.decode = lambda y, ebn0_db: np.random.default_rng().integers(2, size=(50, 3))
        false_alarms(scheme, checkpoint=tmp_path / "c")
        return capsys.readouterr().err

    news()
    assert "source is the same, but it differs in attribute codebook," in news()
    assert "afresh" in news(checkpoint_version=1)
    assert "resumed 10" in news(checkpoint_version=1)
    assert "differs in attribute checkpoint_version" in news(checkpoint_version=2)
    assert "differs in attribute pause" in news(checkpoint_version=1, pause=1e-9)


def test_a_named_file_counts_in_the_key(tmp_path, capsys):
    scheme, file = Orthogonal(), tmp_path / "book.txt"
    scheme.checkpoint_files = [file]
    for content, news in [("a", "afresh"), ("a", "resumed"), ("b", "differs in file book.txt")]:
        file.write_text(content)
        false_alarms(scheme, checkpoint=tmp_path / "c")
        assert news in capsys.readouterr().err
    file.unlink()
    with pytest.raises(InvalidInputError, match=r"checkpoint_files: .*book\.txt"):
        false_alarms(scheme, checkpoint=tmp_path / "c")


@pytest.fixture
def configured(tmp_path, monkeypatch):
    """Makes a scheme that reads a module's setting, which has been changed in memory."""
    (tmp_path / "config_of_mine.py").write_text("LISTED = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    import config_of_mine as config

    config.LISTED, scheme = 4, Lists()

    def reading(*parts):
        if len(parts) == 1:
            scheme.listed = lambda: getattr(config, "LISTED")  # noqa: B009
        else:
            scheme.listed = lambda: getattr(config, "".join(parts))
        return scheme

    yield reading
    del sys.modules["config_of_mine"]


def test_two_cores_give_the_counts_of_one(configured):
    assert false_alarms(configured("LISTED"), threads=2) == [40]
    with pytest.warns(RuntimeWarning, match="in a worker, a trial gave another list.*one core"):
        assert false_alarms(configured("LIST", "ED"), threads=2) == [40]


def test_an_executor_whose_trials_differ_is_refused(configured):
    refused = pytest.raises(InvalidInputError, match="in a worker, a trial gave another list")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, refused:
        false_alarms(configured("LIST", "ED"), executor=pool)


def test_a_scheme_that_cannot_repeat_still_runs_on_all_cores():
    class Unseeded(Lists):
        def decode(self, y, *, ebn0_db):
            return np.random.default_rng().integers(2, size=(3, self.k))

    with pytest.warns(RuntimeWarning, match="trials do not repeat") as caught:
        assert false_alarms(Unseeded(), threads=2) == [30]
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("metadata", "listing", "is_library"),
    [
        ("numlib-1.0.dist-info/RECORD", "nl/__init__.py,sha256=x,1\n", True),
        ("numlib-1.0-py3.11.egg-info/top_level.txt", "nl\n", True),
        ("other-1.0.dist-info/RECORD", "other/__init__.py,sha256=x,1\n", False),
        ("nl.egg-info/top_level.txt", "nl\n", False),
    ],
)
def test_a_library_is_known_by_its_distribution(tmp_path, metadata, listing, is_library):
    for name, text in [(metadata, listing), ("nl/sub/part.py", "")]:
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert is_library_file(str(tmp_path / "nl/sub/part.py")) == is_library


def test_numpy_on_the_python_path_is_no_code_of_the_users(symlinks, tmp_path):
    for each in Path(np.__file__).parents[1].glob("numpy*"):
        (tmp_path / each.name).symlink_to(each)
    script = (
        "import numpy, sys, toy_schemes; from racfade.own_code import fingerprint\n"
        "from racfade._support import _libraries as libraries\n"
        "libraries._FOLDERS = [f for f in libraries._FOLDERS if 'site-packages' not in f.parts]\n"
        "assert numpy.__file__.startswith(sys.argv[1])\n"
        "print(*(each.name for each in fingerprint.of(toy_schemes.Orthogonal()).modules))"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    options = {"cwd": Path(__file__).parents[1], "env": environment, "text": True}
    assert (
        subprocess.check_output([sys.executable, "-c", script, tmp_path], **options)
        == "toy_schemes\n"
    )


def test_slots_and_a_refusal_to_be_pickled_do_not_stand_in_the_way(tmp_path, capsys):
    class Refusing(Orthogonal):
        def __getstate__(self):
            raise TypeError

    for scheme, threads in [(Slotted(), 2), (Refusing(), 1)]:
        for _ in range(2):
            false_alarms(scheme, threads=threads, checkpoint=tmp_path / "c")
        assert "resumed 10" in capsys.readouterr().err


class Cut(Orthogonal):
    """A change outside its key spoils one trial in six."""

    def decode(self, y, *, ebn0_db, rng):
        found = super().decode(y, ebn0_db=ebn0_db)
        return found[int(os.environ[OUTSIDE]) * (rng.random() < 1 / 6) :]


def test_a_change_that_shows_in_few_trials_is_caught_for_most_seeds(tmp_path, monkeypatch, capsys):
    for seed in range(10):
        options = {"ka": 1, "ebn0_db": 10, "trials": 100, "seed": seed, "threads": 1}
        for dropped in "01":
            monkeypatch.setenv(OUTSIDE, dropped)
            simulate(Cut(), checkpoint=tmp_path / str(seed), **options)
    assert capsys.readouterr().err.count("resumed") <= 1


def test_the_replay_takes_about_a_fiftieth_of_a_long_run(tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "_QUICK_SECONDS", 0)
    options = {"ka": 1, "ebn0_db": 3, "trials": 1000, "threads": 1, "checkpoint": tmp_path / "c"}
    simulate(Orthogonal(), **options)
    again, witness = [], SchemeUnderTest.witness
    monkeypatch.setattr(
        SchemeUnderTest, "witness", lambda *all: again.append(witness(*all)) or again[-1]
    )
    simulate(Orthogonal(), **options)
    assert len(again) == 20
    assert 8 <= sum(each.missed for each in again) <= 12


@pytest.mark.parametrize("named", ["data", "data/**/*.txt"])
def test_checkpoint_files_may_be_a_folder_or_a_pattern(tmp_path, capsys, named):
    (tmp_path / "data/deep").mkdir(parents=True)
    scheme = Orthogonal()
    scheme.checkpoint_files = [tmp_path / named]
    with pytest.raises(InvalidInputError, match="checkpoint_files: no file is at"):
        false_alarms(scheme, checkpoint=tmp_path / "data/c")
    for text, news in [("1", "afresh"), ("1", "resumed"), ("2", "afresh")]:
        (tmp_path / "data/deep/table.txt").write_text(text)
        false_alarms(scheme, checkpoint=tmp_path / "data/c")
        assert news in capsys.readouterr().err
