"""What racfade 0.1.0 saved, and each release that said 0.2.0 in a folder of its own.

These files are never written again.
"""

import pickle
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import racfade
from racfade import (
    Aloha,
    Gaussian,
    LdpcCode,
    PolarCode,
    Rayleigh,
    Spread,
    read_checkpoint,
    simulate,
    threshold,
)
from toy_schemes import Orthogonal

RELEASED = Path(__file__).with_name("released")
COUNTS = ["trials", "missed", "false_alarms"]


@pytest.mark.parametrize(
    ("row", "scheme", "options"),
    [
        (0, Aloha(), {"ka": 100, "ebn0_db": 10, "trials": 4}),
        (
            2,
            Aloha(decoder="projection", k=4, slot_length=8, n=80),
            {"ka": 3, "ebn0_db": 8, "trials": 50},
        ),
        (4, Orthogonal(), {"ka": 2, "ebn0_db": 8, "trials": 200}),
    ],
    ids=["joint", "projection", "harness"],
)
@pytest.mark.filterwarnings("ignore:aloha cannot serve")
def test_each_schemes_revision_stands_for_its_trials(tmp_path, capsys, row, scheme, options):
    """If the counts differ, a trial has changed: raise that scheme's revision, and pin it anew."""
    stored = read_checkpoint(RELEASED / "every-scheme.checkpoint")[row]
    simulate(scheme, checkpoint=tmp_path / "new", threads=1, **options)
    pinned = [*COUNTS, "revision", "pupe_low", "pupe_high"]
    assert_frame_equal(read_checkpoint(tmp_path / "new").select(pinned), stored.select(pinned))

    old = shutil.copy(RELEASED / "every-scheme.checkpoint", tmp_path / "old")
    simulate(scheme, checkpoint=old, threads=1, **options)
    # The first release keyed a user's scheme on too little of its code to be trusted.
    news = "no record matched" if row == 4 else f"resumed {options['trials']} trials"
    assert news in capsys.readouterr().err.splitlines()[-1]


def test_gms_first_revision_still_opens_and_is_not_mixed_with_its_second(tmp_path):
    old = shutil.copy(RELEASED / "every-scheme.checkpoint", tmp_path / "old")
    scheme = Aloha(code="paper-400", decoder="gm")
    simulate(scheme, users=2, ebn0_db=12, trials=12, checkpoint=old)
    simulate(scheme, users=4, ebn0_db=8, trials=12, checkpoint=old)
    rows = read_checkpoint(old).filter(decoder="gm")
    assert rows.select(*COUNTS, "revision").rows() == [(12, 1, 0, 1), (12, 1, 0, 2), (12, 9, 0, 2)]
    assert rows["note"].str.contains("outdated").to_list() == [True, None, None]


def test_the_first_spreads_records_open_and_are_not_mixed_with_its_second(tmp_path):
    old = shutil.copy(RELEASED / "every-scheme.checkpoint", tmp_path / "old")
    simulate(Spread(), ka=100, ebn0_db=9, trials=4, checkpoint=old)
    rows = read_checkpoint(old).filter(scheme="spread")
    assert rows.select(*COUNTS, "revision").rows() == [(4, 40, 2, 1), (4, 40, 2, 2)]
    assert rows["note"].str.contains("outdated").to_list() == [True, None]


def test_the_polar_spreads_revision_stands_for_its_trials(tmp_path):
    code = racfade.PolarCode.design(256, 48, crc=10)
    scheme = Spread(n=6000, k=60, signature_bits=12, code=code, levels=[(0.2, 0.25), (0.8, 1)])
    simulate(scheme, ka=200, ebn0_db=10, trials=6, checkpoint=tmp_path / "c")
    assert read_checkpoint(tmp_path / "c").select(*COUNTS, "revision").rows() == [(6, 159, 8, 2)]


@pytest.mark.parametrize("name", ["threshold.checkpoint", "0.2-e983c3d/slots.checkpoint"])
def test_a_search_takes_up_the_counts_of_an_earlier_one(tmp_path, capsys, name):
    file = Path(shutil.copy(RELEASED / name, tmp_path / "old"))
    before = file.read_bytes()
    resumed = threshold(Aloha(), ka=2, precision=0.8, checkpoint=file)
    assert file.read_bytes().startswith(before)
    assert "resumed" in capsys.readouterr().err
    fresh = threshold(Aloha(), ka=2, precision=0.8)
    assert_frame_equal(resumed.drop("seconds"), fresh.drop("seconds"))
    assert read_checkpoint(file)["note"].str.contains("threshold").all()


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "dat"])
def test_tables_of_bounds(suffix):
    figure = racfade.plot([RELEASED / f"bound.{suffix}", racfade.bound(50, curves="converse")])
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["Converse", "Interference as noise", "Converse"]
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx([7.597, 7.498], abs=0.001)


