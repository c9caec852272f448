"""A user's channel: `Fading` with any law, and `Channel` with its own `transmit`."""

import json
import math
import os
import runpy
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import racfade
from channel import complex_normal
from racfade import Aloha, Channel, Fading, InvalidInputError, Rayleigh, Spread, simulate, threshold
from toy_schemes import OnAnyChannel

EXAMPLES = Path(__file__).parents[2] / "examples"
SHIPPED = runpy.run_path(str(EXAMPLES / "channels.py"))
COUNTS = ["missed", "false_alarms"]
SMALL = {"n": 2000, "k": 40}


def rayleigh(rng, users, antennas=1):
    return complex_normal(rng, (users, antennas))


def sometimes_blocked(rng, users):
    """One frame in 20 loses everybody."""
    return np.full(users, float(rng.random() > 0.05))


class Flat(Channel):
    antennas = 2

    def transmit(self, x, rng):
        self.gains = complex_normal(rng, (len(x), 2))
        return x.T @ self.gains


def overlap(first, second, name="ebn0_db"):
    return (
        (first[f"{name}_low"] <= second[f"{name}_high"])
        & (second[f"{name}_low"] <= first[f"{name}_high"])
    ).all()


@pytest.mark.parametrize(
    ("antennas", "asked"), [(1, {}), (3, {"activity": "poisson"})], ids=["one", "three-poisson"]
)
def test_rayleighs_law_has_rayleighs_bounds(antennas, asked):
    law = Fading(partial(rayleigh, antennas=antennas), antennas=antennas)
    options = {"curves": "greedy-list", "samples": 3000, **SMALL, **asked}
    assert overlap(
        *(racfade.bound(8, channel=each, **options) for each in (law, Rayleigh(antennas)))
    )


def test_the_converse_of_a_law_against_quadrature():
    powers, share = stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000), 20 / 2**40
    m = np.sqrt(2 * 40 * 10**0.8 * powers)
    g = optimize.brentq(lambda g: stats.norm.sf(g / m + m / 2).mean() / share - 1, 0, 60)
    options = {"curves": "converse", "channel": Fading(rayleigh), "samples": 5000, **SMALL}
    row = racfade.bound(20, ebn0_db=8, **options).row(0, named=True)
    assert (
        row["pupe_low"]
        < stats.norm.sf(m / 2 - g / m).mean()
        < row["pupe_high"]
        < 1.06 * row["pupe_low"]
    )
    back = racfade.bound(20, pupe=row["pupe"], **options)
    assert back["ebn0_db_low"].item() < back["ebn0_db"].item() == pytest.approx(8, abs=1e-3)


def test_constant_gains_have_the_gaussian_channels_converse():
    options = {"curves": "converse", "samples": 1000, "k": 40, "n": 10**6}
    steady = racfade.bound(2, channel=Fading(lambda rng, users: np.ones(users)), **options)
    real = racfade.bound(2, channel=racfade.Gaussian(), **options)
    assert steady["ebn0_db"].item() == pytest.approx(real["ebn0_db"].item(), abs=0.01)


# From a separate evaluation in NumPy.
@pytest.mark.parametrize(
    ("name", "converse", "achieved", "tolerance"),
    [("rician", 0.92, 1.5, 0.06), ("uneven", 28.45, 29.1, 0.1)],
)
def test_reference_values(name, converse, achieved, tolerance):
    options = {"curves": ["converse", "greedy-list"], "samples": 1000}
    table = racfade.bound(100, channel=SHIPPED[name](), **options)
    assert table["ebn0_db"].to_list() == pytest.approx([converse, achieved], abs=tolerance)


def test_users_with_no_gain_set_a_floor_which_the_interval_allows_for():
    options = {"curves": ["converse", "greedy"], "samples": 1000, **SMALL}
    blocked = racfade.bound(3, pupe=0.01, channel=Fading(sometimes_blocked), **options)
    assert blocked["ebn0_db"].to_list() == [math.inf] * 2
    assert "no gain" in blocked["note"][0]
    steady = racfade.bound(
        3, ebn0_db=20, channel=Fading(lambda rng, users: np.ones(users)), **options
    )
    assert (steady["pupe_high"] > 3 / 1000).all()


@pytest.mark.parametrize(
    "make",
    [
        partial(Spread.for_load, 4, n=600, k=24),
        partial(Aloha, n=4000),
        lambda channel: OnAnyChannel(channel),
    ],
    ids=["spread", "aloha", "own"],
)
def test_rayleighs_law_has_rayleighs_error_rates(make):
    law, ours = (
        simulate(make(channel=channel), ka=4, ebn0_db=7, trials=150, threads=1)
        for channel in (Fading(rayleigh), Rayleigh())
    )
    assert overlap(law, ours, "pupe")
    assert (law["channel"].item(), law["code"].item()) == ("rayleigh (own)", ours["code"].item())


