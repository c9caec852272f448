"""The channels in plain NumPy, for tests that drive `encode` and `decode` from outside."""

import numpy as np

from racfade import Gaussian


def complex_normal(rng, size):
    return (rng.normal(size=size) + 1j * rng.normal(size=size)) / np.sqrt(2)


def as_set(rows):
    return {bytes(row) for row in np.asarray(rows, dtype=np.uint8)}


def random_gains(channel, users, rng):
    if channel == Gaussian():
        return np.ones(users)
    return complex_normal(rng, users if channel.antennas == 1 else (users, channel.antennas))


def transmit(scheme, gains, ebn0_db, rng, messages=None, delays=None):
    """The messages sent, and the list that the decoder returns."""
    if messages is None:
        messages = rng.integers(0, 2, (len(gains), scheme.k), dtype=np.uint8)
    x, is_real = scheme.encode(messages, ebn0_db=ebn0_db, rng=rng), scheme.channel == Gaussian()
    limit = (1 + is_real) * scheme.k * 10 ** (ebn0_db / 10)
    if scheme.energy_limit == "peak":
        assert (np.vecdot(x, x).real <= limit * (1 + 1e-9)).all()
    if not is_real and scheme.channel.asynchronous:
        delays = rng.integers(0, scheme.n, len(x)) if delays is None else delays
        x = np.array([np.roll(word, delay) for word, delay in zip(x, delays, strict=True)])
    y = x.T @ np.asarray(gains)
    y = y + (rng.normal(size=y.shape) if is_real else complex_normal(rng, y.shape))
    return messages, scheme.decode(y, ebn0_db=ebn0_db)