@pytest.mark.parametrize("suffix", ["csv", "dat"])
def test_tables_of_figures(suffix):
    figure = racfade.plot(RELEASED / f"components.{suffix}")
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["Up to 500 components (gm)", "One component (gm1)"]


def test_tables_of_simulations():
    figure = racfade.plot(RELEASED / "decode-sim.csv")
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["aloha, joint, users=1", "aloha, joint, users=2"]


def test_codes_and_pickles():
    code, *schemes = pickle.loads((RELEASED / "objects.pickle").read_bytes())
    assert LdpcCode.read(RELEASED / "code.alist") == LdpcCode.read(RELEASED / "code.npz") == code
    assert LdpcCode.read(RELEASED / "code.npy", puncture=code.punctured) == code
    for scheme in schemes:
        assert simulate(scheme, ka=1, ebn0_db=40, trials=5)["missed"].item() <= 1


def gaussian_spread():
    """As version 0.2 designed it for 10 users."""
    design = {"signature_bits": 10, "code": PolarCode.design(256, 50, crc=14)}
    return Spread(n=3000, k=60, **design, channel=Gaussian(), energy_limit="mean")


@pytest.fixture
def as_revision_1(monkeypatch):
    """So that the old files of `spread` still test how a format resumes."""
    for receiver in ("gaussian", "one-antenna"):
        monkeypatch.setitem(racfade.schemes.spread.scheme._REVISIONS, receiver, 1)


@pytest.mark.parametrize("release", ["0.2", "0.2-e983c3d"])
def test_the_first_gaussian_receivers_records_open_and_are_not_mixed(tmp_path, release):
    file = shutil.copy(RELEASED / release / "run.checkpoint", tmp_path / "old")
    activity = read_checkpoint(file)["activity"][0]
    simulate(gaussian_spread(), ka=10, ebn0_db=0, trials=25, activity=activity, checkpoint=file)
    rows = read_checkpoint(file).filter(scheme="spread", channel="gaussian", ebn0_db=0)
    assert rows.select("trials", "revision").rows() == [(20, 1), (25, 6)]
    assert rows["note"].str.contains("outdated").to_list() == [True, None]


@pytest.mark.usefixtures("as_revision_1")
def test_a_checkpoint_of_0_2_resumes_and_is_extended_in_the_new_format(tmp_path, capsys):
    file = Path(shutil.copy(RELEASED / "0.2/run.checkpoint", tmp_path / "old"))
    before, listed = file.read_bytes(), read_checkpoint(file)
    assert listed["trials"].to_list() == [20, 20, 50, 10]
    assert listed["mean_energy"][2] == pytest.approx(1, abs=0.15)
    options = {"ka": 10, "ebn0_db": [0, 1], "trials": 25}
    extended = simulate(gaussian_spread(), checkpoint=file, **options)
    assert "resumed 40 trials" in capsys.readouterr().err
    # The old records have no shares.
    unknown = "^p_(md|fa).*$"
    assert set(extended.select(unknown).row(0)) == {None}
    first, whole = (simulate(gaussian_spread(), **options | {"trials": each}) for each in (20, 25))
    expected = listed[:2].select(COUNTS) + whole.select(COUNTS) - first.select(COUNTS)
    assert_frame_equal(extended.select(COUNTS), expected)
    assert file.read_bytes().startswith(before)
    assert read_checkpoint(file)["trials"].to_list() == [25, 25, 50, 10]


@pytest.mark.usefixtures("as_revision_1")
def test_a_search_of_0_2_resumes_and_no_point_passes_for_a_plain_run(tmp_path, capsys):
    file = shutil.copy(RELEASED / "0.2/threshold.checkpoint", tmp_path / "old")
    assert read_checkpoint(file)["note"].str.contains("threshold").to_list() == [True] * 5
    resumed = threshold(gaussian_spread(), ka=10, precision=0.8, checkpoint=file)
    saved = pl.read_parquet(RELEASED / "0.2/threshold.parquet")
    assert resumed.columns[: saved.width] == saved.columns
    assert resumed["ebn0_db_low"].item() < saved["ebn0_db"].item() < resumed["ebn0_db_high"].item()
    assert "resumed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "curves"),
    [
        *((f"threshold.{suffix}", 1) for suffix in ("csv", "json", "parquet", "dat")),
        ("decode-sim.csv", 1),
        ("benchmark.csv", 5),  # its two achievability bounds are drawn as one
    ],
)
def test_tables_of_0_2(name, curves):
    assert len(racfade.plot(RELEASED / "0.2" / name).legends[0].get_texts()) == curves


