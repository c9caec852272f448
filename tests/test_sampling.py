import numpy as np
import pytest
from scipy import stats

from racfade import InvalidInputError, sampling

LAWS = [
    *((sampling.chi_squared, stats.chi2, (df,)) for df in (0.1, 1, 2, 7.5, 60_000, 1e12)),
    *(
        (sampling.noncentral_chi_squared, stats.ncx2, parameters)
        for parameters in [(0.4, 3), (1, 0.2), (1.5, 40), (800, 1e5)]
    ),
    *(
        (sampling.beta, stats.beta, ab)
        for ab in [(0.3, 0.5), (1, 1), (4, 396), (3e4, 2), (1e9, 1e12)]
    ),
]


@pytest.mark.parametrize(("sampler", "law", "parameters"), LAWS)
def test_samples_follow_scipys_distribution(sampler, law, parameters):
    assert stats.kstest(sampler(*parameters, 50_000), law(*parameters).cdf).pvalue > 1e-3


def test_the_seed_alone_fixes_the_sample():
    draws = sampling.beta(2, 3, (4, 10_000), threads=3)
    assert (draws.ravel()[:25_000] == sampling.beta(2, 3, 25_000, threads=1)).all()
    assert len(np.unique(draws)) == draws.size
    others = [sampling.beta(2, 3, 40_000, seed=1), sampling.chi_squared(4, 40_000)]
    assert (np.abs(np.corrcoef(draws.ravel(), others)[0, 1:]) < 0.02).all()


@pytest.mark.parametrize("shape", [1e-3, 1e12])
def test_extreme_shapes_stay_in_range(shape):
    assert np.isfinite(sampling.noncentral_chi_squared(shape, 1e12, 1000)).all()
    for draws in (sampling.beta(shape, 1e-3, 10_000), sampling.beta(1e-3, shape, 10_000)):
        assert ((draws >= 0) & (draws <= 1)).all()


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: sampling.chi_squared(0, 1), "df"),
        (lambda: sampling.noncentral_chi_squared(1, -1, 1), "nonc"),
        (lambda: sampling.beta(1, np.nan, 1), "b"),
        (lambda: sampling.beta(1, 1, (10**6, 10**6)), "size"),
    ],
)
def test_bad_input_is_named(call, name):
    with pytest.raises(InvalidInputError, match=f"^{name}: "):
        call()
