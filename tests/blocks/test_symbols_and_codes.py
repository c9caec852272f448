"""Bits, symbols, scrambling and the inner codes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from block_samples import normal, seeds
from racfade import LdpcCode, PolarCode, blocks
from racfade.blocks import NrPolarCode, Scrambler, SignedCode


@given(seeds, st.integers(1, 40))
def test_bits_numbers_and_symbols_go_both_ways(rng, pairs):
    drawn = rng.integers(0, 2, (2, 3, 2 * pairs), np.uint8)
    assert ((blocks.qpsk_llr(blocks.qpsk(drawn), 1) < 0) == drawn).all()
    assert blocks.power_of(blocks.qpsk(drawn)) == pytest.approx(1)
    numbers = blocks.to_numbers(drawn[..., :pairs])
    assert numbers[1].tolist() == [int("".join(map(str, row[:pairs])), 2) for row in drawn[1]]
    assert (blocks.to_bits(numbers, pairs) == drawn[..., :pairs]).all()


@given(seeds)
def test_llrs_are_ratios_of_densities(rng):
    y, gain, noise = normal(rng, 3, 5), normal(rng, 3, 1), 0.1 + rng.random(5)

    def log_density(symbol, y=y, gain=gain, half=1):
        return -half * np.abs(y - gain * symbol) ** 2 / noise

    close = {"rel": 1e-4, "abs": 1e-4}
    slow = log_density(1) - log_density(-1)
    assert blocks.bpsk_llr(y, noise, gain) == pytest.approx(slow, **close)
    slow = log_density(1, y.real, gain.real, 0.5) - log_density(-1, y.real, gain.real, 0.5)
    assert blocks.bpsk_llr(y.real, noise, gain.real) == pytest.approx(slow, **close)
    both = np.array([[log_density(blocks.qpsk([a, b])) for b in (0, 1)] for a in (0, 1)])
    for bit in (0, 1):
        zero, one = special.logsumexp(both, axis=1 - bit)
        assert blocks.qpsk_llr(y, noise, gain)[:, bit::2] == pytest.approx(zero - one, **close)


@given(seeds, st.integers(1, 9), st.integers(0, 20))
def test_undoing_a_scrambler_is_its_transpose(rng, n, more):
    scrambler, keys = Scrambler(n, n + more), rng.integers(2**40, size=(2, 3))
    words, llr = rng.integers(0, 2, (2, 3, n)), rng.normal(size=(2, 3, n + more))
    sent = blocks.bpsk(scrambler.apply(words, keys))
    undone = scrambler.undo(llr, keys)
    assert (sent * llr).sum(-1) == pytest.approx((blocks.bpsk(words) * undone).sum(-1), abs=1e-4)
    copies = scrambler.undo(sent, keys) * blocks.bpsk(words)
    assert (copies == np.bincount(np.arange(n + more) % n)).all()


@pytest.mark.parametrize(
    ("inner", "sent_bits", "options"),
    [
        (PolarCode.nr(128, 20, crc=16), None, {"list_size": 4}),
        (NrPolarCode(100, 20, crc=16), 250, {"list_size": 4}),
        (LdpcCode.nr(20, 120), None, {"iterations": 5}),
    ],
)
def test_a_signature_reads_its_own_words_and_no_others(inner, sent_bits, options):
    code = SignedCode(inner, 6, sent_bits, **options)
    messages = np.random.default_rng(0).integers(0, 2, (3, 10, 26), np.uint8)
    heard, signatures = 4 * blocks.bpsk(code.encode(messages)), code.signatures(messages)
    decoded, holds = code.decode(heard, signatures)
    assert holds.all()
    assert (decoded == messages).all()
    assert not code.decode(heard, signatures ^ 1)[1].any()
    assert code.decode(heard[0, :0], [])[0].shape == (0, 26)


def test_a_code_without_its_crc_has_the_same_words():
    checked, unchecked = (SignedCode(PolarCode.nr(128, 36 - c, crc=c), 6) for c in (16, 0))
    messages = np.random.default_rng(0).integers(0, 2, (30, 26), np.uint8)
    words = checked.encode(messages)
    longer, _ = unchecked.decode(blocks.bpsk(words), checked.signatures(messages))
    assert (longer[:, :26] == messages).all()
    assert (unchecked.encode(longer) == words).all()


@pytest.mark.parametrize(
    ("n", "k", "message", "word"),
    [
        (45, 30, "d9da7be8", "06df5b156698"),
        (127, 29, "ff187c60", "2b6f73dcb919d2abd29c4ac27b13253a"),
        (70, 32, "33214938", "714fef12307da330fc"),
        (70, 28, "d9da7be0", "579f1c04b090d7d584"),
    ],
)
def test_the_polar_code_is_the_standards(n, k, message, word):
    """The first of each set of vectors in test/codes/polar of NVIDIA's Sionna, at 20d2bca."""
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(message), np.uint8))[:k]
    assert np.packbits(NrPolarCode(n, k).encode(bits)).tobytes().hex() == word


