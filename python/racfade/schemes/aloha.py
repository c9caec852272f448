"""The paper's scheme: slotted ALOHA with an LDPC code (Sections III and V)."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import _checks, _core, _files
from racfade.errors import InvalidInputError, SignBitWarning
from racfade.ldpc.code import LdpcCode, resolve_code
from racfade.projection import DEFAULT_MAX_SUBSETS, check_search
from racfade.schemes.decoders import GmDecoder, resolve_decoder
from racfade.schemes.protocol import codeword_energy
from racfade.schemes.random_codebook import RandomCodebook

PAPER_FOLD = 4


class Aloha:
    """Each user sends an LDPC codeword as BPSK, in one of ``n // code.n`` slots chosen at random.

    ``code`` is an :class:`LdpcCode`, the name of a shipped one, or a file. ``decoder`` is ``gm``,
    ``gm1`` or a :class:`GmDecoder`. ``fold`` is the T of T-fold ALOHA: the decoder looks for T
    users at a time (4 if not given), and :func:`simulate` also reports the paper's T-fold bound.

    With ``decoder="projection"`` the code is a :class:`RandomCodebook`, by default one of
    ``2^k`` words of ``slot_length`` symbols.

    >>> rng = np.random.default_rng(1)
    >>> scheme = Aloha(code="paper-400", decoder="gm", n=1200)
    >>> messages = rng.integers(0, 2, (2, scheme.k))
    >>> x = scheme.encode(messages, ebn0_db=12, rng=rng)
    >>> noise = rng.normal(size=(scheme.n, 2)) @ [1, 1j] / np.sqrt(2)
    >>> found = scheme.decode([1.5j, -0.8] @ x + noise, ebn0_db=12)
    >>> bool((found == messages).all())
    True
    """

    def __init__(
        self,
        *,
        code: LdpcCode | RandomCodebook | _files.StrPath | None = None,
        decoder: str | GmDecoder = "gm",
        fold: int | None = None,
        n: int = 30_000,
        k: int | None = None,
        slot_length: int | None = None,
    ) -> None:
        self._decoder = resolve_decoder(decoder)
        self._fold = None if fold is None else _checks.integer("fold", fold, 1, _checks.MAX_USERS)
        self._n = _checks.integer("n", n, 1, _checks.MAX_FRAME_LENGTH)
        self._code = _choose_code(code, self._decoder == "projection", k, slot_length)
        self._core = self._with_slots(self.slots)
        for name, given, actual in [("k", k, self.k), ("slot_length", slot_length, self._code.n)]:
            if given not in (None, actual):
                raise InvalidInputError(f"{name}: is {given}, but {self._code.name} has {actual}")
        if self.k < self._code.k:
            warnings.warn(
                f"{self._code.name} contains the complement of each codeword, which an unknown "
                f"gain cannot be told from; one bit marks the sign, leaving k = {self.k}",
                SignBitWarning,
                stacklevel=2,
            )

    def _with_slots(self, slots: int) -> _core.Scheme:
        fold = self._fold or PAPER_FOLD
        if isinstance(self._code, RandomCodebook):
            size = _checks.integer("fold", fold, 1, _core.PROJECTION_MAX_LIST)
            check_search("k", 2**self._code.k, size, DEFAULT_MAX_SUBSETS, "lower k or the fold")
            return _core.Scheme.random_aloha(self._code.codewords, slots, size)
        return _core.Scheme.aloha(self._code._core, slots, self._decoder, fold)

    @property
    def _has_independent_slots(self) -> bool:
        """Whether a frame's errors are its slots': false alarms and repeated messages are rare."""
        return self.slots == 1 or self.k >= 32

    @property
    def n(self) -> int:
        """Complex channel uses in a frame. Those after the last whole slot stay empty."""
        return self._n

    @property
    def k(self) -> int:
        """Bits in a message."""
        return self._core.k

    @property
    def slots(self) -> int:
        return self._n // self._code.n

    @property
    def code(self) -> LdpcCode | RandomCodebook:
        return self._code

    @property
    def decoder(self) -> str:
        """The decoder's name, with any settings that were changed."""
        return self._decoder if isinstance(self._decoder, str) else self._decoder.name

    @property
    def fold(self) -> int | None:
        return self._fold

    def __repr__(self) -> str:
        return (
            f"Aloha(code={self._code.name!r}, decoder={self.decoder!r}, "
            f"fold={self._fold}, n={self._n})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_core"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._core = self._with_slots(self.slots)

    def encode(
        self, messages: ArrayLike, *, ebn0_db: float, rng: np.random.Generator | int
    ) -> NDArray[np.complex128]:
        """Maps ``(users, k)`` bits to ``(users, n)`` codewords of energy ``k * Eb/N0``.

        ``rng``, a NumPy generator or a seed, chooses the slots.
        """
        rows = _checks.bits("messages", messages, self.k)
        if len(rows) * self._n > _checks.MAX_ARRAY:
            raise InvalidInputError(
                f"messages: {len(rows)} frames of {self._n} symbols are past the limit of "
                f"{_checks.MAX_ARRAY} symbols; encode fewer at a time"
            )
        x = self._core.encode(rows, self._n, self._energy(ebn0_db), _checks.seed_from(rng))
        return x.reshape(self._n) if np.ndim(messages) == 1 else x

    def decode(self, y: ArrayLike, *, ebn0_db: float) -> NDArray[np.uint8]:
        """The messages found in the ``(n,)`` frame ``y``, as ``(m, k)`` bits, surest first.

        The decoder is blind: it knows only ``y``, that its noise is CN(0, 1), and the nominal
        energy.
        """
        return self._core.decode(_checks.complex_vector("y", y, self._n), self._energy(ebn0_db))

    def _energy(self, ebn0_db: float) -> float:
        return codeword_energy(self.k, _checks.real("ebn0_db", ebn0_db, *_checks.EBN0_DB_RANGE))


def _choose_code(
    code: LdpcCode | RandomCodebook | _files.StrPath | None,
    for_projection: bool,
    k: int | None,
    slot_length: int | None,
) -> LdpcCode | RandomCodebook:
    if code is None and for_projection:
        usual = RandomCodebook()
        length = usual.n if slot_length is None else slot_length
        length = _checks.integer("slot_length", length, 2, _checks.MAX_FRAME_LENGTH)
        return RandomCodebook(n=length, k=usual.k if k is None else k)
    if isinstance(code, RandomCodebook) != for_projection:
        raise InvalidInputError(
            "code: a random codebook and the projection decoder need each other"
        )
    return code if isinstance(code, RandomCodebook) else resolve_code(code or "paper-400")
