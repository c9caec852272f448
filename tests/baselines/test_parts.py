"""Each shared part, against a slow version."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special

from racfade import PolarCode
from racfade.baselines import CcsAmp
from racfade.baselines.ccs_amp import _shares_of_one_user
from racfade.baselines.parts import bits
from racfade.baselines.parts.amp import Denoised, amp, gaussian_rows
from racfade.baselines.parts.cancellation import decode_and_cancel
from racfade.baselines.parts.covariance import likeliest_powers
from racfade.baselines.parts.lmmse import lmmse, lmmse_by_iteration
from racfade.baselines.parts.matrices import FourierRows, HadamardSections, walsh_hadamard
from racfade.baselines.parts.signed_polar import SignedPolar
from racfade.baselines.parts.spreading import Spreading
from racfade.baselines.parts.tree_code import RingCode, TreeCode, equal_pairs

seeds = st.integers(0, 1000).map(np.random.default_rng)


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def all_messages(k):
    return bits.to_bits(np.arange(2**k), k)


def as_set(messages):
    return set(bits.to_numbers(messages).tolist())


@given(seeds, st.integers(1, 40))
def test_bits_numbers_and_symbols_go_both_ways(rng, pairs):
    drawn = rng.integers(0, 2, (3, 2 * pairs), np.uint8)
    assert ((bits.soft_bits(bits.qpsk(drawn)) < 0) == drawn).all()
    assert bits.power_of(bits.qpsk(drawn)) == pytest.approx(1)
    numbers = bits.to_numbers(drawn[:, :pairs])
    assert numbers.tolist() == [int("".join(map(str, row[:pairs])), 2) for row in drawn]
    assert (bits.to_bits(numbers, pairs) == drawn[:, :pairs]).all()


@pytest.mark.parametrize("size_bits", [1, 5, 7, 10])
def test_the_fast_transform_is_sylvesters_matrix(size_bits):
    x = np.random.default_rng(0).normal(size=(2, 2**size_bits)).astype(np.float32)
    assert walsh_hadamard(x) == pytest.approx(x @ linalg.hadamard(2**size_bits), abs=1e-3)


def test_a_transform_of_three_factors_keeps_its_order():
    x = np.zeros((1, 2**14), np.float32)
    x[0, 9876] = 1
    assert (walsh_hadamard(x)[0] == (-1.0) ** np.bitwise_count(np.arange(2**14) & 9876)).all()


@pytest.mark.parametrize("n", [20, 100])
def test_hadamard_sections_are_one_matrix(n):
    rng = np.random.default_rng(0)
    fast = HadamardSections(rng, n, sections=3, bits=5)
    matrix = np.array([fast.forward(e.reshape(3, 32)) for e in np.eye(96, dtype=np.float32)]).T
    assert np.abs(matrix) == pytest.approx(n**-0.5)
    y = rng.normal(size=n).astype(np.float32)
    assert fast.adjoint(y).ravel() == pytest.approx(y @ matrix, abs=1e-5)
    chosen = rng.integers(32, size=(4, 3))
    assert (
        pytest.approx(matrix[:, chosen + 32 * np.arange(3)].sum(axis=2), abs=1e-6)
        == fast.sums(chosen).T
    )


@pytest.mark.parametrize("n", [20, 70])
def test_fourier_rows_are_one_matrix(n):
    rng = np.random.default_rng(0)
    fast = FourierRows(rng, n, bits=5)
    matrix, x, y = fast.columns(np.arange(32)), normal(rng, 32, 2), normal(rng, n, 2)
    assert np.abs(matrix) == pytest.approx(n**-0.5)
    assert fast.forward(x) == pytest.approx(matrix @ x, abs=1e-5)
    assert fast.adjoint(y) == pytest.approx(matrix.conj().T @ y, abs=1e-5)


@pytest.mark.parametrize(("pool_bits", "antennas"), [(6, 1), (3, 2), (8, 7)])
def test_spreading_energies_are_sums_of_correlations(pool_bits, antennas):
    spreading = Spreading(5, 4, 6, pool_bits, is_real=False)
    sequences = spreading.sequences(np.arange(64))
    heard = normal(np.random.default_rng(0), 5, 4, antennas)
    slow = np.sum(np.abs(np.einsum("tcs,tca->tsa", sequences.conj(), heard)) ** 2, axis=(0, 2))
    assert spreading.energies(heard) == pytest.approx(slow, rel=1e-4)
    assert np.mean(np.abs(sequences) ** 2, axis=1) == pytest.approx(1, rel=1e-5)
    assert len(set(sequences[0, 0])) == min(64, 2**pool_bits)


def test_some_sequences_are_a_matrix_for_each_symbol():
    spreading, rng = Spreading(5, 4, 6, 6, is_real=True), np.random.default_rng(0)
    chosen, x, y = np.array([9, 2, 40]), rng.normal(size=(3, 5)), rng.normal(size=(4, 5))
    fast, slow = spreading.of_some(chosen), spreading.sequences(chosen) / 2
    assert fast.forward(x) == pytest.approx(np.einsum("tcs,st->ct", slow, x))
    assert fast.adjoint(y) == pytest.approx(np.einsum("tcs,ct->st", slow, y))


@given(seeds, st.integers(1, 9), st.integers(1, 9))
def test_lmmse_is_the_textbook_filter(rng, rows, columns):
    matrix, y = normal(rng, rows, columns), normal(rng, rows, 2)
    slow = matrix.conj().T @ np.linalg.inv(matrix @ matrix.conj().T + 0.7 * np.eye(rows)) @ y
    assert lmmse(matrix, y, 0.7) == pytest.approx(slow)
    assert lmmse(np.stack([2 * matrix, matrix]), np.stack([y, y]), 0.7)[1] == pytest.approx(slow)
    iterated = lmmse_by_iteration(matrix.__matmul__, matrix.conj().T.__matmul__, y, 0.7)
    assert np.linalg.norm(iterated - slow) < 0.02 * np.linalg.norm(slow)


def test_lmmse_bears_equal_columns_with_no_noise():
    ones = np.ones((50, 2), np.complex64)
    assert lmmse(ones, ones[:, :1], 1e-20) == pytest.approx(0.5, abs=0.01)


def test_what_amp_shows_its_denoiser_is_the_truth_in_the_noise_that_it_states():
    rng = np.random.default_rng(0)
    matrix = HadamardSections(rng, 1500, sections=4, bits=12)
    truth = (rng.random((4, 4096)) < 0.01).astype(np.float32)
    y = matrix.forward(truth) + rng.normal(0, 0.1, 1500).astype(np.float32)
    ratios = []

    def denoise(observed, noise):
        ratios.append(np.mean((observed - truth) ** 2) / noise)
        log_odds = special.logit(0.01) + (observed - 0.5) / noise
        sent = special.expit(log_odds).astype(np.float32)
        return Denoised(sent, np.sum(sent * (1 - sent)) / noise, log_odds)

    assert ((amp(y, matrix, denoise, 30, 1e-3) > 0) == truth).all()
    assert 4 < len(ratios) < 30
    assert ratios == pytest.approx([1] * len(ratios), abs=0.1)


def test_the_denoisers_state_their_slopes():
    rng = np.random.default_rng(0)
    observed, step = normal(rng, 64, 3), 1e-6

    def nudged(denoise, at, direction):
        moved = observed.copy()
        moved[at] += step * direction
        return ((denoise(moved).estimate - denoise(observed).estimate)[at] / direction).real / step

    def mrc(x):
        return gaussian_rows(x, 0.4, share=5 / 64)

    total = sum(nudged(mrc, at, d) for at in np.ndindex(64, 3) for d in (1, 1j))
    assert mrc(observed).slope == pytest.approx(total / 6, rel=1e-3)

    def sparse(x):
        scheme = CcsAmp(2, n=12, k=18, propagation=False)
        return scheme._denoise(x, 0.4, count=2, blind_prior=-1.0)

    observed = observed.real.copy()
    total = sum(nudged(mrc, at, 1) for at in np.ndindex(64, 3))
    assert mrc(observed).slope == pytest.approx(total / 3, rel=1e-3)
    total = sum(nudged(sparse, at, 1) for at in np.ndindex(64, 3))
    assert sparse(observed).slope == pytest.approx(total, rel=1e-3)


@given(seeds, st.integers(1, 6))
def test_shares_are_capped_and_otherwise_keep_their_ratios(rng, count):
    weights = rng.random((1, 12)) ** 8 + 1e-6
    (shares,) = _shares_of_one_user(weights, count)
    assert shares.sum() == pytest.approx(1)
    scale = np.max(shares / weights[0])
    assert shares == pytest.approx(np.minimum(scale * weights[0], 1 / count))


@given(st.lists(st.integers(0, 4)), st.lists(st.integers(0, 4)))
def test_equal_pairs_are_all_found(first, second):
    found = zip(*equal_pairs(np.array(first, int), np.array(second, int)), strict=True)
    slow = [(i, j) for i, a in enumerate(first) for j, b in enumerate(second) if a == b]
    assert sorted(found) == slow


@given(seeds)
def test_the_tree_search_finds_just_the_messages_whose_values_are_all_listed(rng):
    code, messages = TreeCode(rng, [4, 2, 2, 1, 0], bits=4), all_messages(9)
    scores = np.where(rng.random((5, 16)) < 0.7, rng.random((5, 16)), -np.inf)
    totals = scores[np.arange(5), code.encode(messages)].sum(axis=1)
    best_first = np.argsort(-totals)[: np.isfinite(totals).sum()]
    assert bits.to_numbers(code.decode(scores, 1000)).tolist() == best_first.tolist()
    few = as_set(code.decode(scores, 3))
    assert len(few) <= 3
    assert few <= set(best_first)


def test_short_pieces_in_wide_sections_are_found_among_all_values():
    code, rng = RingCode([4, 4, 3], 8, 0), np.random.default_rng(0)
    sent = rng.integers(0, 2, (3, 11), np.uint8)
    counted = [np.bincount(each, minlength=256) for each in code.encode(all_messages(11)).T]
    assert code.chances() == pytest.approx(np.array(counted) / 2**11, abs=1e-6)
    scores = np.full((6, 256), -np.inf)
    scores[np.arange(6), code.encode(sent)] = 0
    lists = [bits.largest(section, 3) for section in scores]
    assert as_set(code.decode(scores, lists, each=2)) == as_set(sent)


@given(seeds, st.integers(0, 2), st.integers(4, 8))
def test_the_ring_search_gives_each_roots_best_message(rng, chords, list_size):
    code, messages = RingCode([3, 3, 3, 2], 3, chords), all_messages(11)
    scores = -rng.random((8 + chords, 8))
    scores[3, 4:] = -np.inf
    values, sections = code.encode(messages), np.arange(8 + chords)
    ranks = np.argsort(np.argsort(-scores, axis=1), axis=1)[sections, values]
    is_allowed = (ranks[:, 0] < 5) & (ranks[:, 1:] < list_size).all(axis=1)
    totals = scores[sections, values].sum(axis=1)
    best = {}
    for number in sorted(np.flatnonzero(is_allowed), key=lambda each: -totals[each]):
        best.setdefault(values[number, 0], number)
    lists = [bits.largest(each, list_size if at else 5) for at, each in enumerate(scores)]
    assert bits.to_numbers(code.decode(scores, lists)).tolist() == list(best.values())


@pytest.mark.parametrize("chords", [0, 2])
def test_propagation_sums_over_each_checks_other_two_sections(chords):
    code = RingCode([3, 3, 3, 2], 3, chords)
    beliefs = np.random.default_rng(0).random((8 + chords, 8)).astype(np.float32)
    slow = np.ones(beliefs.shape)
    checks = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (1, 3)][: 4 + chords]
    for parity, (first, second) in enumerate(checks, start=4):
        told = np.zeros((3, 8))
        for a, b in product(range(8), repeat=2):
            c = (a + b) % 8
            told[0, a] += beliefs[second, b] * beliefs[parity, c]
            told[1, b] += beliefs[first, a] * beliefs[parity, c]
            told[2, c] += beliefs[first, a] * beliefs[second, b]
        slow[[first, second, parity]] *= told
    ratios = code.propagate(beliefs) / slow
    assert ratios / ratios[:, :1] == pytest.approx(1, rel=1e-4)
    counted = [np.bincount(each, minlength=8) for each in code.encode(all_messages(11)).T]
    assert code.chances() == pytest.approx(np.array(counted) / 2**11, abs=1e-6)


@pytest.mark.parametrize("noise", [4.0, 1e-4])
def test_the_descent_ends_where_one_word_at_a_time_does(noise):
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
    assert likeliest_powers(sample[None], book, np.array([noise]), 20)[0] == pytest.approx(
        slow, abs=0.03
    )


def test_a_signature_reads_its_own_words_and_no_others():
    code = SignedPolar(PolarCode.nr(128, 20, crc=16), signature_bits=6, list_size=4)
    messages = np.random.default_rng(0).integers(0, 2, (30, 26), np.uint8)
    heard, signatures = bits.bpsk(code.encode(messages)), code.signatures(messages)
    decoded, crc_holds = code.decode(heard, signatures)
    assert crc_holds.all()
    assert (decoded == messages).all()
    assert not code.decode(heard, signatures ^ 1)[1].any()


def test_a_guess_is_the_word_that_was_heard_even_if_its_crc_fails():
    checked = PolarCode.nr(128, 20, crc=16)
    code, unchecked = (SignedPolar(e, 6, 4, 200) for e in (checked, PolarCode(128, checked.frozen)))
    messages = np.random.default_rng(0).integers(0, 2, (30, 42), np.uint8)
    words, signatures = unchecked.encode(messages), code.signatures(messages)
    assert not code.decode(bits.bpsk(words), signatures)[1].any()
    assert (code.guess(bits.bpsk(words), signatures) == words).all()


@pytest.mark.parametrize(
    ("users", "rounds", "expected"), [(9, 9, [8, 4, 1]), (2, 9, [8, 4]), (9, 1, [8])]
)
def test_cancellation_peels_until_nothing_is_new(users, rounds, expected):
    def strongest_and_a_repeat(y, missing):
        assert 0 < missing <= users
        return bits.to_bits(np.array([1 << int(y).bit_length() - 1 if y else 8, 8]), 4)

    def total(messages):
        return bits.to_numbers(messages).sum()

    found = decode_and_cancel(13, strongest_and_a_repeat, total, users=users, rounds=rounds)
    assert bits.to_numbers(found).tolist() == expected