def test_pickles_of_0_2():
    *values, scheme = pickle.loads((RELEASED / "0.2/objects.pickle").read_bytes())
    channels = [Gaussian(), Rayleigh(antennas=4), Rayleigh(asynchronous=True)]
    assert values == [*channels, PolarCode.design(64, 20, crc=6)]
    assert repr(scheme) == repr(gaussian_spread())


LAST = RELEASED / "0.2-e983c3d"


@pytest.mark.usefixtures("as_revision_1")
def test_a_checkpoint_of_format_2_resumes(tmp_path, capsys):
    file = shutil.copy(LAST / "run.checkpoint", tmp_path / "old")
    assert read_checkpoint(file)["trials"].to_list() == [20, 20, 200, 30]
    scheme = gaussian_spread()
    table = simulate(scheme, ka=10, ebn0_db=[0, 1], trials=20, activity="poisson", checkpoint=file)
    saved = pl.read_csv(LAST / "decode-sim.csv")
    assert table.select(*COUNTS, "sent").rows() == saved.select(*COUNTS, "sent").rows()
    assert table["p_md"].to_list() == pytest.approx(saved["p_md"].to_list())
    assert table.columns[: saved.width] == saved.columns
    simulate(Aloha(n=4000, fold=4), ka=20, ebn0_db=12, trials=30, checkpoint=file)
    news = [line.rpartition(": ")[2] for line in capsys.readouterr().err.splitlines()]
    assert news == ["resumed 40 trials", "resumed 30 trials"]
    assert read_checkpoint(LAST / "threshold.checkpoint")["trials"].sum() == 207


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "dat", "mat"])
def test_tables_with_error_measures(suffix):
    saved = pl.read_parquet(LAST / "threshold.parquet")
    (line, *_) = racfade.plot(LAST / f"threshold.{suffix}").axes[0].lines
    assert line.get_ydata() == pytest.approx(saved["ebn0_db"].to_list())
    assert pl.read_csv(LAST / "benchmark.csv")["kind"].n_unique() == 2
    assert racfade.plot(LAST / "benchmark.csv").legends[0].get_texts()


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_a_guess_that_was_saved_as_an_energy_is_not_drawn_as_one(suffix):
    figure = racfade.plot(LAST / f"out-of-time.{suffix}")
    curve, arrows = figure.axes[0].lines
    assert np.isnan(curve.get_ydata()).all()
    assert (arrows.get_marker(), arrows.get_linestyle()) == (r"$\uparrow$", "None")
    assert figure.legends[0].get_texts()[0].get_text() == "Deaf (arrows: open intervals)"


WITH_SETTINGS = RELEASED / "0.3"


@pytest.mark.usefixtures("as_revision_1")
def test_a_checkpoint_of_0_3_resumes_but_for_the_baseline_that_has_changed(tmp_path, capsys):
    file = shutil.copy(WITH_SETTINGS / "run.checkpoint", tmp_path / "old")
    assert read_checkpoint(file)["trials"].to_list() == [1, 30, 10]
    simulate(Aloha(n=4000), ka=20, ebn0_db=12, trials=30, checkpoint=file)
    simulate(Spread(n=3000, k=40, signature_bits=10), ka=10, ebn0_db=9, trials=10, checkpoint=file)
    options = {"settings": {"list_size": 4}, "checkpoint": file, "threads": 1}
    simulate("fasura", ka=4, ebn0_db=-12, trials=1, **options)
    news = [line.rpartition(", so ")[2][-17:] for line in capsys.readouterr().err.splitlines()]
    assert news == ["resumed 30 trials", "resumed 10 trials", "ials start afresh"]
    assert read_checkpoint(file)["trials"].to_list() == [1, 30, 10, 1]


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "dat", "mat"])
def test_tables_with_settings(suffix):
    saved = pl.read_parquet(WITH_SETTINGS / "threshold.parquet")
    figure = racfade.plot(WITH_SETTINGS / f"threshold.{suffix}")
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx(saved["ebn0_db"].to_list())
    assert figure.legends[0].get_texts()[0].get_text() == "aloha, joint, effort=1"


def test_the_other_files_of_0_3():
    assert len(racfade.plot(WITH_SETTINGS / "decode-sim.csv").legends[0].get_texts()) == 4
    assert LdpcCode.read(WITH_SETTINGS / "code.alist") == LdpcCode.design(60, 20)
    for scheme in pickle.loads((WITH_SETTINGS / "objects.pickle").read_bytes()):
        assert simulate(scheme, ka=1, ebn0_db=40, trials=5, threads=1)["missed"].item() <= 1


def test_pickles_with_error_measures():
    for scheme in pickle.loads((LAST / "objects.pickle").read_bytes()):
        assert simulate(scheme, ka=1, ebn0_db=40, trials=5)["missed"].item() <= 1
