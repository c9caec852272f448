"""MUSA, SCMA and RSMA: their parts against references, and a lone user against its code."""

from functools import partial
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy import special

import racfade
from block_samples import normal
from racfade import InvalidInputError, Rayleigh, blocks
from racfade.baselines import Musa, Rsma, Scma, musa, scma

CANDIDATES = [Musa, Scma, Rsma]


def test_musas_pool_has_three_levels_and_is_near_the_welch_bound():
    pool = musa.pool().astype(complex)
    parts = pool.view(float)
    assert {*np.unique((parts / np.abs(parts).max(axis=1, keepdims=True)).round(6))} == {-1, 0, 1}
    correlations = np.abs(pool @ pool.conj().T) / 4
    assert np.diag(correlations) == pytest.approx(np.ones(64))
    assert np.mean(correlations**2) == pytest.approx(1 / 4, rel=0.01)
    assert np.max(correlations - np.eye(64)) < 0.82


def test_scmas_codebook_is_the_competitions(public_data):
    numbers = np.loadtxt(public_data / "scma" / "CS1.cb", skiprows=1)
    words = numbers.view(complex).reshape(6, 4, 4).mT
    assert scma.codebooks() == pytest.approx(words * 6**0.5, abs=3e-4)


def uncoded_errors(channel, ebn0_db, rounds, symbols):
    """Each symbol's share of wrong bits, with 6 users. Eb is half a word's energy."""
    rng, words = np.random.default_rng(0), scma.codebooks()
    sent, noise = rng.integers(4, size=(symbols, 6)), 2 * 10 ** (-ebn0_db / 10)
    gains = np.ones((1, 4, 6)) if channel == "awgn" else normal(rng, symbols, 4, 6)
    y = (words[range(6), sent].mT * gains).sum(axis=2) + noise**0.5 * normal(rng, symbols, 4)
    found = blocks.message_passing(y[..., None], words, gains[..., None], noise, rounds=rounds)
    bits = blocks.to_bits(range(4), 2)
    return ((np.exp(found) @ bits > 0.5) != bits[sent]).mean(axis=(1, 2))


@pytest.mark.parametrize(("ebn0_db", "exact", "aff3ct"), [(4, 0.059, 0.0694), (8, 0.0046, 0.00651)])
def test_scmas_detector_lies_between_exact_detection_and_aff3ct(ebn0_db, exact, aff3ct):
    errors = uncoded_errors("awgn", ebn0_db, 6, 8000)
    slack = 3 * errors.std() / len(errors) ** 0.5
    assert exact - slack < errors.mean() < aff3ct + slack


@pytest.mark.slow
def test_scmas_detector_is_on_the_reference_curves(public_data):
    """The reference's errors come in clusters, as ours do, so its count gives its uncertainty."""
    curves = pl.read_csv(public_data / "scma" / "reference_ber.csv").filter(pl.col("ber") > 1e-3)
    for channel, rounds, ebn0_db, count, ber in curves.rows():
        errors = uncoded_errors(channel, ebn0_db, rounds, 6000)
        slack = 3 * errors.std() * (1 / len(errors) + 12 * ber / count) ** 0.5
        assert 0.7 * ber - slack < errors.mean() < ber + slack, (channel, ebn0_db)


@pytest.mark.parametrize("kind", CANDIDATES)
def test_a_user_among_known_others_gets_its_exact_llrs(kind):
    scheme, rng = kind(3, n=200, k=10, channel=Rayleigh(2)), np.random.default_rng(0)
    pilots, gains = np.array([0, 7, 2]), normal(rng, 3, 2)
    signs = rng.choice([-1.0, 1.0], (3, scheme._sent_bits))
    y = np.einsum("upc,ua->pca", scheme._spread(pilots, signs), gains)
    y += 2 * normal(rng, *y.shape)
    prior = 30 * signs * [[0], [1], [1]]
    fast = scheme._detected(y, pilots, gains, 4.0, prior)[0].reshape(-1, 2)

    likelihoods = np.zeros((2, 2, len(y)))
    for bits in product((0, 1), repeat=2):
        signs[0] = np.tile(blocks.bpsk(bits), len(y))
        rest = y - np.einsum("upc,ua->pca", scheme._spread(pilots, signs), gains)
        likelihoods[bits] = -np.sum(np.abs(rest) ** 2, axis=(1, 2)) / 4
    slow = [np.subtract(*special.logsumexp(likelihoods, axis=other)) for other in (1, 0)]
    assert pytest.approx(np.array(slow), abs=0.02) == fast.T


