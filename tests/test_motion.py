"""Users who move, on one carrier and under OFDM."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import racfade
from channel import complex_normal
from racfade import InvalidInputError, Multipath, Ofdm, Spread
from racfade.channels import facts_of, steadiness
from toy_schemes import OnAnyChannel

SYMBOL = 15 / 14 / 15e3


def gains_of(channel, n, frames=8):
    """Each antenna is one more draw. A word of ones shows the gain at every channel use."""
    rng = np.random.default_rng(0)
    return np.hstack([channel.transmit(np.ones((1, n)), rng) for _ in range(frames)])


def on_the_grid(values, subcarriers):
    """From the order of the channel uses to (symbols, subcarriers, ...)."""
    blocks = values.reshape(-1, subcarriers // 12, 14, 12, *values.shape[1:])
    return blocks.swapaxes(1, 2).reshape(-1, subcarriers, *values.shape[1:])


@pytest.mark.parametrize("profile", ["flat", "etu"])
def test_on_one_carrier_a_gain_has_the_correlation_of_jakes(profile):
    channel = Multipath(profile, 1e5, 0, 0, antennas=500, max_doppler=400)
    gains = gains_of(channel, 600)[20:]
    expected = special.j0(2 * np.pi * 400 * np.arange(len(gains)) / 1e5)
    assert (gains * gains[0].conj()).mean(axis=1) == pytest.approx(expected, abs=0.06)
    # A Gaussian gain's power is exponential, and the gain is circular.
    assert np.mean(np.abs(gains[0]) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.015)
    assert abs(np.mean(gains[0] ** 2)) < 0.06


def test_under_ofdm_the_correlation_is_a_product_over_time_and_frequency():
    channel = Ofdm(48, delay_spread=5e-7, max_doppler=700, antennas=500)
    gains = on_the_grid(gains_of(channel, 48 * 28), 48)
    delays, powers = np.array(channel.echoes).T
    in_frequency = np.exp(-2j * np.pi * 15e3 * np.outer(np.arange(48), delays)) @ powers
    in_time = special.j0(2 * np.pi * 700 * SYMBOL * np.arange(28))
    found = (gains * gains[0, 0].conj()).mean(axis=2)
    assert found == pytest.approx(np.outer(in_time, in_frequency), abs=0.06)


@pytest.mark.parametrize(
    "channel",
    [
        Ofdm(24, max_delay=2e-6, max_doppler=200, max_frequency_offset=500, antennas=2),
        Multipath("flat", 1e5, 0, 200, antennas=2, max_doppler=100),
        racfade.BlockFading(100, antennas=2),
    ],
    ids=str,
)
def test_the_correlation_that_designs_go_by_is_that_of_the_frames(channel):
    gains, uses = gains_of(channel, 672, frames=2000), np.arange(0, 672, 5)
    expected = steadiness.correlation(facts_of(channel), uses, np.zeros_like(uses))
    assert (gains[uses] * gains[0].conj()).mean(axis=1) == pytest.approx(expected, abs=0.07)


class Loud:
    """So loud that the noise hardly shows."""

    def __init__(self, channel, n, every=1):
        self.channel, self.n, self.k, self.every = channel, n, 4000, every

    def encode(self, messages, *, ebn0_db, rng):
        x = complex_normal(rng, (len(messages), self.n)) * (np.arange(self.n) % self.every == 0)
        energy = self.channel.codeword_energy(self.k, ebn0_db)
        return x * np.sqrt(energy) / np.linalg.norm(x, axis=1, keepdims=True)

    def decode(self, y, *, ebn0_db):
        return []


def loud_frame(channel, n, users=3, every=1):
    scheme = Loud(channel, n, every)
    return next(racfade.frames(scheme, ka=users, ebn0_db=100, trials=1, decode=False))


@given(
    subcarriers=st.sampled_from([12, 36]),
    n=st.integers(1, 1100),
    doppler=st.sampled_from([0, 400]),
    every=st.sampled_from([1, 7]),
)
def test_an_ofdm_frame_is_its_formula(subcarriers, n, doppler, every):
    channel = Ofdm(subcarriers, 15e3, "eva", 3e-7, 1e-6, doppler, 300, 2)
    frame, places = loud_frame(channel, n, every=every), np.arange(subcarriers * 14 * 7)
    order = np.argsort(on_the_grid(places, subcarriers).ravel())[:n]
    symbols, carriers = np.divmod(order, subcarriers)
    gains = frame.gains[:, symbols] if doppler else frame.gains[:, None]
    phases = np.exp(-2j * np.pi * carriers[:, None] * frame.delays[:, None])
    turned = frame.x * np.exp(2j * np.pi * frame.offsets[:, None] * symbols)
    expected = np.einsum("ut,uta->ta", turned, (gains * phases[..., None]).sum(axis=2))
    assert np.abs(frame.y - expected).max() < 6
    assert np.abs(frame.offsets).max() <= 300 * SYMBOL


@pytest.mark.parametrize(("users", "every"), [(2, 1), (20, 30)], ids=["dense", "sparse"])
def test_a_moving_frame_on_one_carrier_is_its_formula(users, every):
    # So fast that the frame keeps the gains of every symbol.
    n, channel = 121, Multipath("eva", 1e6, 3e-6, 2e3, antennas=2, max_doppler=4e4)
    frame, times = loud_frame(channel, n, users, every), np.arange(121)
    arrivals = times[:, None] + frame.delays[:, None]
    sent = frame.x[..., None] * np.exp(2j * np.pi * frame.offsets[:, None, None] * arrivals)
    kernel = special.diric(2 * np.pi * (times - arrivals[..., None]) / n, n)
    expected = np.einsum("use,usea,uset->ta", sent, frame.gains, kernel)
    assert np.abs(frame.y - expected).max() < 6 < 1e-4 * np.abs(frame.y).max()


def test_the_echoes_of_a_slot_run_into_the_next_in_the_core_too():
    channel = Multipath(max_delay=0, max_frequency_offset=300)
    scheme = Spread.for_load(40, n=6001, k=50, channel=channel, slots=3)
    frame, bins = (
        next(racfade.frames(scheme, ka=40, ebn0_db=90, decode=False)),
        np.fft.fftfreq(6001),
    )
    responses = np.einsum(
        "ue,uef->uf", frame.gains[..., 0], np.exp(-2j * np.pi * frame.delays[..., None] * bins)
    )
    turns = np.exp(2j * np.pi * frame.offsets[:, None] * np.arange(6001))
    noise = frame.y - (turns * np.fft.ifft(np.fft.fft(frame.x) * responses)).sum(axis=0)
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "channel", [Multipath(max_doppler=3e4), Ofdm(24, max_doppler=500, antennas=2)], ids=str
)
def test_deep_fades_have_the_mean_that_a_search_takes(channel):
    medium, rng = racfade.channels.medium_of(channel), np.random.default_rng(0)
    control = medium.fade_control([0.1, 0.4], racfade.channels.Load(1))
    x = np.eye(40, dtype=complex)[rng.integers(40, size=8000)]
    assert medium.draw(x, rng, control.levels).deep_fades / 8000 == pytest.approx(0.5, abs=0.025)


def test_counts_are_the_same_on_any_cores_and_settings_are_told_apart(tmp_path):
    options = {"ka": 2, "ebn0_db": 5, "trials": 40, "checkpoint": tmp_path / "c"}
    for channel in [Ofdm(), Ofdm(max_doppler=50), Ofdm(delay_spread=None)]:
        scheme = OnAnyChannel(pickle.loads(pickle.dumps(channel)))
        both = racfade.simulate(scheme, **options)
        alone = racfade.simulate(scheme, **options | {"checkpoint": None}, threads=1)
        assert alone["missed"].item() == both["missed"].item()
    stored = racfade.read_checkpoint(tmp_path / "c")
    assert set(stored["settings"]) == {
        None,
        "channel.max_doppler=50.0",
        "channel.delay_spread=1e-07",
    }


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Ofdm(spacing=15), "spacing: .*15e3 for 15 kHz"),
        (lambda: Ofdm(delay_spread=300), "delay_spread: .*in seconds"),
        (lambda: Ofdm(delay_spread=0.3), "delay_spread: .*in seconds"),
        (lambda: Ofdm(max_delay=2), "max_delay: .*in seconds"),
        (lambda: Ofdm(max_doppler=3.5e9), "max_doppler: .*in Hz"),
        (lambda: Ofdm(max_frequency_offset=-1), "max_frequency_offset: "),
        (lambda: Ofdm(subcarriers=64), "subcarriers: must be a multiple of 12"),
        (lambda: Ofdm(profile="eva", delay_spread=1e-6), "delay_spread: applies only"),
        (lambda: Multipath(max_doppler=9e8), "max_doppler: .*in Hz"),
        (lambda: Multipath(max_doppler="120 km/h"), "max_doppler: .*in Hz"),
        (lambda: Multipath(max_doppler=np.nan), "max_doppler: "),
        (lambda: loud_frame(Multipath(max_doppler=9e5), 30_000), "max_doppler: turns an echo"),
        (
            lambda: loud_frame(Multipath(antennas=1000, max_doppler=5e4), 999, 99),
            "channel: the mov",
        ),
    ],
)
def test_a_setting_in_the_wrong_unit_is_refused_by_name(make, message):
    with pytest.raises(InvalidInputError, match=f"^{message}"):
        make()


def test_ofdm_warns_where_real_subcarriers_would_leak():
    with pytest.warns(RuntimeWarning, match="past the cyclic prefix of 4.76e-06 s"):
        Ofdm(max_delay=3e-6)
    with pytest.warns(RuntimeWarning, match="10% of the spacing"):
        Ofdm(max_doppler=1000, max_frequency_offset=500)
    with warnings.catch_warnings(action="error"):
        Ofdm(profile="eva", max_delay=2e-6, max_doppler=700)