@pytest.mark.slow
def test_the_control_variate_of_a_law_narrows_a_search_and_leaves_it_true():
    class Lone:
        n, k, channel = 1, 60, Fading(rayleigh, name="law")

        def encode(self, messages, *, ebn0_db, rng):
            self.sent = messages
            return np.full((1, 1), (60 * 10 ** (ebn0_db / 10)) ** 0.5)

        def decode(self, y, *, ebn0_db):
            return self.sent[abs(y) ** 2 > 60]

    row = threshold(Lone(), ka=1, pupe=0.3, precision=0.3, threads=1).row(0, named=True)
    exact = 10 * math.log10((60 / -math.log(0.7) - 1) / 60)
    assert row["ebn0_db_low"] < exact < row["ebn0_db_high"]
    # Without it, each end of the interval alone would take this many.
    gap = 0.3 * math.log(10) / 10 * 0.7 * -math.log(0.7)
    assert row["frames"] < 2 * (2 * math.log(40) * 0.3 * 0.7 / gap**2) * 0.85


def test_counts_depend_on_neither_threads_nor_workers_even_with_global_draws():
    law = Fading(lambda rng, users: np.random.randn(users) + 1j * np.random.randn(users))  # noqa: NPY002
    scheme, options = Aloha(n=2000, channel=law), {"ka": 6, "ebn0_db": 6, "trials": 40}
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    alone = simulate(scheme, threads=1, **options)[COUNTS]
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert simulate(scheme, threads=3, **options)[COUNTS].equals(alone)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert simulate(scheme, executor=pool, **options)[COUNTS].equals(alone)


def test_a_channel_of_ones_own_agrees_with_ours_and_hides_its_draws():
    options = {"ka": 2, "ebn0_db": 3, "trials": 600, "threads": 1}
    scheme = OnAnyChannel(Flat())
    assert overlap(
        simulate(scheme, **options), simulate(OnAnyChannel(Rayleigh(2)), **options), "pupe"
    )
    assert not hasattr(scheme.channel, "gains")
    assert simulate(scheme, activity="poisson", **options | {"ka": 1, "trials": 20})["sent"].item()


@pytest.mark.parametrize(
    "channel",
    [
        Rayleigh(3),
        Rayleigh(asynchronous=True),
        racfade.Gaussian(),
        SHIPPED["rician"](antennas=2),
        SHIPPED["correlated"](antennas=4),
        racfade.BlockFading(7, 2),
        SHIPPED["Multipath"](antennas=2),
    ],
    ids=str,
)
def test_channels_of_unit_power_keep_it_and_add_no_noise(channel):
    rng = np.random.default_rng(0)
    x = rng.choice([-1.0, 1.0], (10, 20))
    energy = np.mean([np.sum(np.abs(channel.transmit(x, rng)) ** 2) for _ in range(300)])
    assert energy / (x.size * channel.antennas) == pytest.approx(
        np.sum(x.sum(0) ** 2) / x.size if channel.is_real else 1, rel=0.08
    )
    assert not np.any(channel.transmit(0 * x, rng))


def test_the_cell_is_relative_to_its_edge():
    powers = np.abs(SHIPPED["cell"]().gains(np.random.default_rng(0), 100_000)) ** 2
    # 8.0 dB for the mean distance in a disc, less 2.5 dB for Rayleigh fading.
    assert np.mean(10 * np.log10(powers)) == pytest.approx(5.45, abs=0.15)


def test_nearly_equal_gains_get_power_levels_or_a_warning():
    steady = Fading(lambda rng, users: np.exp(2j * np.pi * rng.random(users)))
    scheme, options = (
        Spread.for_load(150, n=6000, channel=steady),
        {"ka": 150, "ebn0_db": 25, "trials": 2},
    )
    plain = Spread(n=6000, channel=steady, code=scheme.code, signature_bits=scheme.signature_bits)
    assert (
        simulate(scheme, **options)["pupe"].item()
        < 0.05
        < 0.5
        < simulate(plain, **options)["pupe"].item()
    )
    with pytest.warns(RuntimeWarning, match="not known to carry"):
        Spread.for_load(300, n=6000, channel=steady)


def test_spread_whitens_correlated_antennas():
    scheme = Spread.for_load(70, n=1200, k=50, channel=SHIPPED["correlated"](antennas=24))
    assert simulate(scheme, ka=70, ebn0_db=-5, trials=2)["pupe"].item() < 0.05


LAW = """import os, racfade
SPREAD = {}
def gains(rng, users):
    return float(os.environ.get("GAIN", 1)) + SPREAD * rng.normal(size=users)
def Law(): return racfade.Fading(gains, name="$a_b, \\\\x$")
"""


