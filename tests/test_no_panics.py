"""Whatever the public functions are given, they answer or raise InvalidInputError, with no NaN."""

import contextlib
import math
import warnings
from functools import partial

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import racfade
from racfade import Aloha, GaussianMixture, GmDecoder, LdpcCode, PolarCode, Spread, sampling
from racfade.channels import facts_of

JUNK = [
    0,
    -1,
    1,
    2,
    3,
    2.5,
    1e-320,
    1e300,
    2**64,
    -(2**70),
    math.nan,
    math.inf,
    None,
    True,
    "4",
    1j,
    [],
    [[1]],
    [1, None],
    {},
    b"",
    np.float32(2),
    np.zeros((0, 2)),
]
CODE = LdpcCode.design(24, 8)
MIXTURE = GaussianMixture([1, 1], [0, 1], [1, 2])
CHANNELS = [racfade.Gaussian(), racfade.Rayleigh(antennas=3), racfade.Rayleigh(asynchronous=True)]
CALLS = [
    (
        racfade.bound,
        {
            "ka": 3,
            "n": 300,
            "k": 20,
            "pupe": 0.1,
            "fold": 2,
            "slots": 10,
            "samples": 1000,
            "seed": 0,
            "threads": 1,
            "curves": ["tin", "converse", "aloha-fbl", "projection"],
        },
    ),
    (racfade.asymptotic, {"mu": 0.1, "k": 20, "ebn0_db": 10, "curves": "converse"}),
    (
        racfade.projection_bound,
        {
            "ka": 3,
            "n": 30,
            "k": 9,
            "ebn0_db": 9,
            "list_size": 2,
            "codebook": "gaussian",
            "samples": 1000,
        },
    ),
    (
        racfade.projection_decode,
        {"codebook": np.eye(3), "y": np.ones(3), "list_size": 2, "max_subsets": 9, "threads": 2},
    ),
    (
        racfade.simulate,
        {
            "scheme": Aloha(code=CODE, n=48),
            "ka": 2,
            "ebn0_db": 9,
            "csi": "blind",
            "trials": 2,
            "errors": 3,
            "seed": 0,
            "threads": 1,
            "executor": None,
        },
    ),
    (
        racfade.threshold,
        {"scheme": Aloha(code=CODE, n=480), "ka": 1, "pupe": 0.3, "precision": 2, "seed": 0},
    ),
    (
        racfade.benchmark,
        {
            "name": "asynchronous",
            "scheme": None,
            "ka": 3,
            "labels": None,
            "precision": 1,
            "seed": 0,
        },
    ),
    (Aloha, {"code": None, "decoder": "joint", "fold": 2, "n": 300, "k": 10, "slot_length": 30}),
    (
        lambda **options: Aloha(decoder="projection", **options),
        {"fold": 2, "n": 30, "k": 3, "slot_length": 9},
    ),
    (
        lambda **options: Aloha(code=CODE, decoder=GmDecoder(**options), n=24).decode(
            np.arange(24), ebn0_db=9
        ),
        {
            "components": 3,
            "merge_distance": 1,
            "prune_weight": 0.1,
            "samples": 2,
            "symbols": 5,
            "attempts": 1,
        },
    ),
    (Aloha(code=CODE, n=24).encode, {"messages": np.ones((2, 8)), "ebn0_db": 0, "rng": 0}),
    (
        Spread,
        {
            "n": 400,
            "k": 14,
            "slots": 2,
            "signature_bits": 3,
            "pilot_length": 8,
            "pilot_share": 0.1,
            "code": None,
            "effort": 0,
            "levels": [(0.5, 1), (0.5, 2)],
            "channel": racfade.Rayleigh(),
            "energy_limit": "mean",
        },
    ),
    *(
        (partial(Spread.for_load, channel=channel), {"ka": 1, "n": 300, "k": 14, "effort": 1})
        for channel in [racfade.Rayleigh(), *CHANNELS]
    ),
    (racfade.Rayleigh, {"antennas": 1, "asynchronous": True}),
    (PolarCode, {"n": 32, "frozen": [0], "crc": 2, "crc_polynomial": 7}),
    (PolarCode.design, {"n": 32, "k": 9, "crc": 2}),
    (PolarCode.design(32, 9).decode_list, {"llr": np.ones(32), "list_size": 2, "threads": 2}),
    (LdpcCode.design, {"n": 30, "k": 10, "seed": 0}),
    (
        LdpcCode.from_protograph,
        {"base": [[2, 1, 1]], "lift": 5, "puncture": [1], "seed": 0, "attempts": 1},
    ),
    (LdpcCode.from_matrix, {"matrix": [[1, 1, 1]], "puncture": [0]}),
    (
        CODE.decode,
        {
            "llr": np.ones(24),
            "iterations": 2,
            "rule": "min-sum",
            "schedule": "layered",
            "scale": 1,
            "threads": 2,
        },
    ),
    (GaussianMixture, {"weights": [1], "means": [0], "variances": [1]}),
    (MIXTURE.sample, {"size": 2, "rng": 0}),
    (MIXTURE.prune, {"weight": 0.1}),
    (MIXTURE.merge, {"distance": 1}),
    (MIXTURE.logpdf, {"x": 0}),
    (sampling.noncentral_chi_squared, {"df": 0.5, "nonc": 1, "size": 3, "seed": 0, "threads": 1}),
    (sampling.beta, {"a": 1, "b": 1, "size": 3}),
    (
        racfade.plot,
        {"sources": pl.DataFrame({"ka": [1], "ebn0_db": [2]}), "x": "ka", "labels": None},
    ),
]


