"""Random inputs for the tests of the blocks."""

import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 1000).map(np.random.default_rng)


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
