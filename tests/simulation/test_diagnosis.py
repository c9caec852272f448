"""Why a scheme failed: racfade's own split of its misses, and the scheme's numbers."""

import math
import re
import shlex
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import racfade
from racfade import (
    Fading,
    Gaussian,
    InvalidInputError,
    Multipath,
    Rayleigh,
    Spread,
    frames,
    simulate,
    threshold,
)
from racfade.baselines import CcsAmp, CcsCovariance, Fasura, PilotMrc, SpreadPolar, TwoStepRach
from racfade.simulation.trials import moments
from toy_schemes import OnAnyChannel, Orthogonal

pytestmark = pytest.mark.filterwarnings("ignore:.* cannot serve")
ROOT = Path(__file__).parents[2]
SMALL = {"ka": 3, "ebn0_db": 5, "trials": 12, "threads": 1, "diagnose": True}
SHARES = ["signature_shared", "signature_untried", "signature_in_vain"]


def timeless(table):
    return table.drop("seconds", "^decode_seconds.*$", "command", strict=False)


class Measuring(Orthogonal):
    def decode(self, y, *, ebn0_db):
        self.loudest = np.abs(y).max()
        return super().decode(y, ebn0_db=ebn0_db)

    def diagnose(self, frame):
        assert self.loudest == np.abs(frame.y).max(), "it follows decode, on the same object"
        odd = {"Odd": frame.index} if frame.index % 2 else {}
        frame.listed[:] = 0
        return {"loudest": self.loudest, "drawn": np.random.random(), **odd}  # noqa: NPY002


class Says(Orthogonal):
    def __init__(self, result):
        super().__init__()
        self.result = result

    def diagnose(self, frame):
        return self.result


def test_a_users_numbers_become_means_with_students_interval():
    table = simulate(Measuring(), **SMALL)
    loudest = [np.abs(each.y).max() for each in frames(Measuring(), ka=3, ebn0_db=5, trials=12)]
    ends = stats.ttest_1samp(loudest, 0).confidence_interval()
    found = table.select("loudest", "loudest_low", "loudest_high").row(0)
    assert found == pytest.approx((np.mean(loudest), *ends))
    assert table["Odd"].item() == 6, "the mean is over the frames that gave the number"
    plain = simulate(Measuring(), **SMALL | {"diagnose": False})
    assert timeless(plain).equals(table.select(timeless(plain).columns))
    assert table["csi"].item() == "blind"


def test_a_member_of_that_name_is_left_alone_unless_it_is_asked_for():
    class Released(Orthogonal):
        def diagnose(self):
            raise AssertionError

    assert "pupe_rest" not in simulate(Released(), **SMALL | {"diagnose": False}).columns


@pytest.mark.parametrize(
    ("result", "problem"),
    [
        (None, "must return a dict of numbers, got a NoneType"),
        ([1.0], "must return a dict of numbers, got a list"),
        ({"a": math.nan}, "gave nan as a; it must be finite"),
        ({"a": np.float32("-inf")}, "gave -inf as a; it must be finite"),
        ({"a": 10**400}, "as a; it must be finite"),
        ({"a": "1"}, "gave a str as a"),
        ({"a": 1j}, "gave a complex as a"),
        ({"a": np.ones(2)}, r"gave an array of shape \(2,\) as a"),
        ({1: 1}, "the name 1, which cannot head a column"),
        ({"my error": 1}, "cannot head a column"),
        ({"PUPE": 1}, "racfade's own tables use"),
        ({"fer": 1}, "racfade's own tables use"),
        ({"decode_seconds": 1}, "racfade's own tables use"),
        ({"a": 1, "A": 2}, "differ only in their case"),
        ({"a_low": 1}, "the end of an interval"),
    ],
)
def test_a_bad_diagnosis_is_refused(result, problem):
    with pytest.raises(InvalidInputError, match=rf"{problem}.*in trial 0.*diagnose=True"):
        simulate(Says(result), **SMALL)


