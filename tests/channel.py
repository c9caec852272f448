"""The channel in plain NumPy, for tests that drive `encode` and `decode` from outside."""

import numpy as np


def complex_normal(rng, size):
    return (rng.normal(size=size) + 1j * rng.normal(size=size)) / np.sqrt(2)


def as_set(rows):
    return {bytes(row) for row in np.asarray(rows, dtype=np.uint8)}


def transmit(scheme, gains, ebn0_db, rng, messages=None):
    """The messages sent, and the list that the decoder returns."""
    if messages is None:
        messages = rng.integers(0, 2, (len(gains), scheme.k), dtype=np.uint8)
    x = scheme.encode(messages, ebn0_db=ebn0_db, rng=rng)
    assert (np.sum(np.abs(x) ** 2, axis=1) <= scheme.k * 10 ** (ebn0_db / 10) * (1 + 1e-9)).all()
    y = np.asarray(gains) @ x + complex_normal(rng, scheme.n)
    return messages, scheme.decode(y, ebn0_db=ebn0_db)