def assert_no_nan(result):
    if isinstance(result, pl.DataFrame):
        result = result.select(pl.col(pl.Float64)).fill_null(0).to_numpy()
    if isinstance(result, np.ndarray):
        assert not np.isnan(result).any()


@pytest.mark.filterwarnings("ignore:crc_polynomial")
@pytest.mark.parametrize(("function", "good"), CALLS)
def test_junk_in_each_argument(function, good):
    assert_no_nan(function(**good))
    for name in good:
        for junk in JUNK:
            with contextlib.suppress(racfade.InvalidInputError):
                assert_no_nan(function(**good | {name: junk}))


@settings(max_examples=200)
@given(
    arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=9), elements=st.integers(0, 1)),
    st.sets(st.integers(0, 8), max_size=2),
    st.sampled_from(["joint", "gm", "gm1"]),
    st.sampled_from(["blind", "count", "full"]),
    st.floats(-50, 100),
)
def test_any_matrix_in_any_receiver(matrix, puncture, decoder, csi, ebn0_db):
    with contextlib.suppress(racfade.InvalidInputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", racfade.SignBitWarning)
        scheme = Aloha(code=LdpcCode.from_matrix(matrix, puncture=puncture), decoder=decoder)
        assert_no_nan(racfade.simulate(scheme, users=3, ebn0_db=ebn0_db, csi=csi, trials=1))


SCHEMES = [
    *(
        Spread(n=70, k=10, signature_bits=2, code=code, channel=channel)
        for channel in [racfade.Rayleigh(), *CHANNELS]
        for code in (CODE, PolarCode.design(32, 8, crc=3))
    ),
    Spread(n=60, k=10, signature_bits=2, pilot_length=8, pilot_share=0.2),
    Aloha(code=CODE, n=24),
    Aloha(code=CODE, decoder=GmDecoder(attempts=1, outer_iterations=3), n=24),
    Aloha(decoder="projection", k=3, slot_length=24, n=24),
]


@settings(max_examples=500)
@given(st.sampled_from(SCHEMES), st.data(), st.floats(-50, 100))
def test_any_signal_in_any_receiver(scheme, data, ebn0_db):
    shape = facts_of(scheme.channel).shape(scheme.n)
    y = data.draw(arrays(complex, shape, elements=st.complex_numbers(max_magnitude=9e11)))
    found = scheme.decode(y.real if scheme.channel.is_real else y, ebn0_db=ebn0_db)
    assert found.shape[1] == scheme.k
    assert np.isin(found, [0, 1]).all()


@given(st.data())
def test_extreme_mixtures_stay_normalised(data):
    def mixture():
        logs, means, variances = (
            data.draw(arrays(float, 3, elements=st.floats(least, most)))
            for least, most in [(-1e200, 1e200), (-1e50, 1e50), (1e-100, 1e100)]
        )
        return GaussianMixture.from_log_weights(logs, means, variances)

    result = mixture().multiply(mixture()).convolve(mixture()).prune(0.01).merge(4).cap(2)
    assert result.weights.sum() == pytest.approx(1)
    assert (result.variances > 0).all()
    assert np.isfinite(result.sample(3)).all()
