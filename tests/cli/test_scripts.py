"""Scripts and flags as people write them."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import racfade
from racfade import Fading, InvalidInputError, Multipath, PolarCode

LISTY = """
import numpy as np
import racfade
{top}

class Listy:
    n, k, channel = 64, 8, racfade.Gaussian()

    def __init__(self, parity=None):
        self.book, self.name = np.sign({book}) / 8, repr(parity)

    def encode(self, messages, *, ebn0_db, rng):
        size = np.sqrt(self.channel.codeword_energy(self.k, ebn0_db))
        return size * self.book[messages @ (1 << np.arange(self.k))]

    def decode(self, y, *, ebn0_db):
        score = self.book @ y
        return ({best})[:, None] >> np.arange(self.k) & 1
"""
USUAL = {
    "top": "",
    "book": "np.random.default_rng(1).normal(size=(256, 64))",
    "best": "np.argsort(-score)[:3]",
}
LINE = "decode-sim --ka 3 --trials 1e2 --ebn0 1 --format json --scheme"


@pytest.fixture
def listy(save):
    return lambda **changes: f"{save('listy.py', LISTY.format(**USUAL | changes))}:Listy"


def in_a_process(*arguments):
    command = [sys.executable, "-m", "racfade", *LINE.split(), *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "warning" in done.stderr) == (0, False), done.stderr
    return json.loads(done.stdout)[0]["missed"]


@pytest.mark.slow
@pytest.mark.parametrize("parse", ["parse_args()", "parse_known_args()[0]"])
def test_a_scripts_own_parser_does_not_see_our_flags(listy, parse):
    top = "import argparse\np = argparse.ArgumentParser()\n"
    top += f"p.add_argument('--kappa', type=float, default=0)\nKAPPA = p.{parse}.kappa"
    best = "np.argsort(-score)[: min(3, (score > KAPPA).sum())]"
    assert in_a_process(listy(top=top, best=best), "--threads", "2") == 76


# What racfade uses of PyTorch, which is too large to install for a test.
TORCH = """
import numpy as np

class Generator:
    rng = np.random.default_rng()
    def manual_seed(self, seed): self.rng = np.random.default_rng(seed)
    def get_state(self): return self.rng.bit_generator.state
    def set_state(self, state): self.rng.bit_generator.state = state