def test_any_kind_of_real_number_will_do():
    result = {"a": True, "b": np.int8(2), "c": np.array(3.0), "d": np.True_, "e": Fraction(1, 2)}
    table = simulate(Says(result), **SMALL | {"trials": 1})
    assert table.select(*result, "a_low").row(0) == (1, 2, 3, 1, 0.5, None)


@given(st.lists(st.floats(-1e100, 1e100), min_size=2, max_size=9), st.randoms())
def test_the_sums_do_not_depend_on_the_order(values, random):
    def summed(some):
        return moments.merged(moments.of({"a": each}) for each in some)["a"]

    assert summed(values) == summed(random.sample(values, len(values)))
    assert summed(values).mean == pytest.approx(math.fsum(values) / len(values))


def line_of_sight(rng, users):
    return 1e-3 * np.exp(2j * np.pi * rng.random(users))


@pytest.mark.parametrize(
    ("channel", "ebn0_db"), [(Rayleigh(), 4), (Rayleigh(4), -3), (Gaussian(), -1)], ids=str
)
def test_the_misses_are_split_by_the_converse_and_the_cut(channel, ebn0_db):
    scheme, options = OnAnyChannel(channel, k=5), {"ka": 3, "ebn0_db": ebn0_db, "trials": 400}
    row = simulate(scheme, diagnose=True, threads=1, **options).row(0, named=True)
    # Its list has every message, so all that it misses is cut or repeated.
    assert (row["pupe_cut"], row["pupe_alone"], row["pupe_rest"]) == (
        pytest.approx(row["pupe"]),
        0,
        0,
    )

    class Short(OnAnyChannel):
        def decode(self, y, *, ebn0_db):
            return super().decode(y, ebn0_db=ebn0_db)[:3]

    row = simulate(Short(channel, k=9), diagnose=True, threads=1, **options).row(0, named=True)
    curves = ["converse"] if channel.is_real else ["converse", "converse-blind"]
    bounds = racfade.bound(3, curves=curves, n=512, k=9, ebn0_db=ebn0_db, channel=channel)
    assert row["pupe_alone"] == pytest.approx(bounds["pupe"].max())
    assert row["pupe_alone"] + row["pupe_cut"] + row["pupe_rest"] == pytest.approx(row["pupe"])
    assert row["pupe_cut_low"] <= 1 - (1 - 2**-9) ** 2 <= row["pupe_cut_high"]
    assert row["pupe_rest_low"] <= row["pupe_rest"] < row["pupe_rest_high"]


class Unchanged(racfade.Channel):
    def transmit(self, x, rng):
        return x.sum(axis=0)


def test_a_law_has_its_converse_and_a_channel_with_none_says_so():
    options = SMALL | {"ka": 1, "ebn0_db": 58}
    law, flat = (
        simulate(Spread(n=1500, k=24, signature_bits=6, channel=channel), **options | more)
        for channel, more in [
            (Fading(line_of_sight), {"trials": 20}),
            (Gaussian(), {"trials": 20, "ebn0_db": -2}),
        ]
    )
    assert 0.1 < law["pupe_alone"].item() == pytest.approx(flat["pupe_alone"].item(), rel=0.01)
    row = simulate(OnAnyChannel(Unchanged()), **SMALL).row(0, named=True)
    assert row["pupe_alone"] is None
    assert "no converse" in row["note"]


def test_the_decoders_time_leaves_out_the_encoder_and_sleep(monkeypatch):
    now = [0.0]

    class Busy(Orthogonal):
        def encode(self, messages, *, ebn0_db, rng):
            now[0] += 100
            return super().encode(messages, ebn0_db=ebn0_db, rng=rng)

        def decode(self, y, *, ebn0_db):
            now[0] += 3
            return []

    monkeypatch.setattr(time, "process_time", lambda: now[0])
    assert simulate(Busy(), **SMALL)["decode_seconds"].item() == 3
    ticks = iter(range(10**6))
    monkeypatch.setattr(time, "process_time", lambda: next(ticks))
    assert simulate(racfade.Aloha(n=2000), **SMALL)["decode_seconds"].item() == 5, "a tick a slot"


def spread(channel, signature_bits=4):
    return Spread(n=2000, k=24, signature_bits=signature_bits, slots=1, channel=channel)