@pytest.mark.parametrize("scheme", ["aloha --n 2000", "toy_schemes:Orthogonal"])
def test_a_checkpoint_knows_the_channel(cli, tmp_path, monkeypatch, scheme):
    def run(spread):
        (file := tmp_path / "my law.py").write_text(LAW.format(spread))
        line = f"decode-sim --scheme {scheme} --ka 2 --ebn0 6 --trials 8 --threads 1 --format json"
        status, out, news = cli(line, "--channel", f"{file}:Law", "--checkpoint", tmp_path / "c")
        assert (status, json.loads(out)[0]["channel"]) == (0, "$a_b, \\x$")
        return news

    assert "afresh" in run(0.5)
    assert "resumed 8 trials" in run(0.5)
    assert "another version of the channel" in run(0.6)
    monkeypatch.setitem(os.environ, "GAIN", "2")
    assert "another output of the channel" in run(0.5)
    listed = racfade.read_checkpoint(tmp_path / "c")
    assert listed["key"].n_unique() == 3
    racfade.plot(listed[0]).savefig(tmp_path / "named.png")


def test_a_scheme_and_its_channel_may_share_a_file_and_go_to_workers(cli, tmp_path):
    (file := tmp_path / "both.py").write_text(
        "import numpy as np, racfade\nfrom toy_schemes import Orthogonal\n"
        "class Late(racfade.Channel):\n"
        "    def __init__(self): self.taps = np.array([0, 1.0])\n"
        "    def transmit(self, x, rng): return np.convolve(x.sum(0), self.taps)\n"
        "class Mine(Orthogonal):\n    channel = Late()\n"
        "    def decode(self, y, *, ebn0_db): return super().decode(y[1:], ebn0_db=ebn0_db)\n"
    )
    line = "threshold --ka 1 --precision 1 --threads 2 --format json"
    status, out, _ = cli(line, "--scheme", f"{file}:Mine", "--channel", f"{file}:Late")
    (row,) = json.loads(out)
    assert (status, row["channel"]) == (0, "Late")
    assert 0 < row["ebn0_db"] < 6


def transmitting(function, **members):
    return type("Mine", (Channel,), {"transmit": lambda self, x, rng: function(x), **members})()


def late_failure(rng, users):
    return np.full(users, np.nan if rng.random() < 0.02 else 1)


OWN_GENERATOR = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("channel", "words"),
    [
        (
            Fading(lambda rng, users: np.ones((4, users)), antennas=4),
            r"\(2, 4\), got \(4, 2\); transpose",
        ),
        (Fading(lambda rng, users: np.ones((users, 4))), "set antennas=4"),
        (Fading(lambda rng, users: None), "must hold numbers"),
        (Fading(lambda rng, users: 1 / 0), "ZeroDivisionError at test_own_channel.py line"),
        (Fading(lambda users: 1), "TypeError"),
        (Fading(late_failure), "late_failure returns: holds NaN"),
        (Fading(lambda rng, users: OWN_GENERATOR.normal(size=users)), "two results for one seed"),
        (transmitting(lambda x: x), r"\(samples, 1\), got \(2, 8\)"),
        (transmitting(lambda x: x[0] * 1j, is_real=True), "complex"),
        (transmitting(lambda x: x[0], antennas=0), "antennas"),
        (type("Mine", (Fading,), {"__init__": lambda self: None})(), "super"),
        (Channel(), "lacks transmit"),
        (
            type("Mine", (Rayleigh,), {"transmit": lambda self, x, rng: x})(),
            "subclass racfade.Channel",
        ),
    ],
)
def test_a_faulty_channel_gets_a_clear_error(channel, words):
    makers = [OnAnyChannel]
    makers += [lambda channel: Aloha(n=400, channel=channel)] * (
        isinstance(channel, Fading) and channel.antennas == 1
    )
    for make in makers:
        with pytest.raises(InvalidInputError, match=f"^channel: .*{words}"):
            simulate(make(channel), ka=2, ebn0_db=0, trials=300, threads=1)


def test_likely_slips_get_a_warning():
    options = {"ka": 2, "ebn0_db": 0, "trials": 1, "threads": 1}
    seeded = Fading(lambda rng, users: np.random.default_rng(1).normal(size=users))
    with pytest.warns(RuntimeWarning, match="same gains in every frame"):
        simulate(OnAnyChannel(seeded), **options)
    with pytest.warns(RuntimeWarning, match="racfade adds the noise"):
        simulate(OnAnyChannel(transmitting(lambda x: x.sum(0) + 1)), **options)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("bound --ka 5 --channel {}:Multipath", "no bound holds"),
        ("bound --ka 5 --channel {}:rician --curve tin", "which has converse, greedy, greedy-list"),
        ("decode-sim --ka 5 --scheme spread --channel {}:Multipath", "spread takes only its n"),
        ("decode-sim --channel {}:rician", "a whole frame"),
        ("decode-sim --ka 5 --channel {}:rician --antennas 2", "aloha is for one antenna"),
        ("bound --ka 5 --channel {}:complex_normal", "needs rng"),
        ("bound --ka 5 --channel {}:nothing", "has no 'nothing'"),
        ("bound --ka 5 --channel {}:math", "must be racfade.Rayleigh"),
        ("bound --ka 5 --channel {}", "channels.py:Name"),
    ],
)
def test_what_does_not_hold_is_refused(cli, monkeypatch, line, words):
    monkeypatch.chdir(EXAMPLES)
    status, _, problem = cli(line.format("channels.py"))
    assert (status, words in problem) == (2, True), problem