default_generator = Generator()
def rand(*shape): return default_generator.rng.random(shape)
"""


@pytest.mark.slow
def test_pytorchs_generator_is_seeded_too(listy, save):
    save("torch.py", TORCH)
    scheme = listy(
        top="import torch\nBOOK = torch.rand(256, 64) - 0.5",
        book="BOOK * (torch.rand(256, 64) - 0.5)",
        best="np.argsort(3 * torch.rand(256) - score)[:3]",
    )
    assert in_a_process(scheme, "--threads", "1") == in_a_process(scheme, "--threads", "1")


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("[2,5,7]", [[2, 5, 7]]),
        ("[2 5],[]", [[2, 5], []]),
        ("[[1, a], [1:2]]", [[[1, "a"], [1, 2]]]),
    ],
)
def test_brackets_make_one_value_of_a_list(cli, listy, written, values):
    rows = json.loads(cli(LINE, listy(), "--threads", 1, "--set", f"parity={written}")[1])
    assert [row["scheme"] for row in rows] == list(map(repr, values))
    assert "lacks a bracket" in cli(LINE, listy(), "--set", "parity=[2,5")[2]


@pytest.mark.parametrize("order", ["np.sort", "np.array"])
def test_a_note_says_when_the_cut_drops_what_an_unsorted_list_has(cli, listy, order):
    (row,) = json.loads(
        cli(LINE, listy(best=f"{order}(np.argsort(-score)[:6])"), "--threads", 1)[1]
    )
    dropped = f"dropped {row['missed'] - round(300 * row['p_md'])} messages that were sent"
    assert (dropped in row.get("note", "")) == (order == "np.sort")


@pytest.mark.parametrize(
    ("sweep", "advice"),
    [("0:2:10", "0:10:2"), ("25:25:100", "25:100:25"), ("-4:1:4", "-4:4:1"), ("0:10:2", None)],
)
def test_a_sweep_in_matlabs_order_gets_ours(cli, sweep, advice):
    with warnings.catch_warnings(action="always"):
        status, _, error = cli("bound --ka 1 --curve tin", f"--ebn0={sweep}")
    assert (status, f"write {advice}" in error if advice else not error) == (0, True)


def test_each_scheme_and_each_energy_limit_gets_its_rows(cli):
    flags = "--n 600 --k 24 --ka 2 --channel gaussian --threads 1 --format json"
    flags += " --scheme spread-polar --scheme spread --energy-limit peak,mean"
    expected = [("spread-polar", "peak"), ("spread", "peak"), ("spread", "mean")]
    for line in ("decode-sim --ebn0 5 --trials 1", "threshold --pupe 0.3 --precision 2 --narrow"):
        rows = json.loads(cli(f"{line} {flags}")[1])
        assert [(row["scheme"], row["energy_limit"]) for row in rows] == expected


def test_a_benchmark_with_no_beacon_keeps_its_channel(cli):
    rows = json.loads(cli("benchmark asynchronous --antennas 1 --ka 5 --format json")[1])
    assert {row["channel"] for row in rows} == {"rayleigh-asynchronous"}
    assert "is for one antenna" in cli("benchmark asynchronous --antennas 2")[2]


def test_a_baseline_does_not_resume_on_a_law_whose_file_has_changed(tmp_path):
    file = tmp_path / "loss.npy"

    def measured(rng, users):
        return np.load(file) * rng.normal(size=(users, 16)).view(complex) / np.sqrt(2)

    def pupe(loss):
        np.save(file, loss)
        channel = Fading(measured, antennas=8)
        scheme = racfade.baselines.Fasura(4, n=600, k=40, signature_bits=10, channel=channel)
        options = {"trials": 3, "threads": 1, "checkpoint": Path(tmp_path, "c")}
        return racfade.simulate(scheme, ka=4, ebn0_db=3, **options)["pupe"].item()

    assert (pupe(1.0), pupe(0.1)) == (0, 1)


@pytest.mark.parametrize("n", [64, 128, 1024])
def test_a_frozen_set_in_another_order_gets_a_warning(n):
    right = np.array(PolarCode.nr(n, n // 2 - 6, crc=6).frozen)
    reversed_bits = [int(f"{each:0{n.bit_length() - 1}b}"[::-1], 2) for each in right]
    for frozen, slip in (n - 1 - right, "most reliable"), (reversed_bits, "bit-reversed"):
        with pytest.warns(UserWarning, match=slip):
            PolarCode(n, frozen=frozen, crc=6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"symbol_rate": 1.92}, "symbol_rate: .* symbols a second"),
        ({"delay_spread": 300}, "delay_spread: .* seconds"),
        ({"max_delay": 8}, "max_delay: .* seconds"),
        ({"delays": [0, 300], "powers_db": [0, 0]}, "delays: .* seconds"),
        ({"max_frequency_offset": 2e9}, "max_frequency_offset: .* Hz"),
    ],
)
def test_a_setting_in_the_wrong_unit_is_named_with_its_unit(settings, message):
    with pytest.raises(InvalidInputError, match=f"^{message}"):
        Multipath(**settings)


TALKING_CHANNEL = """
import racfade

def make(antennas=1):
    print("making", antennas)
    return racfade.Rayleigh(antennas)
"""


def test_a_benchmark_makes_each_channel_once_and_keeps_its_prints_out_of_the_table(cli, tmp_path):
    (file := tmp_path / "talking.py").write_text(TALKING_CHANNEL)
    flags = "--n 200 --k 20 --ka 2 --set channel.antennas=1,2 --format json --channel"
    status, out, err = cli(f"benchmark fading {flags}", f"{file}:make")
    assert (status, err.count("making 1"), err.count("making 2")) == (0, 1, 1)
    assert {row["antennas"] for row in json.loads(out)} == {1, 2}
