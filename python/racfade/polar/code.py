"""The class of polar codes: their design, encoder and decoders."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import _core
from racfade._support import _arrays, _checks
from racfade.errors import InvalidInputError
from racfade.polar import slips

LENGTHS = (32, 4096)
NR_LONGEST = 1024
MAX_LIST = 256
MAX_CRC = 32

# By degree, with the leading term. Those of degree 6, 11, 16 and 24 are 5G's, and 32 is Ethernet's.
# The others are primitive.
_POLYNOMIALS = [
    *(0x1, 0x3, 0x7, 0xB, 0x13, 0x25, 0x61, 0x89, 0x11D, 0x259, 0x46F, 0xE21, 0x1053, 0x201B),
    *(0x4443, 0x8003, 0x11021, 0x20009, 0x40081, 0x80027, 0x100009, 0x200005, 0x400003),
    *(0x800021, 0x1B2B117, 0x2000009, 0x4000047, 0x8000027, 0x10000009, 0x20000005),
    *(0x40800007, 0x80000009, 0x104C11DB7),
]


@dataclass(frozen=True, eq=False)
class PolarResult:
    """What :meth:`PolarCode.decode` found, a row for each frame."""

    messages: NDArray[np.uint8]
    """The likeliest message whose CRC holds; if there is none, the likeliest in the list."""
    converged: NDArray[np.bool_]
    """Whether its CRC holds, and it is neither tied with another nor a guess at erased bits."""
    metrics: NDArray[np.float32]
    """The total size of the LLRs that its path contradicts: minus its log likelihood, shifted."""


@dataclass(frozen=True, eq=False)
class PolarList:
    """What :meth:`PolarCode.decode_list` found: for each frame, the whole list, likeliest first."""

    messages: NDArray[np.uint8]
    """Of shape ``(frames, entries, k)``."""
    metrics: NDArray[np.float32]
    """As in :class:`PolarResult`. The difference of two is the log of their likelihood ratio."""
    crc_holds: NDArray[np.bool_]


class PolarCode:
    """A polar code of length ``n``, in which the positions ``frozen`` (from 0) are zero.

    The codeword is ``u`` times the Kronecker power of ``[[1, 0], [1, 1]]``, with no bit reversal,
    as in 5G. The message and then its CRC fill the other positions of ``u``, in rising order.
    ``crc_polynomial`` **includes its leading term**: 0xE21 is x^11 + x^10 + x^9 + x^5 + 1. Or
    ``crc`` gives just the degree. An LLR is ``ln P(0) / P(1)``, and bit 0 is sent as +1.

    >>> code = PolarCode.design(512, 84, crc=11)
    >>> rng = np.random.default_rng(0)
    >>> messages = rng.integers(0, 2, (3, code.k))
    >>> llr = 2 * (1.0 - 2.0 * code.encode(messages) + rng.normal(size=(3, code.n)))
    >>> bool((code.decode(llr, list_size=32).messages == messages).all())
    True
    """

    def __init__(
        self,
        n: int,
        frozen: Iterable[int],
        *,
        crc: int | None = None,
        crc_polynomial: int | None = None,
    ) -> None:
        self._n = _checks.integer("n", n, *LENGTHS)
        self._frozen = _positions(frozen, self._n)
        self._polynomial = _polynomial(crc, crc_polynomial)
        self._core = _core.PolarCode(self._n, self._frozen, self._polynomial)
        slips.check_frozen(self._frozen, self._n)

    @classmethod
    def design(
        cls, n: int, k: int, *, crc: int | None = None, crc_polynomial: int | None = None
    ) -> Self:
        """A code for ``k`` message bits, and a CRC of ``crc`` more (11 if not given).

        The frozen set is that of the Gaussian approximation, at an SNR near the code's waterfall.
        """
        n = _checks.integer("n", n, *LENGTHS)
        polynomial = _polynomial(11 if crc is crc_polynomial is None else crc, crc_polynomial)
        free = _checks.integer("k", k, 1, n) + polynomial.bit_length() - 1
        frozen = _designed_frozen(n, free)
        return cls(n, frozen, crc=polynomial.bit_length() - 1, crc_polynomial=polynomial)

    @classmethod
    def nr(
        cls, n: int, k: int, *, crc: int | None = None, crc_polynomial: int | None = None
    ) -> Self:
        """As :meth:`design`, with the frozen set of 5G's sequence, for ``n`` up to 1024.

        It is the mother code of 3GPP TS 38.212, Section 5.3.1.2: there are no parity-check bits,
        interleavers or rate matching. :class:`racfade.blocks.NrPolarCode` has the last two.

        >>> PolarCode.nr(512, 84, crc=16)
        <PolarCode polar-nr-512-84-crc16: n=512, k=84>
        """
        n = _checks.integer("n", n, LENGTHS[0], NR_LONGEST)
        polynomial = _polynomial(11 if crc is crc_polynomial is None else crc, crc_polynomial)
        degree = polynomial.bit_length() - 1
        free = _checks.integer("k", k, 1, n) + degree
        if free > n:
            raise InvalidInputError(f"k: {k} bits and a CRC of {degree} do not fit in {n}")
        return cls(n, nr_sequence(n)[: n - free], crc=degree, crc_polynomial=polynomial)

    @property
    def n(self) -> int:
        """Bits sent."""
        return self._n

    @property
    def k(self) -> int:
        """Message bits, without the CRC."""
        return self._core.k

    @property
    def frozen(self) -> tuple[int, ...]:
        return self._frozen

    @property
    def crc(self) -> int:
        """Bits in the CRC."""
        return self._polynomial.bit_length() - 1

    @property
    def crc_polynomial(self) -> int:
        return self._polynomial

    @property
    def name(self) -> str:
        """Its sizes, and a hash unless :meth:`design` or :meth:`nr` makes it. Tables show it."""
        return _name_of(self)

    @property
    def _digest(self) -> str:
        return hashlib.sha256(repr(self._definition).encode()).hexdigest()

    @property
    def _definition(self) -> tuple[int, tuple[int, ...], int]:
        return self._n, self._frozen, self._polynomial

    def __repr__(self) -> str:
        return f"<PolarCode {self.name}: n={self.n}, k={self.k}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PolarCode) and self._definition == other._definition

    def __hash__(self) -> int:
        return hash(self._definition)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, self._definition

    def encode(self, messages: ArrayLike) -> NDArray[np.uint8]:
        """Maps bits of shape ``(frames, k)`` to ``(frames, n)``, or ``(k,)`` to ``(n,)``."""
        words = self._core.encode(_arrays.bits("messages", messages, self.k))
        return words.reshape(self.n) if np.ndim(messages) == 1 else words

    def decode(
        self, llr: ArrayLike, *, list_size: int = 32, threads: int | None = 1
    ) -> PolarResult:
        """List decoding of LLRs of shape ``(frames, n)``, or ``(n,)`` for one frame.

        ``list_size`` is from 1 to 256, and ``threads=None`` uses all cores. Zero, huge and infinite
        LLRs are safe; NaN, and unsigned or boolean arrays, are refused. Scaling the LLRs changes
        only the metrics. On pure noise, about ``list_size / 2^crc`` of the frames converge.
        """
        frames, paths = (
            _arrays.llr_frames(llr, self.n),
            _checks.integer("list_size", list_size, 1, MAX_LIST),
        )
        messages, metrics, _, converged = self._core.decode(
            frames, paths, 1, _checks.threads(threads)
        )
        if np.ndim(llr) == 1:
            return PolarResult(messages[0], converged[0], metrics[0])
        return PolarResult(messages, converged, metrics)

    def decode_list(
        self, llr: ArrayLike, *, list_size: int = 32, threads: int | None = 1
    ) -> PolarList:
        """As :meth:`decode`, but gives every path. A tiny code has fewer than ``list_size``."""
        frames, paths = (
            _arrays.llr_frames(llr, self.n),
            _checks.integer("list_size", list_size, 1, MAX_LIST),
        )
        shape = len(frames), min(paths, 2 ** (self.k + self.crc))
        if shape[0] * shape[1] * self.k > 4 * _checks.MAX_ARRAY:
            raise InvalidInputError(
                "llr: the lists would pass 1 GiB; decode fewer frames at a time"
            )
        messages, metrics, holds, _ = self._core.decode(
            frames, paths, paths, _checks.threads(threads)
        )
        order = np.argsort(metrics.reshape(shape), axis=1, kind="stable")
        order += shape[1] * np.arange(shape[0])[:, None]
        order = order[0] if np.ndim(llr) == 1 else order
        return PolarList(messages[order], metrics[order], holds[order])


# A design takes tens of milliseconds, and every row of a table names its code.
@lru_cache(maxsize=256)
def _designed_frozen(n: int, free: int) -> tuple[int, ...]:
    return tuple(_core.polar_frozen_set(n, free))


@lru_cache(maxsize=256)
def _name_of(code: PolarCode) -> str:
    sizes = f"{code.n}-{code.k}-crc{code.crc}"
    if code == PolarCode.design(code.n, code.k, crc=code.crc):
        return f"polar-{sizes}"
    if code.n <= NR_LONGEST and code == PolarCode.nr(code.n, code.k, crc=code.crc):
        return f"polar-nr-{sizes}"
    return f"polar-{sizes}-{code._digest[:8]}"


def _rebuilt(n: int, frozen: tuple[int, ...], polynomial: int) -> PolarCode:
    return PolarCode(n, frozen, crc=polynomial.bit_length() - 1, crc_polynomial=polynomial)


def nr_sequence(n: int) -> NDArray[np.int64]:
    """The positions below ``n`` in 5G's order, the least reliable first."""
    sequence = np.loadtxt(Path(__file__).with_name("nr-sequence.txt"), dtype=np.int64).ravel()
    return sequence[sequence < n]


