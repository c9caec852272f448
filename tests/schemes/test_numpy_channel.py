"""`encode` and `decode` through a channel in plain NumPy, against the Rust trial loop."""

import numpy as np
import pytest

from channel import as_set, random_gains, transmit
from racfade import Aloha, Gaussian, GmDecoder, PolarCode, Rayleigh, Spread, simulate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "ka", "ebn0_db", "frames"),
    [
        (Aloha(), 100, 10, 150),
        (Spread.for_load(60, n=4000), 60, 9, 100),
        (Spread(n=4000, signature_bits=12), 60, 9.5, 100),
        (
            Aloha(code="paper-200", decoder=GmDecoder(attempts=2, outer_iterations=8), n=600),
            5,
            7,
            200,
        ),
        (Spread.for_load(20, n=3000, k=60, channel=Gaussian(), energy_limit="mean"), 20, 0.5, 100),
        (Spread.for_load(20, n=1000, k=60, channel=Rayleigh(antennas=12)), 20, -8.5, 100),
        (
            Spread(
                n=3000,
                k=60,
                signature_bits=4,
                code=PolarCode.design(256, 56),
                channel=Rayleigh(asynchronous=True),
            ),
            40,
            9,
            100,
        ),
    ],
    ids=["joint", "spread-polar", "spread-ldpc", "gm", "gaussian", "antennas", "asynchronous"],
)
def test_the_two_channels_agree(scheme, ka, ebn0_db, frames):
    rng, missed = np.random.default_rng(0), []
    for _ in range(frames):
        sent, found = transmit(scheme, random_gains(scheme.channel, ka, rng), ebn0_db, rng)
        missed.append(len(as_set(sent) - as_set(found[:ka])) / ka)
    pupe = simulate(scheme, ka=ka, ebn0_db=ebn0_db, trials=frames)["pupe"].item()
    assert 0.02 < pupe < 0.6
    assert abs(pupe - np.mean(missed)) < 3.3 * np.std(missed) * (2 / frames) ** 0.5
