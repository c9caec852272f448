"""`encode` and `decode` through a channel in plain NumPy, against the Rust trial loop."""

import numpy as np
import pytest

from channel import as_set, complex_normal, transmit
from racfade import Aloha, GmDecoder, Spread, simulate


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
    ],
    ids=["joint", "spread-polar", "spread-ldpc", "gm"],
)
def test_the_two_channels_agree(scheme, ka, ebn0_db, frames):
    rng, missed = np.random.default_rng(0), []
    for _ in range(frames):
        sent, found = transmit(scheme, complex_normal(rng, ka), ebn0_db, rng)
        missed.append(len(as_set(sent) - as_set(found[:ka])) / ka)
    pupe = simulate(scheme, ka=ka, ebn0_db=ebn0_db, trials=frames)["pupe"].item()
    assert abs(pupe - np.mean(missed)) < 3.3 * np.std(missed) * (2 / frames) ** 0.5
