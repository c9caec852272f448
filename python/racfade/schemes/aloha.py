"""The paper's scheme: slotted ALOHA with an LDPC code (Sections III and V)."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, fields, replace
from functools import partial
from typing import Any

from racfade import _core, channels
from racfade._support import _checks, _files
from racfade._support._rows import Row
from racfade.channels import PAPERS, Channel, Facts, facts_of, steadiness
from racfade.errors import InvalidInputError
from racfade.ldpc import family
from racfade.ldpc.code import LdpcCode, resolve_code
from racfade.projection import DEFAULT_MAX_SUBSETS, check_search
from racfade.schemes import registry
from racfade.schemes.builtin import BuiltIn, check_sign_bit
from racfade.schemes.decoders import Decoder, GmDecoder, JointDecoder, resolve_decoder
from racfade.schemes.profile import LoneSlot, Profile
from racfade.schemes.random_codebook import RandomCodebook

PAPER_FOLD = 4
_EASY_LOAD = 0.5  # bits of all users for each channel use
REVISIONS = {"joint": 1, "gm": 2, "projection": 1}


class Aloha(BuiltIn):
    """Each user sends an LDPC codeword as BPSK, in one of ``n // code.n`` slots chosen at random.

    ``code`` is an :class:`LdpcCode`, the name of a shipped one, or a file. By default it is
    ``fading-400``, or one designed for the ``k`` and ``slot_length`` given. ``decoder`` is
    ``joint``, the paper's ``gm`` or ``gm1``, a :class:`JointDecoder` or a :class:`GmDecoder`.

    ``fold`` is the T of T-fold ALOHA, and makes :func:`simulate` report the paper's T-fold bound
    too. ``gm`` looks for T users at a time (4 if not given); ``joint`` has no such limit.

    With ``decoder="projection"`` the code is a :class:`RandomCodebook`, by default one of
    ``2^k`` words of ``slot_length`` symbols.

    The ``channel`` has one antenna. Where its gains change, the default code is short enough for
    them to hold. ``slots`` gives their number, and the default code then fills one.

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

    _NAME = "aloha"
    _slots: int | None = None  # if they were given

    def __init__(
        self,
        *,
        code: LdpcCode | RandomCodebook | _files.StrPath | None = None,
        decoder: str | Decoder = "joint",
        fold: int | None = None,
        n: int = 30_000,
        k: int | None = None,
        slot_length: int | None = None,
        channel: Channel = PAPERS,
        slots: int | None = None,
    ) -> None:
        registry.SCHEMES[self._NAME].design_for(channels.checked(channel))
        if (channel, "peak") != self._made_for:
            self.channel, self._made_for = channel, (channel, "peak")
        self._decoder = resolve_decoder(decoder)
        self._fold = None if fold is None else _checks.integer("fold", fold, 1, _checks.MAX_USERS)
        self._n = _checks.integer("n", n, 1, _checks.MAX_FRAME_LENGTH)
        facts = facts_of(channel)
        if slots is not None:
            self._slots = _checks.integer("slots", slots, 1, self._n)
            if code is None and slot_length is None:
                slot_length = steadiness.slot_length(facts, self._n, self._slots)
        steady = partial(_steady_length, facts, self._n)
        self._code = _choose_code(code, self._decoder == "projection", k, slot_length, steady)
        if slots is not None and self.slots * self._code.n > self._n:
            raise InvalidInputError(f"slots: {slots} of {self._code.n} symbols do not fit n = {n}")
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

    def _profile(self) -> Profile:
        decoder = self._decoder if isinstance(self._decoder, str) else asdict(self._decoder)
        identity = {"code": self._code._digest, "decoder": decoder}
        lone_slot = LoneSlot(self._code.n, lambda: self._with_slots(1))
        design = facts_of(self._design_channel)
        return replace(
            self._common_profile(identity, *describe(identity, self._code.name, design)),
            fold=self._fold,
            # A law may tie the users of different slots together.
            lone_slot=lone_slot if design.is_the_papers_model else None,
            csi_cases=("blind", "count")
            if self._decoder == "projection"
            else ("blind", "count", "full"),
            is_fast=isinstance(self._decoder, JointDecoder),
            grid={"slot_length": [round(self._code.n * each) for each in (0.75, 1.5)]},
            easy_users=self._easy_users,
            core_has_the_channel=not design.has_changing_gains,
        )

    @property
    def _arguments(self) -> dict[str, Any]:
        parts = {"code": self._code, "decoder": self._decoder, "fold": self._fold}
        return parts | {"n": self._n, "channel": self.channel, "slots": self._slots}

    @property
    def _easy_users(self) -> float:
        if isinstance(self._decoder, JointDecoder):
            in_a_slot = _EASY_LOAD * self._code.n / self.k
        else:
            in_a_slot = (self._fold or PAPER_FOLD) / 4
        return max(min(self.slots * in_a_slot, 2**self.k / 100), 1)

    @property
    def slots(self) -> int:
        return self._slots or self._n // self._code.n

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
        channel = "" if self.channel == PAPERS else f", channel={self.channel}"
        slots = "" if self._slots is None else f", slots={self._slots}"
        return (
            f"Aloha(code={self._code.name!r}, decoder={self.decoder!r}, "
            f"fold={self._fold}, n={self._n}{channel}{slots})"
        )


