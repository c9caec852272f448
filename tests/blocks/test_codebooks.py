"""Each operator against the matrix that it stands for."""

import pickle

import numpy as np
import pytest
from scipy import linalg
from scipy.sparse.linalg import lsqr

from block_samples import normal
from racfade import blocks
from racfade.blocks import Patterns, Pilots, Sections, Sequences


@pytest.mark.parametrize("size_bits", [1, 5, 6, 7, 10])
def test_a_full_section_has_the_rows_of_sylvesters_matrix(size_bits):
    size = 2**size_bits
    rows = Sections(size, size_bits) @ np.eye(size) * size**0.5
    unsigned = (rows * rows[:, :1]).round(3)
    assert sorted(map(tuple, unsigned)) == sorted(map(tuple, linalg.hadamard(size)))


def test_a_long_transform_agrees_with_the_columns_made_bit_by_bit():
    book, x = Sections(300, 14, 2), np.zeros(2**15)
    x[[9876, 2**14 + 123]] = 1
    assert book @ x == pytest.approx(book.sums([9876, 123]), abs=1e-6)


@pytest.mark.parametrize(
    ("book", "entries"),
    [
        (Pilots(20, 5), 20),
        (Pilots(70, 5, seed=3), 70),
        (Sections(20, 5, 3), 20),
        (Sections(100, 5), 100),
        (Patterns(50, 5, 7), 7),
        (Patterns(50, 12, 50), 50),
        (Patterns(40, 12, 1), 1),
    ],
)
def test_a_codebook_is_one_matrix(book, entries):
    rng, (n, count) = np.random.default_rng(0), book.shape
    matrix = pickle.loads(pickle.dumps(book)).columns(np.arange(count))
    assert np.abs(matrix[matrix != 0]) == pytest.approx(entries**-0.5)
    assert blocks.power_of(matrix).sum(axis=0) == pytest.approx(1, rel=1e-5)
    for shape in [(), (2,)]:
        x, y = normal(rng, count, *shape), normal(rng, n, *shape)
        assert book @ x == pytest.approx(matrix @ x, abs=1e-4)
        assert book.H @ y == pytest.approx(matrix.conj().T @ y, abs=1e-4)
    batch = rng.normal(size=(2, 3, n, 1))
    assert book.H @ batch == pytest.approx(matrix.conj().T @ batch, abs=1e-4)
    y = book @ rng.normal(size=count)
    assert book @ lsqr(book, y)[0] == pytest.approx(y, abs=1e-2)
    assert book.columns([]).shape == (n, 0)


@pytest.mark.parametrize("book", [Pilots(20, 6), Pilots(50, 4), Sections(9, 3, 2)])
def test_a_gram_is_the_columns_products_and_spares_lmmse_its_own(book):
    chosen, y = [3, 15, 0, 8], normal(np.random.default_rng(0), 2, book.shape[0], 3)
    columns, gram = book.columns(chosen), book.gram(chosen)
    assert blocks.lmmse(columns, y, 0.1, gram=gram) == pytest.approx(
        blocks.lmmse(columns, y, 0.1), abs=1e-5
    )
    assert gram == pytest.approx(columns.conj().T @ columns, abs=1e-6)


def test_a_sum_has_a_column_from_each_section():
    book, values = Sections(40, 5, 300), np.random.default_rng(0).integers(32, size=(2, 2, 300))
    slow = book.columns(values[1, 0] + 32 * np.arange(300)).sum(axis=1)
    assert book.sums(values)[1, 0] == pytest.approx(slow, abs=1e-4)


def test_patterns_meet_as_often_as_random_ones():
    places = Patterns(30_000, 13, 512).places(np.arange(0, 2**13, 21))
    meetings = (places[:, None] == places).sum(axis=2)[np.triu_indices(len(places), 1)]
    assert meetings.mean() == pytest.approx(512**2 / 30_000, rel=0.02)
    assert meetings.var() == pytest.approx(meetings.mean(), rel=0.05)
    assert np.isin(np.arange(30_000), places).mean() > 0.99


@pytest.mark.parametrize("antennas", [1, 3])
def test_patterns_are_separated_place_by_place(antennas):
    book, rng = Patterns(12, 6, 4), np.random.default_rng(0)
    chosen, y, gains = np.arange(9) * 7, normal(rng, 12, antennas), normal(rng, 9, antennas)
    noise, places = 0.1 + rng.random(12), book.places(chosen)
    fast = book.equalize(y, chosen, gains, noise)
    for place in np.unique(places):
        is_here = places == place
        slow = blocks.equalize(gains[is_here.any(axis=1)].T, y[place], noise[place])
        for mine, theirs in zip(fast, slow, strict=True):
            assert mine[is_here] == pytest.approx(theirs)
    assert book.equalize(y, [], gains[:0], 1)[0].shape == (0, 4)


@pytest.mark.parametrize(("pool_bits", "antennas"), [(6, 1), (3, 2), (8, 7)])
def test_energies_are_sums_of_correlations(pool_bits, antennas):
    book = Sequences(5, 4, 6, pool_bits=pool_bits)
    sequences = book.sequences(np.arange(64))
    y = normal(np.random.default_rng(0), 2, 20, antennas)
    correlations = np.einsum("tcs,ftca->fsta", sequences.conj(), y.reshape(2, 5, 4, antennas))
    assert book.energies(y) == pytest.approx(np.sum(np.abs(correlations) ** 2, (2, 3)), rel=1e-4)
    assert np.mean(np.abs(sequences) ** 2, axis=1) == pytest.approx(1, rel=1e-5)
    assert len(set(sequences[0, 0])) == min(64, 2**pool_bits)


def test_sequences_carry_symbols_through_the_gains():
    book, rng, chosen = Sequences(5, 4, 6), np.random.default_rng(0), [9, 2, 40]
    symbols, gains, y = normal(rng, 3, 5), normal(rng, 3, 2), normal(rng, 40)
    slow = np.einsum("tcu,ut,ua->tca", book.sequences(chosen), symbols, gains).ravel()
    through = book.through(chosen, gains)
    assert (book.carrying(chosen, symbols) @ gains).ravel() == pytest.approx(slow)
    assert through @ symbols.T.ravel() == pytest.approx(slow)
    assert np.vdot(through.H @ y, symbols.T) == pytest.approx(np.vdot(y, slow))


def test_some_sequences_are_a_matrix_for_each_symbol():
    book, rng = Sequences(5, 4, 6, is_real=True), np.random.default_rng(0)
    chosen, x, y = np.array([9, 2, 40]), rng.normal(size=(3, 5)), rng.normal(size=(4, 5))
    fast, slow = book.of_some(chosen), book.sequences(chosen) / 2
    assert fast @ x == pytest.approx(np.einsum("tcs,st->ct", slow, x))
    assert fast.H @ y == pytest.approx(np.einsum("tcs,ct->st", slow, y))
