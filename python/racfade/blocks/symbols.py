"""Bits as numbers and as symbols, and the way back."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade._support import _checks
from racfade.blocks.inputs import (
    Array,
    Bits,
    Numbers,
    as_bits,
    as_noise,
    as_numbers,
    as_samples,
    common_shape,
)
from racfade.errors import InvalidInputError

MOST_BITS = 62


def to_numbers(bits: ArrayLike) -> Numbers:
    """Maps ``(..., width)`` bits to the sum of ``bits[i] 2^(width - 1 - i)``.

    >>> to_numbers([[1, 1, 0], [0, 0, 1]])
    array([6, 1])
    """
    rows = as_bits("bits", bits)
    if (width := rows.shape[-1]) > MOST_BITS:
        raise InvalidInputError(f"bits: a number holds at most {MOST_BITS}, got shape {rows.shape}")
    return rows @ (1 << np.arange(width, dtype=np.int64)[::-1])


def to_bits(numbers: ArrayLike, width: int) -> Bits:
    """The inverse of :func:`to_numbers`. The bits are a new last axis.

    >>> to_bits(6, 4)
    array([0, 1, 1, 0], dtype=uint8)
    """
    width = _checks.integer("width", width, 0, MOST_BITS)
    values = as_numbers("numbers", numbers, 1 << width)
    return (values[..., None] >> np.arange(width)[::-1] & 1).astype(np.uint8)


def bpsk(bits: ArrayLike) -> NDArray[np.float32]:
    """Maps each bit b to the symbol ``1 - 2 b``.

    >>> bpsk([0, 1])
    array([ 1., -1.], dtype=float32)
    """
    return 1 - 2 * as_bits("bits", bits).astype(np.float32)


def qpsk(bits: ArrayLike) -> NDArray[np.complex64]:
    """Maps each pair of bits a, b to the symbol ``((1 - 2 a) + i (1 - 2 b)) / sqrt(2)``, as in 5G.

    >>> (qpsk([0, 1, 1, 1]) * 2**0.5).round()
    array([ 1.-1.j, -1.-1.j], dtype=complex64)
    """
    signs = bpsk(bits)
    if signs.shape[-1] % 2:
        raise InvalidInputError(f"bits: QPSK takes them in pairs, got shape {signs.shape}")
    return (signs * math.sqrt(0.5)).view(np.complex64)


def bpsk_llr(y: ArrayLike, noise: ArrayLike, gain: ArrayLike | None = None) -> NDArray[np.float32]:
    """Of each sample of ``y = gain bpsk(b) + z``. The arguments broadcast, and ``gain`` is 1.

    It is ``2 gain y / noise`` for a real ``y``, and ``4 Re(conj(gain) y) / noise`` for a complex
    one, half of whose noise is in the other part.

    >>> bpsk_llr([0.5, -1.0], noise=0.25)
    array([ 4., -8.], dtype=float32)
    """
    matched = _matched(y, noise, gain)
    return np.asarray(matched.real * (4 if np.iscomplexobj(matched) else 2), np.float32)


def qpsk_llr(y: ArrayLike, noise: ArrayLike, gain: ArrayLike | None = None) -> NDArray[np.float32]:
    """As :func:`bpsk_llr`, for :func:`qpsk`. The last axis doubles.

    The two LLRs are the real and the imaginary part of ``sqrt(8) conj(gain) y / noise``.

    >>> qpsk_llr(qpsk([0, 1]), noise=0.5).round()
    array([ 4., -4.], dtype=float32)
    """
    matched = _matched(y, noise, gain) * math.sqrt(8)
    return np.ascontiguousarray(matched, np.complex64).view(np.float32)


def _matched(y: ArrayLike, noise: ArrayLike, gain: ArrayLike | None) -> Array:
    samples, power = as_samples("y", y), as_noise(noise)
    gains = None if gain is None else as_samples("gain", gain)
    common_shape(y=samples.shape, noise=np.shape(power), gain=() if gains is None else gains.shape)
    return np.asarray((samples if gains is None else samples * gains.conj()) / power)


def power_of(values: ArrayLike) -> Array:
    """``|value|^2`` of each entry, with no square root taken.

    >>> power_of([3 + 4j])
    array([25.])
    """
    array = np.asarray(values)
    return np.asarray(array.real**2 + array.imag**2 if np.iscomplexobj(array) else array**2)
