"""The greedy bound, against the real decoder and against its formula on explicit words."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import racfade
from channel import complex_normal
from racfade import Gaussian, Rayleigh


def draw(rng, channel, words, ka, n, k, ebn0_db):
    """A codebook whose first ka rows are sent, and the (n, antennas) frame."""
    if channel == Gaussian():
        book, gains, noise = rng.normal(size=(words, n)), np.ones((ka, 1)), rng.normal(size=(n, 1))
    else:
        sizes = [(words, n), (ka, channel.antennas), (n, channel.antennas)]
        book, gains, noise = (complex_normal(rng, size) for size in sizes)
    energy = (2 if channel == Gaussian() else 1) * k * 10 ** (ebn0_db / 10)
    book *= energy**0.5 / np.linalg.norm(book, axis=1, keepdims=True)
    return book, book[:ka].T @ gains + noise


def decode(channel, book, y, steps):
    """Yields each word picked, with its winning value."""
    is_free = np.ones(len(book), bool)
    for _ in range(steps):
        norms = np.linalg.norm(book, axis=1) + 1e-300
        if channel == Gaussian():
            values = (book @ y)[:, 0] / norms / np.linalg.norm(y)
        else:
            values = (np.linalg.norm(book.conj() @ np.linalg.qr(y)[0], axis=1) / norms) ** 2
        best = np.where(is_free, values, -np.inf).argmax()
        is_free[best] = False
        yield best, values[best]
        if channel == Gaussian():
            y = y - book[best][:, None]
        else:
            unit = book[best] / norms[best]
            book, y = book - np.outer(book @ unit.conj(), unit), y - np.outer(unit, unit.conj() @ y)


def bound_at(channel, ka, n, k, ebn0_db, **options):
    table = racfade.bound(
        ka, n=n, k=k, ebn0_db=ebn0_db, channel=channel, curves="greedy", **options
    )
    return table["pupe"].item()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "ebn0_db"), [(Rayleigh(), 9), (Rayleigh(antennas=4), -1), (Gaussian(), 2)], ids=str
)
def test_the_real_decoder_stays_within_the_bound(channel, ebn0_db):
    rng, ka, n, k, missed = np.random.default_rng(0), 3, 48, 9, []
    for _ in range(600):
        book, y = draw(rng, channel, 2**k, ka, n, k, ebn0_db)
        missed.append(np.mean([word >= ka for word, _ in decode(channel, book, y, ka)]))
    # These messages never repeat, so that term is left out.
    bound = bound_at(channel, ka, n, k, ebn0_db) - math.comb(ka, 2) / 2**k
    assert 0.5 * bound < np.mean(missed) < bound + 2 * stats.sem(missed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "ka", "n", "ebn0_db", "samples"),
    [
        (Rayleigh(), 3, 40, 9, 2500),
        (Rayleigh(), 70, 900, 11, 25),
        (Rayleigh(antennas=5), 70, 160, 3, 40),
        (Rayleigh(antennas=12), 6, 16, 20, 20),
        (Gaussian(), 2, 200, 0, 4000),
        (Gaussian(), 12, 500, 1.5, 700),
    ],
    ids=str,
)
def test_the_sampler_agrees_with_explicit_words(channel, ka, n, ebn0_db, samples):
    rng, k, lost = np.random.default_rng(1), 24, []
    for _ in range(samples):
        book, y = draw(rng, channel, ka, ka, n, k, ebn0_db)
        values = np.array([value for _, value in decode(channel, book, y, ka)])
        if channel == Gaussian():
            chances = special.betaincc((n - 1) / 2, (n - 1) / 2, (1 + values) / 2)
        else:
            outside = n - np.arange(ka) - channel.antennas
            chances = special.betaincc(channel.antennas, outside.clip(1), values.clip(0, 1))
            chances[outside < 1] = 1
        lost.append(np.mean(1 - (1 - chances.cumsum().clip(0, 1)) ** (2**k - ka)))
    found = bound_at(channel, ka, n, k, ebn0_db) - math.comb(ka, 2) / 2**k
    assert 0.02 < found < 0.98
    assert found == pytest.approx(np.mean(lost), abs=3.3 * stats.sem(lost) + 0.01 * found)


@pytest.mark.slow
@pytest.mark.parametrize("pupe", [0.1, 1e-3])
def test_intervals_cover_the_closed_form_for_one_user(pupe):
    # The odds s / (1 - s) are (1 + E) Exp(1) / Gamma(n - 1), and a rival's are the same at E = 0.
    n, k = 2000, 40

    def exact(ebn0_db):
        def integrand(nats):
            odds = math.expm1(nats / (n - 1)) / (1 + k * 10 ** (ebn0_db / 10))
            rivals = 2.0**k * math.exp(-nats)
            return -math.expm1((1 - n) * math.log1p(odds)) * rivals * math.exp(-rivals)

        return integrate.quad(integrand, 20, 60, epsabs=0)[0]

    truth = optimize.brentq(lambda db: exact(db) - pupe, 0, 40)
    options = {"n": n, "k": k, "pupe": pupe, "curves": "greedy", "samples": 3000}
    rows = [racfade.bound(1, seed=seed, **options).row(0, named=True) for seed in range(60)]
    assert sum(row["ebn0_db_low"] <= truth <= row["ebn0_db_high"] for row in rows) >= 53
    assert max(row["ebn0_db_high"] - row["ebn0_db_low"] for row in rows) < 0.5


@pytest.mark.parametrize("channel", [Rayleigh(), Gaussian()], ids=str)
def test_with_too_many_users_the_answer_is_infinite(channel):
    row = racfade.bound(100, n=1500, channel=channel, curves="greedy").row(0, named=True)
    assert (row["ebn0_db"], "past the number of users" in row["note"]) == (math.inf, True)


def test_threads_change_nothing():
    def run(threads):
        return racfade.bound(40, channel=Rayleigh(antennas=3), curves="greedy", threads=threads)

    assert run(1).equals(run(3))


def test_it_is_a_default_only_where_it_is_cheap(cli):
    table = racfade.bound([50, 5000], n=10**6, fold=1, slots=40_000, samples=1000)
    assert table.filter(curve="greedy")["ka"].to_list() == [50]
    last = cli("bound --ka 100 --curve converse,converse-blind,greedy")[1].splitlines()[-1]
    assert last.startswith("Proven: the least Eb/N0 is from 7.88 dB (converse-blind) to 8.")
