"""Bits as numbers, and as symbols. The first bit is the highest, and bit 0 is sent as +1."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Numbers = NDArray[np.int64]
Truths = NDArray[np.bool_]


def to_numbers(bits: Bits) -> Numbers:
    """A number for each row."""
    return bits @ (1 << np.arange(bits.shape[1], dtype=np.int64)[::-1])


def to_bits(numbers: Numbers, width: int) -> Bits:
    return (numbers[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8)


def bpsk(bits: Bits) -> NDArray[np.float32]:
    return 1 - 2 * bits.astype(np.float32)


def qpsk(bits: Bits) -> NDArray[np.complex64]:
    """Each pair of bits is one symbol of power 1."""
    return (bpsk(np.ascontiguousarray(bits)) * math.sqrt(0.5)).view(np.complex64)


def soft_bits(symbols: NDArray[Any]) -> NDArray[np.float32]:
    """The real and imaginary parts, in the order of the bits of :func:`qpsk`."""
    return np.ascontiguousarray(symbols, np.complex64).view(np.float32)


def largest(scores: NDArray[Any], count: int) -> Numbers:
    """The places of the ``count`` largest scores, the largest first."""
    count = min(count, len(scores))
    places = np.argpartition(scores, -count)[-count:]
    return places[np.argsort(-scores[places], kind="stable")]


def power_of(values: NDArray[Any]) -> NDArray[Any]:
    if np.iscomplexobj(values):
        return np.asarray(values.real**2 + values.imag**2)
    return np.asarray(values**2)
