"""`racfade.sampling` beside NumPy's generators: `python benches/samplers.py`."""

import timeit
from collections.abc import Callable
from functools import partial

import numpy as np

from racfade import sampling

SIZE = 5_000_000
rng = np.random.default_rng(0)
CASES = [
    ("chi-squared(800)", sampling.chi_squared, rng.chisquare, (800,)),
    (
        "non-central(800, 1e4)",
        sampling.noncentral_chi_squared,
        rng.noncentral_chisquare,
        (800, 1e4),
    ),
    ("beta(4, 396)", sampling.beta, rng.beta, (4, 396)),
]


def nanoseconds(draw: Callable[[], object]) -> float:
    return min(timeit.repeat(draw, number=1, repeat=3)) / SIZE * 1e9


print(f"{'ns per sample':22}{'NumPy':>8}{'1 thread':>10}{'all cores':>11}")
for name, ours, theirs, parameters in CASES:
    one, every = (nanoseconds(partial(ours, *parameters, SIZE, threads=t)) for t in (1, None))
    print(
        f"{name:22}{nanoseconds(partial(theirs, *parameters, SIZE)):8.1f}{one:10.1f}{every:11.1f}"
    )