FOUR = Rayleigh(4)
ECHOES = Multipath("eva", max_delay=1e-6, max_frequency_offset=500, antennas=2)
OURS = {
    "spread": lambda: Spread(n=4000, k=24, slots=2, signature_bits=4, levels=[(0.5, 1), (0.5, 3)]),
    "spread, antennas": lambda: spread(FOUR),
    "spread, gaussian": lambda: spread(Gaussian()),
    "spread, no beacon": lambda: spread(Rayleigh(asynchronous=True), 2),
    "spread, echoes": lambda: spread(ECHOES),
    "spread, far": lambda: spread(Fading(line_of_sight)),
    "fasura": lambda: Fasura(3, n=600, k=30, signature_bits=7, channel=FOUR),
    "pilot-mrc": lambda: PilotMrc(3, n=600, k=30, signature_bits=7, channel=FOUR),
    "spread-polar": lambda: SpreadPolar(3, n=1000, k=30),
    "ccs-amp": lambda: CcsAmp(3, n=1000, k=24),
    "ccs-covariance": lambda: CcsCovariance(n=300, k=25, bits=7, channel=Rayleigh(8)),
    "two-step-rach": lambda: TwoStepRach(n=1500, k=20, channel=FOUR),
    "two-step-rach, gaussian": lambda: TwoStepRach(n=3000, k=20),
}


@pytest.mark.parametrize("name", OURS)
def test_our_schemes_say_what_became_of_each_signature_and_gain(name):
    scheme, loss_db = OURS[name](), 60 * ("far" in name)
    for frame in frames(scheme, ka=3, ebn0_db=loss_db + 30, trials=3, diagnose=True):
        found = frame.diagnosis
        assert sum(found[each] for each in SHARES) == pytest.approx(frame.missed.mean())
        has_gains = not (scheme.channel.is_real or name == "ccs-covariance")
        assert found["gain_error"] < 0.02 if has_gains else "gain_error" not in found
        # Were those users missed, they would have been tried in vain: they were tried.
        unheard = type(frame)(**vars(frame) | {"listed": frame.listed[:0]})
        if not frame.missed.any():
            assert scheme.diagnose(unheard)["signature_untried"] == 0
    faint = simulate(scheme, **SMALL | {"ebn0_db": loss_db - 30, "trials": 4}).row(0, named=True)
    # With so few signatures, spread tries them all.
    assert faint["signature_untried"] > 0.5 or isinstance(scheme, Spread)
    assert faint["signature_shared"] + faint["signature_untried"] + faint["signature_in_vain"] == (
        pytest.approx(1)
    )


def test_shared_signatures_and_gains_meet_their_closed_forms():
    faint = simulate(spread(Rayleigh(), 12), **SMALL | {"ebn0_db": -30, "trials": 4})
    assert faint["signature_untried"].item() > 0.9
    scheme = Spread(n=400, k=24, signature_bits=4, effort=0)
    shared = simulate(scheme, **SMALL | {"ebn0_db": -30, "trials": 300})["signature_shared"].item()
    assert shared == pytest.approx(1 - (15 / 16) ** 2, abs=0.05)
    # Least squares on a whole word leaves an error of N0 / E in a gain whose size is 1.
    options = SMALL | {"ka": 1, "ebn0_db": 80, "trials": 200}
    error = simulate(spread(Fading(line_of_sight)), **options)["gain_error"].item()
    assert error == pytest.approx(1 / (24 * 100), rel=0.25)


class Chatty(Spread):
    def diagnose(self, frame):
        return super().diagnose(frame) | {"energy": np.sum(np.abs(frame.x) ** 2)}


