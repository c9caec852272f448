import pickle

import numpy as np
import pytest
from scipy import stats

from racfade import GaussianMixture, InvalidInputError

A = GaussianMixture([0.2, 0.8], [-2.0, 1.0], [0.5, 1.5])
B = GaussianMixture([3, 1, 1], [0.0, 2.5, -1.0], [1.0, 0.3, 2.0])
GRID = np.linspace(-20, 20, 4001)
STEP = GRID[1] - GRID[0]


def density(mixture, x, law=stats.norm.pdf):
    return (
        law(np.asarray(x)[..., None], mixture.means, np.sqrt(mixture.variances)) @ mixture.weights
    )


def test_logpdf_is_the_density():
    np.testing.assert_allclose(np.exp(B.logpdf(GRID)), density(B, GRID), atol=1e-14)


def test_convolve_matches_numerical_convolution():
    expected = np.convolve(density(A, GRID), density(B, GRID), mode="same") * STEP
    np.testing.assert_allclose(density(A.convolve(B), GRID), expected, atol=1e-10)


def test_multiply_matches_the_pointwise_product():
    product = density(A, GRID) * density(B, GRID)
    np.testing.assert_allclose(
        density(A.multiply(B), GRID), product / product.sum() / STEP, atol=1e-10
    )


def test_a_complex_component_is_two_real_ones_of_half_the_variance():
    mixture = GaussianMixture([1.0], [1 - 2j], [3.0])
    expected = stats.norm.logpdf([0.5, 0.25], [1, -2], np.sqrt(1.5)).sum()
    assert mixture.logpdf(0.5 + 0.25j) == pytest.approx(expected)


def test_weights_far_below_the_smallest_float_survive():
    lopsided = GaussianMixture.from_log_weights([0, -5000], [0.0, 200.0], [1, 1])
    product = lopsided.multiply(GaussianMixture([1], [200.0], [1]))
    assert product.log_weights.tolist() == pytest.approx([-5000, 0])


def test_prune_merge_and_cap():
    mixture = GaussianMixture([0.5, 0.3, 0.1, 0.06, 0.04], [0, 0.9, 1.1, 5, 9], [1, 2, 1, 1, 1])
    assert mixture.prune(0.11).weights == pytest.approx(np.array([5, 3, 1]) / 9)
    assert len(mixture.prune(1.0)) == 1
    assert mixture.cap(2).weights == pytest.approx([5 / 8, 3 / 8])
    merged = mixture.merge(1.0)
    assert merged.weights == pytest.approx([0.8, 0.1, 0.06, 0.04])
    assert merged.means[0] == pytest.approx(0.3375)
    assert merged.variances[0] == pytest.approx((0.5 + 0.3 * 2.81) / 0.8 - 0.3375**2)


def test_samples_follow_the_density():
    assert stats.kstest(B.sample(50_000), lambda x: density(B, x, stats.norm.cdf)).pvalue > 1e-3
    draws = GaussianMixture([1], [2j], [8]).sample(50_000, rng=np.random.default_rng(0))
    assert stats.kstest(np.abs(draws - 2j) ** 2 / 8, "expon").pvalue > 1e-3
    assert (B.sample(5, rng=1) == pickle.loads(pickle.dumps(B)).sample(5, rng=1)).all()


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: GaussianMixture([], [], []), "weights"),
        (lambda: GaussianMixture([0], [0], [1]), "weights"),
        (lambda: GaussianMixture([-1, 2], [0, 0], [1, 1]), "weights"),
        (lambda: GaussianMixture([1], [0, 1], [1]), "weights"),
        (lambda: GaussianMixture([1], [np.nan], [1]), "means"),
        (lambda: GaussianMixture([1], [0], [0]), "variances"),
        (lambda: A.multiply(GaussianMixture([1], [1j], [1])), "other"),
        (lambda: A.cap(0), "components"),
        (lambda: A.merge(np.nan), "distance"),
        (lambda: A.sample(-1), "size"),
    ],
)
def test_bad_input_is_named(call, name):
    with pytest.raises(InvalidInputError, match=f"^{name}: "):
        call()
