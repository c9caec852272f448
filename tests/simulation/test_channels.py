"""A user's own scheme on each channel, against closed forms."""

import json
import pickle
import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import integrate, optimize, stats

import racfade
from racfade import Aloha, Gaussian, InvalidInputError, Rayleigh, simulate, threshold
from racfade.channels import medium_of
from racfade.schemes.experiment import Experiment
from racfade.simulation.running.runner import Runner
from racfade.simulation.running.tallies import Budget, Quota, Tally
from racfade.simulation.trials.counts import DEEP_FADES
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest
from toy_schemes import Levels, OnAnyChannel, Orthogonal

EXAMPLES = Path(__file__).parents[2] / "examples"
CHANNELS = [Rayleigh(), Rayleigh(antennas=2), Rayleigh(antennas=16), Gaussian()]
NO_BEACON = Rayleigh(asynchronous=True)


def orthogonal_error(channel, ebn0_db, k=3):
    energy = k * 10 ** (ebn0_db / 10)
    if channel == Gaussian():
        sent, unsent = stats.norm((2 * energy) ** 0.5), stats.norm()
    else:
        sent, unsent = (stats.gamma(channel.antennas, scale=each) for each in (1 + energy, 1))
    return integrate.quad(lambda u: 1 - unsent.cdf(sent.ppf(u)) ** (2**k - 1), 0, 1)[0]


@pytest.mark.slow
@pytest.mark.parametrize("channel", CHANNELS[1:], ids=str)
def test_the_least_energy_is_that_of_the_closed_form(channel):
    exact = optimize.brentq(lambda db: orthogonal_error(channel, db) - 0.1, -10, 15, xtol=1e-3)
    row = threshold(OnAnyChannel(channel), ka=1, precision=0.2, threads=1).row(0, named=True)
    assert row["ebn0_db"] == pytest.approx(exact, abs=0.3)
    assert (row["channel"], row["antennas"]) == (channel.name, channel.antennas)


