"""A wrong shape, or a wrong value, is refused by name."""

import re
from functools import partial

import numpy as np
import pytest

from racfade import InvalidInputError, LdpcCode, PolarCode, blocks
from racfade.blocks import (
    NrPolarCode,
    Patterns,
    Pilots,
    RingCode,
    Scrambler,
    Sections,
    Sequences,
    SignedCode,
    Slotted,
    TreeCode,
)

ones = np.ones
PILOTS, PATTERNS, SEQUENCES = Pilots(10, 4), Patterns(10, 4, 5), Sequences(5, 2, 4)
SIGNED, WORDS = SignedCode(PolarCode.nr(32, 4), 2), ones((3, 2, 4))
ROWS = partial(blocks.gaussian_rows, share=0.1)


def cancelling(decoded, signal):
    return blocks.decode_and_cancel(ones(4), lambda *_: decoded, lambda _: signal, users=5)


REFUSED = {
    "bits: a number holds at most 62": lambda: blocks.to_numbers(ones(100)),
    "numbers: must hold whole numbers from 0 to 3": lambda: blocks.to_bits([4], 2),
    "bits: must hold only 0 and 1": lambda: blocks.bpsk([1, -1]),
    "bits: QPSK takes them in pairs": lambda: blocks.qpsk([1, 0, 1]),
    "(3, 4) for y, (3,) for noise": lambda: blocks.qpsk_llr(ones((3, 4)), ones(3)),
    "noise: must be a power above 0": lambda: blocks.bpsk_llr([1], -3),
    "y: must be finite": lambda: blocks.bpsk_llr([np.nan], 1),
    "words: must have shape (..., 4), got (4, 2)": lambda: Scrambler(4).apply(ones((4, 2)), 0),
    "keys: these axes do not match": lambda: Scrambler(4).apply(ones((2, 4)), [1, 2, 3]),
    "llr: is complex": lambda: Scrambler(1).undo([1j], 0),
    "messages: must have shape (..., 6)": lambda: SIGNED.encode(ones((2, 4))),
    "llr: must have shape (2, 32), with a row for": lambda: SIGNED.decode(ones((32, 2)), [0, 1]),
    "gives no LLRs; an LDPC code does": lambda: SIGNED.decode_softly(ones((1, 32)), [0]),
    "llr: must have shape (..., 4), got (8,)": lambda: Scrambler(4, 8).redo(ones(8), 0),
    "crc: must be one of 6, 11": lambda: blocks.WithCrc(LdpcCode.nr(20, 60), 8),
    "code: must be an LdpcCode": lambda: blocks.WithCrc(PolarCode.nr(32, 8), 6),
    "code: must be one such as": lambda: SignedCode("polar", 2),
    "k: 95 bits and a CRC of 11 do not fit in 100": lambda: NrPolarCode(100, 95),
    "llr: must have shape (rows, 100)": lambda: NrPolarCode(100, 20).decode(ones(128)),
    "bits: must be a whole number from 1 to 24, got 65536": lambda: Pilots(10, 2**16),
    "got (2, 10); is it transposed?": lambda: PILOTS.H @ ones((2, 10)),
    "after @: must have shape (16,)": lambda: PILOTS @ ones(10),
    "chosen: must hold whole numbers from 0 to 15": lambda: PILOTS.columns([-1]),
    "chosen: must hold whole numbers": lambda: PILOTS.columns([True, False]),
    "chosen: must have shape (users,)": lambda: PATTERNS.places([[1]]),
    "values: must have shape (..., 3)": lambda: Sections(9, 4, 3).sums([1, 2]),
    "length: must be a whole number from 1 to 10": lambda: Patterns(10, 4, 11),
    "symbols: must have shape (1, 5)": lambda: PATTERNS.carrying([1], ones((5, 1))),
    "gains: must have shape (users, an": lambda: PATTERNS.equalize(ones(10), [1], ones((1, 2)), 1),
    "symbols: must have shape (..., 1, 5)": lambda: SEQUENCES.carrying([1], ones((5, 1))),
    "y: must have shape (10,)": lambda: SEQUENCES.energies(ones((5, 2))),
    "gains: must have shape (2,)": lambda: SEQUENCES.through([1, 2], ones((3, 2))),
    "y: must have a column for each of 5": lambda: SEQUENCES.of_some([1]).H @ ones(2),
    "y: must have shape (4,) or (..., 4, an": lambda: blocks.lmmse(ones((4, 2)), ones(2), 1),
    "matrix: must have shape (..., n, users)": lambda: blocks.equalize(ones(4), ones(4), 1),
    "(2,) for matrix, (3,) for y": lambda: blocks.lmmse(ones((2, 1, 1)), ones((3, 1, 1)), 1),
    "matrix: each part must": lambda: blocks.lmmse((ones((1, 2)), ones((1, 3))), ones(2), 1),
    "gram: must have shape (2, 2)": lambda: blocks.lmmse(ones((4, 2)), ones(4), 1, gram=ones(2)),
    "noise: must be one finite number": lambda: blocks.lmmse(ones((2, 2)), ones(2), [1, 2]),
    "scores: must not hold NaN": lambda: blocks.largest([np.nan], 1),
    "book: must have shape (n, columns)": lambda: blocks.omp(ones(3), ones(3), 1),
    "y: is a batch of no frames": lambda: blocks.omp(ones((0, 10, 1)), PILOTS, 1),
    "its columns must have energy 1, got 10": lambda: blocks.amp(ones(10), ones((10, 3)), ROWS),
    "its estimate must have shape (16, 1)": lambda: blocks.amp(
        ones(10), PILOTS, lambda x, _: (x[:, 0], 0, 0)
    ),
    "observed: must have shape (columns, antennas)": lambda: blocks.soft_threshold(ones(3), 1),
    "observed: must be one real column": lambda: blocks.on_or_off([[1j]], 1, amplitude=1, prior=0),
    "noise: must be a number or have shape ()": lambda: blocks.likeliest_powers(
        ones(10), PILOTS, [1, 2]
    ),
    "too large to write out": lambda: blocks.likeliest_powers(ones(900), Pilots(900, 18), 1),
    "words: must have shape (users,": lambda: blocks.message_passing(ones(4), WORDS[0], 1, 1),
    "gains: must have shape (..., 3, 1)": lambda: blocks.message_passing(ones(4), WORDS, [1], 1),
    "prior: these axes do not match": lambda: blocks.expectation_propagation(
        ones(4), WORDS, ones((3, 1)), 1, prior=ones((2, 3))
    ),
    "30 users meet": lambda: blocks.message_passing([1], ones((30, 2, 1)), ones((30, 1)), 1),
    "decode: must return shape (rows, k)": lambda: cancelling([0, 1], ones(4)),
    "the shape of y, (4,), got (4, 1)": lambda: cancelling([[0, 1]], ones((4, 1))),
    "widths: must be a whole number from 0 to 4": lambda: TreeCode([5], 4),
    "scores: must have shape (2, 16)": lambda: TreeCode([4, 0], 4).decode(ones((16, 2))),
    "list fewer values": lambda: TreeCode([14, 14], 14).decode(ones((2, 2**14))),
    "widths: must be a list of at least 3": lambda: RingCode([4, 4], 4),
    "beliefs: must have shape (6, 4)": lambda: RingCode([2] * 3, 2).propagate(ones((3, 4))),
    "lists: must be 6": lambda: RingCode([2] * 3, 2).decode(ones((6, 4)), [[0]]),
    "scheme: must be an object with": lambda: Slotted(Slotted, 2),
}


@pytest.mark.parametrize("problem", REFUSED)
def test_it_says_what_is_wrong(problem):
    with pytest.raises(InvalidInputError, match=re.escape(problem)):
        REFUSED[problem]()


def test_every_block_has_an_example():
    assert [name for name in blocks.__all__ if ">>>" not in getattr(blocks, name).__doc__] == [
        "Denoised"
    ]