def describe(identity: dict[str, Any], code_name: str, design: Facts) -> tuple[Row, int]:
    """How tables name the scheme with this identity, and today's revision of its trials."""
    name = kind = decoder = identity["decoder"]
    if isinstance(decoder, dict):
        kind = "joint" if "effort" in decoder else "gm"
        name = (JointDecoder if kind == "joint" else GmDecoder)(**decoder).name
    return {"scheme": "aloha", "code": code_name, "decoder": name}, REVISIONS[kind]


def from_options(
    channel: Channel,
    *,
    code: str | Sequence[str] = (),
    decoder: str = "joint",
    **options: Any,
) -> list[Aloha]:
    """One for each code."""
    code = code if isinstance(code, list | tuple) else [str(code)]
    settings = resolve_decoder(decoder)
    for kind in (GmDecoder, JointDecoder):
        if tuning := {f.name: options.pop(f.name) for f in fields(kind) if f.name in options}:
            if isinstance(settings, str) or not isinstance(settings, kind):
                raise InvalidInputError(
                    f"{next(iter(tuning))}: does not apply to --decoder {decoder}"
                )
            settings = replace(settings, **tuning)
    reading = {name: options.pop(name) for name in ("puncture", "transpose") if name in options}
    if reading and not code:
        raise InvalidInputError(f"{next(iter(reading))}: needs --code")
    # A comma separates codes, unless it is part of a file's name.
    names = (name for text in code for name in ([text] if _files.exists(text) else text.split(",")))
    codes: list[LdpcCode | None] = [resolve_code(name, **reading) for name in names]
    return [
        Aloha(code=each, decoder=settings, channel=channel, **options) for each in codes or [None]
    ]


def _steady_length(channel: Facts, n: int, usual: int, least: int) -> int:
    """Near the ``usual`` one, and such that the gains hold in a slot."""
    if not (channel.block or channel.echoes):
        return usual
    longest = min(usual * 4 // 3 if channel.block else usual, n)
    return [*steadiness.lengths(channel, n, longest=longest, ample=0, shortest=least), usual][0]


def _choose_code(
    code: LdpcCode | RandomCodebook | _files.StrPath | None,
    for_projection: bool,
    k: int | None,
    slot_length: int | None,
    steady_length: Callable[[int, int], int],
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
    least, most = family.lengths(k)
    length = steady_length(4 * k, least) if slot_length is None else slot_length
    length = _checks.integer("slot_length", length, least, most)
    return LdpcCode.named("fading-400") if (length, k) == (400, 100) else LdpcCode.design(length, k)