@pytest.mark.parametrize(
    "make", [Measuring, lambda: Chatty(n=2000, k=24, signature_bits=4)], ids=["own", "the core's"]
)
def test_diagnoses_are_the_same_wherever_the_trials_run(make, tmp_path, capsys):
    whole = simulate(make(), **SMALL)
    assert whole.get_column(
        "energy", default=pl.Series([3 * 24 * 10**0.5])
    ).item() == pytest.approx(3 * 24 * 10**0.5)
    stored = {"checkpoint": tmp_path / "c"}
    simulate(make(), **SMALL | {"diagnose": False}, **stored)
    simulate(make(), **SMALL | {"trials": 5, "threads": 2}, **stored)
    assert "it has them without this diagnosis" in capsys.readouterr().err
    with ThreadPoolExecutor(2) as pool:
        resumed = simulate(make(), **SMALL, executor=pool, **stored)
    assert "resumed 5 trials" in capsys.readouterr().err
    assert timeless(resumed).equals(timeless(whole))
    plain, diagnosed = racfade.read_checkpoint(tmp_path / "c").to_dicts()
    assert plain["pupe_rest"] is None
    assert plain["missed"] == diagnosed["missed"]
    shared = timeless(whole).row(0, named=True)
    assert {name: diagnosed[name] for name in shared} == shared


def test_diagnosed_trials_serve_a_plain_run(tmp_path, capsys):
    simulate(Measuring(), **SMALL, checkpoint=tmp_path / "c")
    plain = simulate(Measuring(), **SMALL | {"diagnose": False}, checkpoint=tmp_path / "c")
    assert "resumed 12 trials" in capsys.readouterr().err
    assert "loudest" not in plain.columns


def test_a_search_diagnoses_the_frames_of_a_plain_run_at_its_energy():
    options = {"ka": 1, "pupe": 0.3, "precision": 1, "narrow": True, "threads": 1, "seed": 4}
    row = threshold(Measuring(), diagnose=True, **options).row(0, named=True)
    assert row["ebn0_db"] == threshold(Measuring(), **options)["ebn0_db"].item()
    count, energy = re.search(r"diagnosed on (\d+) frames at (\S+) dB", row["note"]).groups()
    again = SMALL | {"ka": 1, "ebn0_db": float(energy), "trials": int(count), "seed": 4}
    assert row["loudest"] == simulate(Measuring(), **again)["loudest"].item()
    assert float(energy) == pytest.approx(row["ebn0_db"], abs=0.005)
    hopeless = threshold(Measuring(), diagnose=True, **options | {"ka": 6}).row(0, named=True)
    assert hopeless["ebn0_db"] == math.inf
    assert hopeless["pupe_cut"] > 0.3


@pytest.mark.parametrize("suffix", [".csv", ".json", ".dat", ".mat", ".parquet"])
def test_a_diagnosis_is_saved_and_drawn(cli, tmp_path, suffix):
    line = "decode-sim --ka 3 --ebn0 0,9 --threads 1 --diagnose --scheme"
    status, shown, _ = cli(
        line, f"{__file__}:Measuring", "--out", out := tmp_path / f"table{suffix}"
    )
    assert status == 0
    assert {"pupe_alone", "pupe_rest", "decode_seconds", "loudest"} <= set(shown.split())
    expected = simulate(Measuring(), **SMALL | {"ebn0_db": [0, 9], "trials": 10})
    for name in ("loudest", "Odd", "pupe_cut"):
        (axes,) = racfade.plot(out, y=name).axes
        assert axes.get_lines()[0].get_xydata().T.tolist() == [
            [0, 9],
            pytest.approx(expected[name].to_list()),
        ]
        assert axes.containers, "with its error bars"


@pytest.mark.slow
def test_the_guide_goes_from_a_failure_to_its_cure(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    guide = (ROOT / "docs/diagnosis.md").read_text("utf-8")
    fails, cured = (
        shlex.split(line)[1:] for line in re.findall(r"^racfade decode-sim .*Beams.*", guide, re.M)
    )
    tables = []
    for words in (fails, cured):
        assert cli("", *words, "--threads", 1, "--out", tmp_path / "table.csv")[0] == 0
        tables.append(pl.read_csv(tmp_path / "table.csv"))
    before, after = (each.row(-1, named=True) for each in tables)
    assert before["pupe"] > 0.1 > 0.05 > after["pupe"]
    assert before["pilot_shared"] >= before["pupe_rest"] > 0.1 > after["pilot_shared"]
