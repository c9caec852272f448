from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import racfade
from channel import complex_normal, transmit
from racfade import InvalidInputError, _core, projection_decode


def energy_in_span(rows, y):
    fit = np.linalg.lstsq(rows.T, y, rcond=1e-9)[0]
    return np.linalg.norm(rows.T @ fit) ** 2


def brute_force(codebook, y, size):
    subsets = combinations(range(len(codebook)), size)
    return max(subsets, key=lambda rows: energy_in_span(codebook[list(rows)], y))


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(5, 11), st.integers(1, 3))
def test_it_finds_the_subset_that_brute_force_finds(seed, size, words, threads):
    rng = np.random.default_rng(seed)
    codebook, y = complex_normal(rng, (words, 7)), complex_normal(rng, 7)
    found = projection_decode(codebook, y, list_size=size, threads=threads)
    assert tuple(found) == brute_force(codebook, y, size)


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(2, 8))
def test_repeated_dependent_and_zero_codewords(seed, size, length):
    rng = np.random.default_rng(seed)
    a, b, c, d = complex_normal(rng, (4, length))
    codebook = rng.permutation([a, a, -2j * a, b, a + 3 * b, 0 * a, c, b - c, d])
    y = complex_normal(rng, length)
    found = projection_decode(codebook, y, list_size=size)
    best = energy_in_span(codebook[list(brute_force(codebook, y, size))], y)
    assert len(set(found)) == size
    assert energy_in_span(codebook[found], y) == pytest.approx(best, rel=1e-8)
    assert found.tolist() == projection_decode(codebook, y, list_size=size, threads=1).tolist()


@pytest.mark.parametrize(("words", "size"), [(60, 4), (4200, 2)])
def test_planted_words_are_found_at_any_scale(words, size):
    rng = np.random.default_rng(0)
    codebook, sent = (
        complex_normal(rng, (words, 12)),
        np.sort(rng.choice(words, size, replace=False)),
    )
    y = complex_normal(rng, size) @ codebook[sent]
    assert (projection_decode(codebook * 1e-200, y * 1e200, list_size=size) == sent).all()


def test_a_wrong_subsets_projection_follows_the_beta_law():
    # Claim 1 of Appendix C: t random words take a Beta(t, n - K1) share of what is left.
    rng, n, t = np.random.default_rng(0), 10, 2
    kept, y = complex_normal(rng, (3, n)), complex_normal(rng, n)
    base = energy_in_span(kept, y)
    shares = [
        (_core.projection_search(np.vstack([kept, wrong]), y, 3 + t, 1)[1] - base)
        / (np.linalg.norm(y) ** 2 - base)
        for wrong in complex_normal(rng, (3000, t, n))
    ]
    assert stats.kstest(shares, stats.beta(t, n - 3 - t).cdf).pvalue > 1e-3
    assert stats.kstest(shares, stats.beta(t, n - t).cdf).pvalue < 1e-3


def test_a_huge_search_is_refused_with_its_count():
    with pytest.raises(InvalidInputError, match=r"8,250,291,250,200 subsets.*max_subsets"):
        projection_decode(np.ones((1000, 8)), np.ones(8), list_size=5)
    with pytest.raises(InvalidInputError, match="10 subsets"):
        projection_decode(np.eye(5), np.ones(5), list_size=2, max_subsets=9)
    assert len(projection_decode(np.eye(5), np.ones(5), list_size=2, max_subsets=10)) == 2


@pytest.mark.parametrize(
    ("codebook", "y", "size", "name"),
    [
        (np.ones(3), np.ones(3), 1, "codebook"),
        (np.full((3, 3), np.nan), np.ones(3), 1, "codebook"),
        (np.eye(3), np.ones(4), 1, "y"),
        (np.eye(3), [1, np.inf, 0], 1, "y"),
        (np.eye(3), np.ones(3), 4, "list_size"),
    ],
)
def test_bad_input_is_named(codebook, y, size, name):
    with pytest.raises(InvalidInputError, match=f"^{name}: "):
        projection_decode(codebook, y, list_size=size)


def test_the_blind_scheme_lists_its_fold_with_the_sent_words_first():
    scheme = racfade.Aloha(decoder="projection", fold=3, n=32)
    sent, found = transmit(scheme, [2.0, 1j], 20, np.random.default_rng(0))
    assert len(found) == 3
    assert found[:2].tolist() == sent.tolist()