@pytest.mark.parametrize("channel", CHANNELS, ids=str)
def test_the_frame_has_the_channels_shape_and_law(channel):
    class Listening(OnAnyChannel):
        def encode(self, messages, *, ebn0_db, rng):
            return np.eye(self.n)[:2] * self.channel.codeword_energy(self.k, ebn0_db) ** 0.5

        def decode(self, y, *, ebn0_db):
            frames.append(y)
            return []

    frames = []
    simulate(Listening(channel), ka=2, ebn0_db=0, trials=3000, threads=1)
    assert frames[0].shape == (8, channel.antennas)[: 1 + (channel.antennas > 1)]
    assert np.iscomplexobj(frames[0]) == (channel != Gaussian())
    y = np.reshape(frames, (3000, 8, -1))[:, :3, :2].reshape(3000, -1)
    powers = np.repeat([4, 4, 1], y.shape[1] // 3)
    if channel == Gaussian():
        y, powers = y - [6**0.5, 6**0.5, 0], np.ones(3)
    y = y / np.sqrt(powers)
    np.testing.assert_allclose(y.conj().T @ y / 3000, np.eye(len(powers)), atol=0.09)


@pytest.mark.parametrize(
    "scheme",
    [
        *map(OnAnyChannel, [*CHANNELS, NO_BEACON]),
        Aloha(decoder="projection", k=4, slot_length=8, n=80),
    ],
)
def test_the_control_variate_has_the_mean_that_the_channel_claims(scheme):
    control = medium_of(scheme.channel).fade_control([0.05, 0.3], racfade.channels.Load(1))
    tally = Tally(SchemeUnderTest(scheme), Experiment(8, 5.0, "blind", 0, control.levels))
    Runner(1, None, None).extend([Quota(tally, Budget(1500))])
    assert control.mean == (0 if scheme.channel == Gaussian() else pytest.approx(0.35))
    assert tally.counts.total(DEEP_FADES) / 12_000 == pytest.approx(control.mean, abs=0.018)


def test_each_word_is_rolled_by_its_own_uniform_delay():
    class Listening(OnAnyChannel):
        def encode(self, messages, *, ebn0_db, rng):
            return 100.0 * np.array([[2, 1, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 0, 7]])

        def decode(self, y, *, ebn0_db):
            frames.append(y)
            return []

    frames, counts = [], np.zeros((8, 8))
    simulate(Listening(NO_BEACON), ka=2, ebn0_db=90, trials=2000, threads=1)
    words = Listening.encode(None, None, ebn0_db=0, rng=None)
    pairs = [(first, second) for first in range(8) for second in range(8)]
    spans = [np.array([np.roll(words[0], a), np.roll(words[1], b)]).T for a, b in pairs]
    fits = np.array([np.linalg.lstsq(span, np.transpose(frames))[1] for span in spans])
    assert fits.min(axis=0).mean() == pytest.approx(6, abs=0.3), "only the noise is left"
    np.add.at(counts.reshape(-1), fits.argmin(axis=0), 1)
    # Where the two words overlap, their delays cannot be told.
    apart = [counts[a, b] for a, b in pairs if (b - 1 - a) % 8 not in (0, 1, 2, 7)]
    assert stats.chisquare(apart).pvalue > 0.001
    assert sum(apart) == pytest.approx(1000, abs=80)


def test_with_no_beacon_only_the_converses_hold():
    rolled, aligned = (racfade.bound(20, channel=each) for each in (NO_BEACON, Rayleigh()))
    assert rolled["curve"].to_list() == ["converse", "converse-blind"]
    assert set(rolled["ebn0_db"]) < set(aligned["ebn0_db"])
    with pytest.raises(InvalidInputError, match="converse-blind"):
        racfade.bound(20, curves="greedy", channel=NO_BEACON)


def test_channels_share_no_checkpoint_record_and_no_curve(tmp_path):
    def run(**options):
        tables = (
            simulate(
                OnAnyChannel(channel), ka=1, ebn0_db=[index, index + 0.5], trials=50, **options
            )
            for index, channel in enumerate([*CHANNELS, NO_BEACON])
        )
        return pl.concat(tables, how="diagonal").drop("seconds")

    table = run(threads=1, checkpoint=tmp_path / "c")
    with ThreadPoolExecutor(2) as executor:
        assert run(executor=executor).equals(table)
    assert racfade.read_checkpoint(tmp_path / "c").select(table.columns).equals(table)
    for drawn in (table, table.with_columns(label=pl.lit("mine"))):
        assert len({text.get_text() for text in racfade.plot(drawn).legends[0].get_texts()}) == 5


def test_every_point_of_a_search_with_no_fading_can_be_listed(tmp_path):
    threshold(OnAnyChannel(Gaussian()), ka=1, precision=1, threads=1, checkpoint=tmp_path / "c")
    table = racfade.read_checkpoint(tmp_path / "c")
    assert table["seed"].null_count() > 0 == table["pupe"].null_count()


@pytest.mark.slow
def test_power_levels_need_the_limit_on_the_mean(tmp_path):
    options = {"ka": 2, "ebn0_db": 5, "threads": 1, "checkpoint": tmp_path / "c"}
    with pytest.raises(InvalidInputError, match=r'2 \* k \* Eb/N0.*energy_limit = "mean"'):
        simulate(Levels([0.5, 1.5], "peak"), trials=50, **options)
    for _ in range(2):
        row = simulate(Levels([0.5, 1.5]), trials=2000, **options).row(0, named=True)
        assert (row["energy_limit"], row["mean_energy"]) == ("mean", pytest.approx(1, abs=0.03))
        for levels, trials in [([0.6, 1.6], 2500), ([1.02], 3)]:
            with pytest.raises(InvalidInputError, match="mean energy") as caught:
                simulate(Levels(levels), trials=trials, **options)
            assert caught.value.table.is_empty()


@pytest.mark.parametrize("levels", [[0.5, 1.5], [0, *[100 / 99] * 99], [50, *[0] * 49]])
def test_a_fair_mean_is_not_refused_by_chance(levels):
    for seed in range(8):
        assert len(simulate(Levels(levels), ka=20, ebn0_db=5, trials=2, seed=seed, threads=1)) == 1


def test_a_sweep_takes_a_function_of_the_load():
    def for_load(users):
        return Orthogonal(k=4 + users)

    assert simulate(for_load, ka=[1, 2], ebn0_db=5, threads=2)["k"].to_list() == [5, 6]
    assert threshold(for_load, ka=[1, 2], precision=2, threads=1)["k"].to_list() == [5, 6]


def test_the_command_line_passes_the_load_the_channel_and_the_limit(cli):
    def rows(line):
        status, printed, messages = cli(f"decode-sim --ebn0 4 --trials 5 --format json {line}")
        return json.loads(printed) if status == 0 else messages

    toy = "--threads 1 --scheme toy_schemes:"
    assert [row["k"] for row in rows(f"{toy}for_load --ka 1,2")] == [5, 6]
    assert rows(f"{toy}for_load --ka 1 --channel gaussian")[0]["channel"] == "gaussian"
    assert rows(f"{toy}OnAnyChannel --ka 1 --antennas 3")[0]["antennas"] == 3
    assert rows(f"{toy}Orthogonal --ka 1 --energy-limit mean")[0]["energy_limit"] == "mean"
    for line, message in [
        (f"{toy}Orthogonal --ka 1 --antennas 3", "--channel: Orthogonal is made for Rayleigh"),
        (f"{toy}OnAnyChannel --ka 1 --antennas 3 --channel gaussian", "--antennas: applies only"),
        (f"{toy}OnAnyChannel --ka 1 --channel awgn", "rayleigh, gaussian"),
        (f"{toy}OnAnyChannel --ka 1 --antennas 2000", "--antennas: must be"),
        (f"{toy}OnAnyChannel --ka 1 --antennas 1000 --k 16", "past the limit"),
        (f"{toy}Orthogonal --ka 1 --energy-limit average", "peak, mean"),
        (f"{toy}OnAnyChannel --ka 1 --asynchronous --antennas 2", "--asynchronous: is for one"),
        (f"{toy}OnAnyChannel --ka 1 --asynchronous --channel gaussian", "--asynchronous: applies"),
        ("--asynchronous", "on Rayleigh(asynchronous=True), only whole frames run"),
        ("--antennas 2", "aloha is for one antenna, not for Rayleigh(antennas=2)"),
        ("--energy-limit mean", "does not apply to --scheme aloha"),
    ]:
        assert message in rows(line)


def test_what_is_no_channel_means_the_papers_and_a_real_channel_takes_real_symbols():
    scheme = Orthogonal()
    scheme.channel, scheme.energy_limit = "mine", 3.0
    with pytest.warns(RuntimeWarning, match="not a racfade channel"):
        assert simulate(scheme, ka=1, ebn0_db=5, threads=1)["channel"].item() == "rayleigh"
    scheme = OnAnyChannel(Gaussian())
    scheme.encode = lambda messages, **_: 1j * np.eye(8)[:1]
    with pytest.raises(InvalidInputError, match="is real"):
        simulate(scheme, ka=1, ebn0_db=5, threads=1)


def test_a_channel_is_a_frozen_value():
    assert len({*CHANNELS, *pickle.loads(pickle.dumps(CHANNELS)), Rayleigh(antennas=2.0)}) == 4
    with pytest.raises(AttributeError):
        Rayleigh().antennas = 2


def test_the_examples_decode_all_but_collisions():
    gaussian = runpy.run_path(str(EXAMPLES / "gaussian_slots.py"))["GaussianSlots"]
    beams = runpy.run_path(str(EXAMPLES / "many_antennas.py"))["Beams"](Rayleigh(16), n=9600)
    for scheme, ebn0_db in [(gaussian, 6), (beams, 0)]:
        assert simulate(scheme, ka=2, ebn0_db=ebn0_db, trials=100, threads=1)["pupe"].item() < 0.1