def lone_users_missed(scheme, ebn0_db, users=300):
    """With gains at evenly spaced quantiles: by the scheme, and by its code if it is told them.

    The code pays for no pilot, and does not carry the signature's bits.
    """
    rng, antennas = np.random.default_rng(0), scheme.channel.antennas
    powers = special.gammaincinv(antennas, (np.arange(users) + 0.5) / users)
    messages = rng.integers(0, 2, (users, scheme.k))
    blind = 0
    for message, power in zip(messages, powers, strict=True):
        gains = normal(rng, antennas)
        x = scheme.encode([message], ebn0_db=ebn0_db[0], rng=rng)[0]
        y = np.outer(x, gains * power**0.5 / np.linalg.norm(gains)) + normal(rng, len(x), antennas)
        blind += message.tolist() not in scheme.decode(y.squeeze(), ebn0_db=ebn0_db[0]).tolist()

    code = scheme._code
    symbols = blocks.qpsk(code.encode(messages))
    sizes = np.sqrt(powers * scheme.k * 10 ** (ebn0_db[1] / 10) / symbols.shape[1])[:, None]
    llr = blocks.qpsk_llr(sizes * symbols + normal(rng, *symbols.shape), 1, sizes)
    found, holds = code.decode(llr, code.signatures(messages))
    return blind, np.sum(~holds | (found != messages).any(axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("kind", CANDIDATES)
@pytest.mark.parametrize(("antennas", "known_db"), [(1, 5), (8, -8)])
def test_a_lone_user_is_near_its_code_with_a_known_gain(kind, antennas, known_db):
    scheme = kind(1, n=1600, channel=Rayleigh(antennas))
    blind, known = lone_users_missed(scheme, (known_db + 2.5, known_db), users=40)
    assert blind < known < 20


@pytest.mark.parametrize("kind", CANDIDATES)
def test_the_turns_help_where_the_pilots_give_rough_gains(kind):
    def missed(turns):
        scheme = kind(20, n=640, k=40, signature_bits=10, channel=Rayleigh(16), turns=turns)
        return racfade.simulate(scheme, ka=20, ebn0_db=-7.5, trials=12, threads=1)["missed"][0]

    assert missed(6) < 0.8 * missed(1)


def test_what_is_left_of_a_cancelled_word_does_not_end_the_turns():
    """In this frame two users share a signature, so their slot's first fit leaves much."""
    scheme = Scma(400, channel=Rayleigh(8))
    (frame,) = racfade.frames(scheme, ka=400, ebn0_db=30, trials=[2], seed=2026)
    assert len(np.unique(scheme._code.signatures(frame.messages))) < 400
    assert frame.missed.sum() <= 2


@pytest.mark.parametrize("slots", [1, 3, 4, 5])
def test_every_signature_has_a_pilot_of_its_own_in_its_slot(slots):
    scheme = Musa(1, n=slots * 200 + slots - 1, k=16, signature_bits=5, slots=slots, turns=1)
    messages = blocks.to_bits(np.arange(32) << 11 | 1234, 16)
    x = scheme.encode(messages, ebn0_db=20, rng=None)
    assert (np.argmax(x != 0, axis=1) == np.arange(32) % slots * 200).all()
    for message, word in zip(messages, x, strict=True):
        assert scheme.decode(word, ebn0_db=20).tolist() == [message.tolist()]


def test_a_row_says_whose_reading_it_is_and_what_was_chosen():
    table = racfade.simulate(partial(Scma, n=900, k=24), ka=2, ebn0_db=20, trials=1, threads=1)
    assert "our reading" in (note := table["note"].item())
    assert "2 slots, 99 pilots and the rate 0.1" in note


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"n": 200}, "n: musa needs over 216 channel uses"),
        ({"slots": 200}, "slots: must be a whole number from 1 to 138"),
        ({"n": 1000, "pilots": 900}, "pilots: must be a whole number from 1 to 784"),
        ({"crc": 8}, "crc: must be one of 6, 11, 16, 24"),
        ({"channel": racfade.Gaussian()}, "musa sends complex symbols"),
    ],
)
def test_a_setting_that_does_not_fit_is_refused(options, problem):
    with pytest.raises(InvalidInputError, match=problem):
        Musa(10, **options)