@given(seeds, st.integers(1, 150), st.integers(2, 1200))
def test_the_polar_code_decodes_at_any_length(rng, k, spare):
    code = NrPolarCode(k + 11 + spare + k // 8, k)
    messages = rng.integers(0, 2, (3, k), np.uint8)
    result = code.decode(np.inf * blocks.bpsk(code.encode(messages)), list_size=2)
    assert result.converged.all()
    assert (result.messages == messages).all()


@pytest.mark.parametrize(("n", "k"), [(400, 84), (200, 84), (560, 84)])
def test_rate_matching_costs_little_energy(n, k):
    """Punctured, shortened and repeated, each 1 dB above the normal approximation for 1%."""
    snr = np.geomspace(0.01, 10, 1000)
    dispersion = snr * (snr + 2) / (2 * (snr + 1) ** 2)
    nats = n / 2 * np.log1p(snr) - 2.33 * np.sqrt(n * dispersion) + np.log(n) / 2
    noise = 10**-0.1 / np.interp(k * np.log(2), nats, snr)
    code, rng = NrPolarCode(n, k), np.random.default_rng(0)
    messages = rng.integers(0, 2, (1000, k), np.uint8)
    y = blocks.bpsk(code.encode(messages)) + rng.normal(0, noise**0.5, (1000, n))
    assert (code.decode(blocks.bpsk_llr(y, noise)).messages != messages).any(axis=1).mean() < 0.01


@pytest.mark.parametrize(
    ("crc", "powers"),
    [
        (6, [6, 5, 0]),
        (11, [11, 10, 9, 5, 0]),
        (16, [16, 12, 5, 0]),
        (24, [24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0]),
    ],
)
def test_a_crc_is_the_remainder_of_a_long_division(crc, powers):
    code = blocks.WithCrc(LdpcCode.nr(300 + crc, 700), crc)
    message = np.random.default_rng(0).integers(0, 2, 300)
    rest = np.append(message, np.zeros(crc, int))
    for place in range(300):
        rest[place + crc - np.array(powers)] ^= rest[place]
    assert code.remainders(message).tolist() == rest[300:].tolist()

    spoilt = np.append(message, 1 - rest[300:])
    result = code.decode(9 * blocks.bpsk([code.encode(message), code.code.encode(spoilt)]))
    assert result.converged.tolist() == [True, False]
    assert (result.messages == message).all()


def test_an_extrinsic_llr_leaves_out_the_bits_own():
    """In one parity check that is sent twice, it is the other copy, and what the check says."""
    code = blocks.SignedCode(LdpcCode.from_matrix([[1, 1, 1]]), 4, sent_bits=6, iterations=1)
    llr = np.random.default_rng(0).normal(size=6)
    messages = blocks.to_bits(9 << 2 | np.arange(4), 6)
    signs = blocks.bpsk(code.encode(messages))
    chances = np.exp(signs @ llr / 2)
    exact = np.log((chances @ (signs > 0)) / (chances @ (signs < 0))) - llr
    assert code.decode_softly(llr[None], [9])[2][0] == pytest.approx(exact, abs=0.01)
