"""Each detector and estimator against a slow version."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special
from scipy.sparse.linalg import aslinearoperator

from block_samples import normal, seeds
from racfade import blocks
from racfade.blocks import Pilots, Sections, amp, equalize, lmmse, omp


@given(seeds, st.integers(1, 9), st.integers(0, 9))
def test_lmmse_is_the_textbook_filter(rng, rows, columns):
    matrix, y = normal(rng, rows, columns), normal(rng, rows, 2)
    slow = matrix.conj().T @ np.linalg.inv(matrix @ matrix.conj().T + 0.7 * np.eye(rows)) @ y
    for form in (matrix, sparse.csc_array(matrix), (matrix[:1], sparse.csc_array(matrix[1:]))):
        assert lmmse(form, y, 0.7) == pytest.approx(slow)
        assert lmmse(form, y[:, 1], 0.7) == pytest.approx(slow[:, 1])
        assert lmmse(form, np.stack([2 * y, y]), 0.7)[1] == pytest.approx(slow)
    assert lmmse(np.stack([2 * matrix, matrix]), y, 0.7)[1] == pytest.approx(slow)
    iterated = lmmse(aslinearoperator(matrix), y, 0.7)
    assert np.linalg.norm(iterated - slow) <= 0.02 * np.linalg.norm(slow)


@given(seeds, st.sampled_from("CF"), st.booleans())
def test_so_it_is_with_many_users_and_a_list_that_grows(rng, order, is_real):
    matrix, y = normal(rng, 70, 40), normal(rng, 70, 3)
    matrix = np.asarray(matrix.real if is_real else matrix, order=order)

    def slow(some):
        return np.linalg.solve(
            some.conj().T @ some + 0.7 * np.eye(some.shape[1]), some.conj().T @ y
        )

    assert lmmse(matrix, y, 0.7) == pytest.approx(slow(matrix))
    fit = blocks.GrowingFit(y, 0.7, lambda messages: matrix[:, blocks.to_numbers(messages)])
    # The last list does not go on from the one before it.
    for listed in [range(0), range(3), range(3), range(40), range(5, 9)]:
        signal = fit.signal_of(blocks.to_bits(np.array(listed, int), 6))
        assert fit.gains == pytest.approx(slow(matrix[:, listed]))
        assert signal == pytest.approx(matrix[:, listed] @ fit.gains)


@given(seeds, st.integers(1, 40), st.integers(1, 8), st.sampled_from([1, 3, 60]))
def test_the_pilots_energies_are_those_of_their_correlations(rng, n, bits, antennas):
    book, y = Pilots(n, bits), normal(rng, n, antennas)
    slow = np.sum(np.abs(book.columns(np.arange(2**bits)).conj().T @ y) ** 2, axis=1)
    assert book.energies(y) == pytest.approx(slow, abs=1e-4 * slow.max())


def test_lmmse_bears_equal_columns_with_no_noise():
    ones = np.ones((50, 2), np.complex64)
    assert lmmse(ones, ones[:, :1], 1e-20) == pytest.approx(0.5, abs=0.01)


@given(seeds, st.integers(1, 5), st.integers(1, 5))
def test_equalizing_whitens_the_others_and_matches_the_user(rng, antennas, users):
    gains, y = normal(rng, 2, antennas, users), normal(rng, 2, antennas, 3)
    symbols, errors = equalize(gains, y, 0.3)
    for user in range(users):
        own, others = gains[1, :, user], np.delete(gains[1], user, axis=1)
        weights = np.linalg.solve(others @ others.conj().T + 0.3 * np.eye(antennas), own).conj()
        assert symbols[1, user] == pytest.approx(weights @ y[1] / (weights @ own))
        assert errors[1, user] == pytest.approx(1 / (weights @ own).real)


@pytest.mark.parametrize(("antennas", "users"), [(1, 1), (1, 4), (8, 3), (8, 8), (8, 13), (50, 90)])
@pytest.mark.parametrize("snr", [0.3, 3, 100])
def test_the_cores_equalizer_agrees_with_double_precision(monkeypatch, antennas, users, snr):
    rng = np.random.default_rng(0)
    columns = np.exp(2j * np.pi * rng.random((users + 5, antennas))).astype(np.complex64)
    chosen = np.array([rng.permutation(len(columns))[:users] for _ in range(11)])
    y, noises = (
        normal(rng, 11, antennas).astype(np.complex64),
        rng.uniform(1, 2, 11) * antennas / snr,
    )
    exact = [
        equalize(columns[c].T.astype(complex), *e) for c, *e in zip(chosen, y, noises, strict=True)
    ]
    monkeypatch.delattr(blocks.linear, "_by_inverses")
    found = blocks.linear.equalize_each(columns, chosen, y, noises)
    assert found[0] == pytest.approx(np.array(exact)[:, 0], rel=1e-3, abs=1e-4)
    assert found[1] == pytest.approx(np.array(exact)[:, 1].real, rel=1e-3)


def test_a_user_with_no_gain_gets_no_llr():
    llr = blocks.qpsk_llr(*equalize(np.array([[1, 0]], np.complex64), np.ones(1, np.complex64), 1))
    assert (llr[0] > 0, *llr[2:]) == (True, 0, 0)


@given(seeds, st.integers(1, 3))
def test_omp_is_the_textbook_loop(rng, antennas):
    book, y, found = Pilots(24, 6), normal(rng, 2, 24, antennas), []
    matrix, residual = book.columns(np.arange(64)), y[1]
    for _ in range(6):
        found.append(np.linalg.norm(matrix.conj().T @ residual, axis=1).argmax())
        residual = y[1] - matrix[:, found] @ np.linalg.lstsq(matrix[:, found], y[1])[0]
    assert omp(y, book, 6)[1].tolist() == omp(y[1], 5 * matrix, 6).tolist() == found
    in_one_step = np.argsort(-np.linalg.norm(matrix.conj().T @ y[1], axis=1))[:6]
    assert omp(y[1], book, 6, steps=1).tolist() == in_one_step.tolist()


def test_omp_lists_no_column_twice_even_in_silence():
    assert sorted(omp(np.zeros(8), Pilots(8, 4), 99, steps=5)) == [*range(16)]
    assert omp(np.ones(8), Pilots(8, 4), 0).shape == (0,)


@pytest.mark.parametrize(
    ("book", "antennas", "denoise"),
    [
        (Sections(1500, 12, 4), 1, partial(blocks.on_or_off, amplitude=1, prior=-4.6)),
        (Pilots(1500, 14), 2, partial(blocks.gaussian_rows, share=0.01)),
        (Pilots(1500, 14), 2, partial(blocks.soft_threshold, deviations=1.5)),
    ],
)
def test_what_amp_shows_its_denoiser_is_the_truth_in_the_noise_that_it_states(
    book, antennas, denoise
):
    rng, ratios = np.random.default_rng(0), []
    truth = np.tile(rng.random((2**14, 1)) < 0.01, antennas).astype(float)
    noise = rng.normal(size=(1500, 1))
    if antennas > 1:
        truth, noise = truth * np.exp(7j * rng.random(truth.shape)), normal(rng, 1500, antennas)

    def watched(observed, noise):
        ratios.append(np.mean(np.abs(observed - truth) ** 2) / noise)
        return denoise(observed, noise)

    estimate, scores = amp(book @ truth + 0.1 * noise, book, watched, 30, 1e-3)
    assert set(blocks.largest(scores, truth.any(axis=1).sum())) == {*np.flatnonzero(truth[:, 0])}
    assert np.linalg.norm(estimate - truth) < 0.3 * np.linalg.norm(truth)
    assert 4 < len(ratios) < 30
    assert ratios == pytest.approx([1] * len(ratios), abs=0.1)


def test_amp_takes_a_batch_and_a_plain_matrix():
    book, y = Pilots(24, 6), normal(np.random.default_rng(0), 2, 24, 1)
    denoise = partial(blocks.gaussian_rows, share=0.05)
    estimates, scores = amp(y, book, denoise, 3)
    estimate, score = amp(y[1, :, 0], book.columns(np.arange(64)), denoise, 3)
    assert estimate == pytest.approx(estimates[1, :, 0], abs=1e-4)
    assert score == pytest.approx(scores[1], abs=1e-4)


@pytest.mark.parametrize(
    ("denoise", "antennas", "directions"),
    [
        (partial(blocks.gaussian_rows, share=0.1, power=2), 3, (1, 1j)),
        (partial(blocks.gaussian_rows, share=0.1), 3, (1,)),
        (partial(blocks.soft_threshold, deviations=1.2), 3, (1, 1j)),
        (partial(blocks.soft_threshold, deviations=1.2), 1, (1,)),
        (partial(blocks.on_or_off, amplitude=1.5, prior=-1.0), 1, (1,)),
    ],
)
def test_a_denoiser_states_its_slope(denoise, antennas, directions):
    observed = normal(np.random.default_rng(0), 40, antennas)
    observed = observed if len(directions) == 2 else observed.real.copy()
    found, total = denoise(observed, 0.4), 0
    for at, direction in product(np.ndindex(observed.shape), directions):
        moved = observed.copy()
        moved[at] += 1e-6 * direction
        total += ((denoise(moved, 0.4).estimate - found.estimate)[at] / direction).real / 1e-6
    assert found.slope == pytest.approx(total / antennas / len(directions), rel=1e-3)


def test_the_bayesian_denoisers_give_posterior_means():
    observed, values = np.array([[0.3], [-1.9]]), np.linspace(-12, 12, 2401)
    likelihoods = np.exp(-((observed - values) ** 2) / (2 * 0.4))
    priors = {
        partial(blocks.gaussian_rows, share=0.1, power=2): 0.1 * special.softmax(-(values**2) / 4),
        partial(blocks.on_or_off, amplitude=1.5, prior=np.log(1 / 9)): 0.1
        * np.isclose(values, 1.5),
    }
    for denoise, if_sent in priors.items():
        sent, silent = likelihoods @ if_sent, 0.9 * likelihoods[:, 1200]
        found = denoise(observed, 0.4)
        assert found.scores == pytest.approx(np.log(sent / silent))
        assert found.estimate.T[0] == pytest.approx(
            likelihoods * values @ if_sent / (sent + silent)
        )


@pytest.mark.parametrize(("noise", "scale"), [(4.0, 1), (1e-4, 1), (4.0, 1e-3)])
def test_the_descent_ends_where_one_word_at_a_time_does(noise, scale):
    rng = np.random.default_rng(0)
    book = np.exp(2j * np.pi * rng.random((96, 18)))
    y = book[:10].T @ normal(rng, 10, 60) + np.sqrt(noise) * normal(rng, 18, 60)
    sample, slow = y @ y.conj().T / 60, np.zeros(96)
    for _, word in product(range(25), range(96)):
        whitened = np.linalg.solve((book.T * slow) @ book.conj() + noise * np.eye(18), book[word])
        expected = np.vdot(book[word], whitened).real
        heard = np.vdot(whitened, sample @ whitened).real
        slow[word] = max(slow[word] + (heard - expected) / expected**2, 0)
    assert slow[:10].min() > 0.5
    fast = blocks.likeliest_powers(scale * y, book.T, scale**2 * noise) / scale**2
    assert fast == pytest.approx(slow, abs=0.03)


def exact_marginals(y, words, gains, noise, prior):
    """Without each user's own prior, by a sum over all the users' choices."""
    users, choices, _ = words.shape
    joint = np.zeros((choices,) * users)
    for chosen in np.ndindex(joint.shape):
        distance = np.sum(np.abs(y - words[range(users), chosen].T @ gains) ** 2)
        half = 1 if np.iscomplexobj(y) else 0.5
        joint[chosen] = prior[range(users), chosen].sum() - half * distance / noise
    sums = [special.logsumexp(joint, tuple({*range(users)} - {user})) for user in range(users)]
    return special.log_softmax(np.array(sums) - prior, axis=1)


@given(seeds, st.integers(1, 2), st.booleans())
def test_message_passing_is_exact_on_a_tree(rng, antennas, is_real):
    is_there = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0]])[:, None]
    arrays = normal(rng, 2, 4, antennas), normal(rng, 4, 3, 4) * is_there, normal(rng, 4, antennas)
    (y, words, gains), prior = (e.real if is_real else e for e in arrays), rng.normal(size=(4, 3))
    fast = blocks.message_passing(y, words, gains, 0.8, prior=prior)
    assert fast[1] == pytest.approx(exact_marginals(y[1], words, gains, 0.8, prior), abs=1e-6)


@given(seeds, st.booleans())
def test_expectation_propagation_is_exact_if_the_others_are_known(rng, is_real):
    arrays = normal(rng, 3, 2), normal(rng, 3, 4, 3), normal(rng, 3, 2)
    y, words, gains = (each.real if is_real else each for each in arrays)
    prior = np.array([[0, 0, 0, 0], [0, -1e4, -1e4, -1e4], [-1e4, -1e4, 0, -1e4]])
    fast = blocks.expectation_propagation(y, words, gains, 0.8, prior=prior)
    assert fast[0] == pytest.approx(exact_marginals(y, words, gains, 0.8, prior)[0], abs=0.01)


def test_expectation_propagation_is_nearer_to_exact_detection_than_to_lmmse():
    """At one channel use, message passing is exact."""
    rng, words = np.random.default_rng(0), blocks.qpsk(blocks.to_bits(range(4), 2))
    gains, chosen = normal(rng, 1000, 1, 5, 5), rng.integers(4, size=(1000, 5))
    y = words[chosen].mT @ gains[:, 0] + 0.5 * normal(rng, 1000, 1, 5)
    exact, propagated = (
        np.mean(detect(y, np.tile(words, (5, 1, 1)), gains, 0.25, rounds=r).argmax(-1) != chosen)
        for detect, r in [(blocks.message_passing, 1), (blocks.expectation_propagation, 6)]
    )
    linear = blocks.to_numbers(blocks.qpsk_llr(*equalize(gains[:, 0].mT, y.mT, 0.25)) < 0)
    assert exact < propagated < (exact + np.mean(linear != chosen)) / 2


@pytest.mark.parametrize(
    ("users", "rounds", "expected"), [(9, 9, [8, 4, 1]), (2, 9, [8, 4]), (9, 1, [8])]
)
def test_cancellation_peels_until_nothing_is_new(users, rounds, expected):
    def strongest_and_a_repeat(y, missing):
        assert 0 < missing <= users
        strongest = 1 << int(y[0]).bit_length() - 1 if y[0] else 8
        y[:] = 0
        return blocks.to_bits([strongest, 8], 4)

    def total(messages):
        return blocks.to_numbers(messages).sum(keepdims=True)

    found = blocks.decode_and_cancel(
        np.array([13.0]), strongest_and_a_repeat, total, users=users, rounds=rounds
    )
    assert blocks.to_numbers(found).tolist() == expected
