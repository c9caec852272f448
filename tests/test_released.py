"""What racfade 0.1.0 saved. These files are never written again."""

import pickle
import shutil
from pathlib import Path

import pytest

import racfade
from racfade import Aloha, LdpcCode, Spread, read_checkpoint, simulate, threshold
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
        (3, Spread(), {"ka": 100, "ebn0_db": 9, "trials": 4}),
        (4, Orthogonal(), {"ka": 2, "ebn0_db": 8, "trials": 200}),
    ],
    ids=["joint", "projection", "spread", "harness"],
)
def test_each_schemes_revision_stands_for_its_trials(tmp_path, capsys, row, scheme, options):
    """If the counts differ, a trial has changed: raise that scheme's revision, and pin it anew."""
    stored = read_checkpoint(RELEASED / "every-scheme.checkpoint")[row]
    simulate(scheme, checkpoint=tmp_path / "new", threads=1, **options)
    pinned = [*COUNTS, "revision", "pupe_low", "pupe_high"]
    assert read_checkpoint(tmp_path / "new").select(pinned).equals(stored.select(pinned))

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


def test_the_polar_spreads_revision_stands_for_its_trials(tmp_path):
    code = racfade.PolarCode.design(256, 48, crc=10)
    scheme = Spread(n=6000, k=60, signature_bits=12, code=code, levels=[(0.2, 0.25), (0.8, 1)])
    simulate(scheme, ka=200, ebn0_db=10, trials=6, checkpoint=tmp_path / "c")
    assert read_checkpoint(tmp_path / "c").select(*COUNTS, "revision").rows() == [(6, 159, 5, 1)]


def test_a_threshold_resumes_whole(tmp_path):
    file = Path(shutil.copy(RELEASED / "threshold.checkpoint", tmp_path / "old"))
    before = file.read_bytes()
    resumed = threshold(Aloha(), ka=2, precision=0.8, checkpoint=file)
    assert file.read_bytes() == before
    assert resumed.drop("seconds").equals(threshold(Aloha(), ka=2, precision=0.8).drop("seconds"))
    assert read_checkpoint(file)["note"].str.contains("threshold").all()


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "dat"])
def test_tables_of_bounds(suffix):
    figure = racfade.plot([RELEASED / f"bound.{suffix}", racfade.bound(50, curves="converse")])
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["converse", "tin", "converse"]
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
