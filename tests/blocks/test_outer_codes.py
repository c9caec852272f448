"""The tree code and the ring, against searches through all messages."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from block_samples import seeds
from racfade import blocks
from racfade.baselines.ccs_amp import _shares_of_one_user
from racfade.blocks import RingCode, TreeCode
from racfade.blocks.tree_code import equal_pairs


def all_messages(k):
    return blocks.to_bits(np.arange(2**k), k)


def as_set(messages):
    return set(blocks.to_numbers(messages).tolist())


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
    code, messages = TreeCode([4, 2, 2, 1, 0], bits=4, seed=rng.integers(99)), all_messages(9)
    scores = np.where(rng.random((5, 16)) < 0.7, rng.random((5, 16)), -np.inf)
    totals = scores[np.arange(5), code.encode(messages)].sum(axis=1)
    best_first = np.argsort(-totals)[: np.isfinite(totals).sum()]
    assert blocks.to_numbers(code.decode(scores, 1000)).tolist() == best_first.tolist()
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
    lists = [blocks.largest(section, 3) for section in scores]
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
    lists = [blocks.largest(each, list_size if at else 5) for at, each in enumerate(scores)]
    assert blocks.to_numbers(code.decode(scores, lists)).tolist() == list(best.values())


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


def test_a_ring_never_takes_a_value_that_its_piece_lacks():
    code, everything = RingCode([3, 3, 2], 3), [np.arange(8)] * 6
    scores = np.tile(np.arange(8.0), (6, 1))
    best = code.decode(scores, everything)[0]
    assert code.encode(best).sum() == code.encode(all_messages(8)).sum(axis=1).max()


@pytest.mark.parametrize("code", [TreeCode([4, 2, 2], 4), RingCode([3, 3, 2], 4)])
def test_a_batch_is_encoded_row_by_row(code):
    messages = all_messages(8)
    assert (code.encode(messages.reshape(4, 64, 8))[1] == code.encode(messages[64:128])).all()