def _positions(frozen: Iterable[int], n: int) -> tuple[int, ...]:
    if not isinstance(frozen, Iterable) or getattr(frozen, "ndim", 1) != 1:
        raise InvalidInputError(f"frozen: must be a list of positions, got {frozen!r}")
    listed = list(frozen)
    if len(listed) == n and all(np.ndim(each) == 0 and each in (0, 1) for each in listed):
        raise InvalidInputError("frozen: is a mask; give the positions, as np.flatnonzero(mask)")
    if any(np.ndim(each) == 0 and each == n for each in listed):
        raise InvalidInputError(f"frozen: lists {n}, but positions count from 0; subtract 1")
    positions = {_checks.integer("frozen", each, 0, n - 1) for each in listed}
    if len(positions) < len(listed):
        raise InvalidInputError("frozen: lists a position twice")
    return tuple(sorted(positions))


def _polynomial(crc: int | None, polynomial: int | None) -> int:
    degree = None if crc is None else _checks.integer("crc", crc, 0, MAX_CRC)
    if polynomial is None:
        return _POLYNOMIALS[degree or 0]
    polynomial = _checks.integer("crc_polynomial", polynomial, 1, 2 ** (MAX_CRC + 1) - 1)
    if degree not in (None, polynomial.bit_length() - 1):
        raise InvalidInputError(
            f"crc_polynomial: has degree {polynomial.bit_length() - 1}, not {degree}; "
            "include its leading term"
        )
    # One that does not end in 1 is refused later.
    if degree is None and polynomial % 2:
        slips.check_polynomial(polynomial, _POLYNOMIALS)
    return polynomial
