"""The paper's scheme: slotted ALOHA with an LDPC code (Sections III and V)."""

from dataclasses import asdict
from typing import Any

from racfade import _checks, _core, _files, tables
from racfade.errors import InvalidInputError
from racfade.ldpc import family
from racfade.ldpc.code import LdpcCode, resolve_code
from racfade.projection import DEFAULT_MAX_SUBSETS, check_search
from racfade.schemes.builtin import BuiltIn, check_sign_bit
from racfade.schemes.decoders import Decoder, JointDecoder, decoder_family, resolve_decoder
from racfade.schemes.random_codebook import RandomCodebook

PAPER_FOLD = 4
REVISIONS = {"joint": 1, "gm": 1, "projection": 1}


class Aloha(BuiltIn):
    """Each user sends an LDPC codeword as BPSK, in one of ``n // code.n`` slots chosen at random.

    ``code`` is an :class:`LdpcCode`, the name of a shipped one, or a file. By default it is
    ``fading-400``, or one designed for the ``k`` and ``slot_length`` given. ``decoder`` is
    ``joint``, the paper's ``gm`` or ``gm1``, a :class:`JointDecoder` or a :class:`GmDecoder`.

    ``fold`` is the T of T-fold ALOHA, and makes :func:`simulate` report the paper's T-fold bound
    too. ``gm`` looks for T users at a time (4 if not given); ``joint`` has no such limit.

    With ``decoder="projection"`` the code is a :class:`RandomCodebook`, by default one of
    ``2^k`` words of ``slot_length`` symbols.

    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> scheme = Aloha(n=1200)
    >>> messages = rng.integers(0, 2, (2, scheme.k))
    >>> x = scheme.encode(messages, ebn0_db=12, rng=rng)
    >>> noise = rng.normal(size=(scheme.n, 2)) @ [1, 1j] / np.sqrt(2)
    >>> found = scheme.decode([1.5j, -0.8] @ x + noise, ebn0_db=12)
    >>> bool((found == messages).all())
    True
    """

    _has_lone_slots = True

    def __init__(
        self,
        *,
        code: LdpcCode | RandomCodebook | _files.StrPath | None = None,
        decoder: str | Decoder = "joint",
        fold: int | None = None,
        n: int = 30_000,
        k: int | None = None,
        slot_length: int | None = None,
    ) -> None:
        self._decoder = resolve_decoder(decoder)
        self._fold = None if fold is None else _checks.integer("fold", fold, 1, _checks.MAX_USERS)
        self._n = _checks.integer("n", n, 1, _checks.MAX_FRAME_LENGTH)
        self._code = _choose_code(code, self._decoder == "projection", k, slot_length)
        self._is_fast = isinstance(self._decoder, JointDecoder)
        self._csi_cases = ("blind", "count") + ("full",) * (self._decoder != "projection")
        self._core = self._with_slots(self.slots)
        for name, given, actual in [("k", k, self.k), ("slot_length", slot_length, self._code.n)]:
            if given not in (None, actual):
                raise InvalidInputError(f"{name}: is {given}, but {self._code.name} has {actual}")
        check_sign_bit(self._code, self.k)

    def _with_slots(self, slots: int) -> _core.Scheme:
        fold = self._fold or PAPER_FOLD
        if isinstance(self._code, RandomCodebook):
            size = _checks.integer("fold", fold, 1, _core.PROJECTION_MAX_LIST)
            check_search("k", 2**self._code.k, size, DEFAULT_MAX_SUBSETS, "lower k or the fold")
            return _core.Scheme.random_aloha(self._code.codewords, slots, size)
        return _core.Scheme.aloha(self._code._core, slots, self._decoder, fold)

    def _names(self) -> tables.Row:
        return {"scheme": "aloha", "code": self._code.name, "decoder": self.decoder}

    def _identity(self) -> dict[str, Any]:
        decoder = self._decoder if isinstance(self._decoder, str) else asdict(self._decoder)
        return {"code": self._code._digest, "decoder": decoder}

    @property
    def _revision(self) -> int:
        return REVISIONS[decoder_family(self._decoder)]

    @property
    def _slot_length(self) -> int:
        return self._code.n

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
    if code is not None:
        return code if isinstance(code, RandomCodebook) else resolve_code(code)
    k = _checks.integer(
        "k", 100 if k is None else k, family.LEAST_MESSAGE_BITS, _checks.MAX_MESSAGE_BITS
    )
    length = _checks.integer(
        "slot_length", 4 * k if slot_length is None else slot_length, *family.lengths(k)
    )
    return LdpcCode.named("fading-400") if (length, k) == (400, 100) else LdpcCode.design(length, k)
