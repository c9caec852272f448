"""The ``spread`` scheme, for many users. docs/receiver.md describes it."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Self

from racfade import _core, channels
from racfade._support import _arrays, _checks, _files
from racfade._support._rows import Row
from racfade._support._settings import Value
from racfade._support._user_code import parameters_of, takes_any_keyword
from racfade.channels import PAPERS, Channel, Facts, facts_of, steadiness
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.ldpc import family
from racfade.ldpc.code import LdpcCode, resolve_code
from racfade.polar import PolarCode
from racfade.schemes import registry
from racfade.schemes.builtin import BuiltIn, check_sign_bit
from racfade.schemes.frame import Frame
from racfade.schemes.profile import Profile
from racfade.schemes.receivers import spread_receiver
from racfade.schemes.slots import MOST_SLOTS, Slots, bits_in
from racfade.schemes.spread import diagnosis, rehearsal, usual_slots
from racfade.schemes.spread.design import ldpc_code, rule_for, usual_ldpc_slots

_REVISIONS = {"one-antenna": 2, "gaussian": 6, "antennas": 5, "delays": 2, "echoes": 5}
_MOST_LEVELS = 64
_SIGNATURE_BITS = {"one-antenna": 16, "gaussian": 16, "antennas": 14, "delays": 5, "echoes": 13}
_ADJUSTABLE = ("signature_bits", "length", "crc", "caution")


class Spread(BuiltIn):
    """A message's first bits choose a slot and a signature, and the rest are coded.

    A signature is a sparse pattern of places for the coded bits, and perhaps a pilot. The blind
    receiver finds the signatures in use, and cancels the users from the strongest down.
    :meth:`for_load` picks good settings; the defaults are an LDPC design for n = 30000, k = 100.

    ``signature_bits`` is 16 by default; 14 with several antennas, 13 with multipath, and 5 with no
    beacon.
    ``slots`` is by default 1 or, if gains change and no ``code`` is given, enough for them to hold.
    ``pilot_length`` is a power of two, and ``pilot_share`` is the pilot's share of the
    energy: none by default, since the data alone find a user as well.
    ``code``, an :class:`LdpcCode` or a :class:`PolarCode`, carries
    ``k - signature_bits - floor(log2 slots)`` bits; by default an LDPC code is designed for them.
    ``effort``, from 0 to 2, trades time for energy in the receiver. ``caution`` raises the bar
    that a word must pass, in nats: false alarms then fall, and misses rise. It may be negative.
    With ``scrambled``, which :meth:`for_load` sets, each signature negates some coded bits of its
    own, so that a word which comes late is lost, and does not pass for another signature's.

    ``levels`` are pairs of a share of the signatures and their relative power; unequal powers let
    more users be cancelled. The strongest level spends the energy allowed or, if ``energy_limit``
    is ``"mean"``, their mean does.

    >>> import racfade
    >>> table = racfade.simulate(Spread.for_load(300), ka=300, ebn0_db=12, trials=2)
    >>> table["pupe"].item() < 0.1
    True
    """

    _NAME = "spread"
    given_ka: bool | None = None
    """True if :meth:`for_load` designed it, which tables then say."""

    def __init__(
        self,
        *,
        n: int = 30_000,
        k: int = 100,
        slots: int | None = None,
        signature_bits: int | None = None,
        pilot_length: int = 4,
        pilot_share: float = 0.0,
        code: LdpcCode | PolarCode | _files.StrPath | None = None,
        effort: int = 1,
        levels: Iterable[tuple[float, float]] = (),
        channel: Channel = PAPERS,
        energy_limit: str = "peak",
        caution: float = 0.0,
        scrambled: bool = False,
    ) -> None:
        limit = _checks.choice("energy_limit", energy_limit, channels.ENERGY_LIMITS)
        self._made_for = channels.checked(channel), limit
        facts = facts_of(self._design_channel)
        # The defaults are the class's, which a subclass may have replaced.
        if self._made_for != BuiltIn._made_for:
            self.channel, self.energy_limit = self._made_for
        self._n = _checks.integer("n", n, 1, _checks.MAX_FRAME_LENGTH)
        k = _checks.integer("k", k, 2, _checks.MAX_MESSAGE_BITS)
        if signature_bits is None:
            signature_bits = _SIGNATURE_BITS[str(spread_receiver(facts))]
        _checks.received_samples(self._n, channel.antennas)
        self._design: dict[str, Any] = {
            "signature_bits": _checks.integer(
                "signature_bits", signature_bits, 1, _core.MAX_SIGNATURE_BITS
            ),
            "pilot_length": _checks.integer("pilot_length", pilot_length, 4, self._n),
            "pilot_share": _checks.real("pilot_share", pilot_share, 0.0, 0.9),
            "effort": _checks.integer("effort", effort, 0, 2),
        }
        if len(checked := _checked_levels(levels)) > 1:
            self._design["levels"] = checked
        if caution := _checks.real("caution", caution, -20, 200):
            self._design["caution"] = caution
        if _checks.flag("scrambled", scrambled):
            self._design["scrambled"] = True
        if slots is None:
            sizes = self._n, k, self.signature_bits, self.pilot_length
            slots = usual_ldpc_slots(facts, *sizes) if code is None else 1
        self._slots = _checks.integer("slots", slots, 1, min(self._n, MOST_SLOTS))
        coded = k - self._design["signature_bits"] - bits_in(self._slots)
        if code is None and coded < family.LEAST_MESSAGE_BITS:
            raise InvalidInputError(
                f"k: leaves {coded} bits for the code, which needs {family.LEAST_MESSAGE_BITS}; "
                "use fewer signature bits or slots"
            )
        room = self._slot_length - self._design["pilot_length"] - facts.reach
        code = ldpc_code(coded, room) if code is None else code
        self._code = code if isinstance(code, PolarCode) else resolve_code(code)
        self._core = self._with_slots(self._slots)
        if self.k != k:
            carried = self.k - k + coded
            raise InvalidInputError(f"code: must carry {coded} bits for k = {k}, not {carried}")
        check_sign_bit(self._code, coded)

    @classmethod
    def for_load(
        cls,
        ka: int,
        *,
        n: int = 30_000,
        k: int = 100,
        effort: int | None = None,
        channel: Channel = PAPERS,
        energy_limit: str = "peak",
        false_alarms: float | None = None,
        activity: str = "fixed",
        pupe: float | None = None,
        slots: int | None = None,
    ) -> Self:
        """Settings for about ``ka`` users, by the rule in docs/design-rule.md.

        That number only shapes the design. The decoder is never told how many users sent. For few
        users in a short frame, designs are tried out first. If no design is known to carry
        them, there is a ``RuntimeWarning``.

        ``false_alarms`` is the most that are wanted for each user: a strict target costs a little
        energy, and a loose one saves a little. With ``activity="poisson"``, ``ka`` is the mean, and
        the design allows for the busier frames. ``pupe`` is the target that it is made for: by
        default 0.05 with no fading or at several antennas, and otherwise 0.1. ``effort`` is by
        default 1, and the number of ``slots`` follows from the channel.
        """
        ka = _checks.integer("ka", ka, 1, _checks.MAX_USERS)
        n = _checks.integer("n", n, 1, _checks.MAX_FRAME_LENGTH)
        k = _checks.integer("k", k, 12, _checks.MAX_MESSAGE_BITS)
        limit = _checks.choice("energy_limit", energy_limit, channels.ENERGY_LIMITS)
        designed_for = registry.SCHEMES[cls._NAME].design_for(channels.checked(channel))
        _checks.received_samples(n, channel.antennas)
        criterion = Criterion.checked(false_alarms, activity=activity)
        if pupe is not None:
            pupe = _checks.real("pupe", pupe, *_checks.MEASURED_PUPE_RANGE)
        channels.medium_of(designed_for).try_out(ka, 1)
        lifted = channels.lifted_facts(designed_for)
        if slots is not None:
            slots = _checks.integer("slots", slots, 1, min(n, MOST_SLOTS, 2 ** (k - 10)))
        rule = rule_for(ka, n, k, lifted, slots, energy_limit=limit, criterion=criterion, pupe=pupe)
        effort = _checks.integer("effort", 1 if effort is None else effort, 0, 2)
        make = partial(cls, n=n, k=k, effort=effort, channel=channel, energy_limit=limit)
        # A subclass may have been written before there was such a parameter.
        if rule.is_scrambled and (takes_any_keyword(cls) or "scrambled" in parameters_of(cls)):
            make = partial(make, scrambled=True)
        first: Self | None = None
        passable: Self | None = None
        for design in rule.designs():
            try:
                scheme = make(**design)
            except InvalidInputError as error:
                if str(error).startswith("channel:"):
                    raise
                # It would name a setting that the rule chose, not the caller.
                raise InvalidInputError(
                    f"n: spread has no design for n = {n} and k = {k} on {channel}"
                ) from error
            scheme.given_ka, scheme._ka = True, ka
            first = scheme if first is None else first
            if not rule.needs_rehearsal:
                break
            lost = rehearsal.share_lost(scheme._core, rule.busy_users, n, lifted)
            if lost < rehearsal.CLEAN_PUPE:
                return scheme
            if passable is None and lost < rehearsal.MOST_PUPE:
                passable = scheme
        if passable is not None:
            return passable
        assert first is not None
        if rule.needs_rehearsal or rule.usual is None:
            problem = f"has no design that is known to carry {ka} users"
        elif (most := rule.most_users()) < ka:
            problem = f"is not known to carry more than about {most} users"
        else:
            return first
        count = f"a mean of {ka}" if criterion.is_poisson else ka
        message = f"spread {problem} at n = {n} and k = {k}; with {count}, whole frames may be lost"
        warnings.warn(f"{message} at any energy", RuntimeWarning, stacklevel=2)
        return first

    def _adjusted(
        self, length: int | None = None, crc: int | None = None, **changes: Any
    ) -> "Spread":
        """With other settings than the rule chose, and a code that carries the bits left."""
        design, code = self._design | changes, self._code
        bits = _checks.integer("signature_bits", design["signature_bits"], 1, self.k - 1)
        coded = self.k - bits - bits_in(self._slots)
        length = code.n if length is None else length
        if isinstance(code, PolarCode):
            code = PolarCode.design(length, coded, crc=code.crc if crc is None else crc)
        elif crc is not None:
            code = PolarCode.design(length, coded, crc=crc)
        elif (length, bits) != (code.n, self.signature_bits):
            code = LdpcCode.design(length, coded)
        channel, limit = self._made_for
        sizes: dict[str, Any] = {"n": self.n, "k": self.k, "slots": self._slots}
        scheme = Spread(**sizes, **design, code=code, channel=channel, energy_limit=limit)
        scheme.given_ka, scheme._ka = self.given_ka, self._ka
        return scheme

    def _with_slots(self, slots: int) -> _core.Scheme:
        settings = self._design | {"n": self._n, "slots": slots, "slot_length": self._slot_length}
        settings["energy_limit"] = self._made_for[1]
        facts = facts_of(self._design_channel)
        settings["has_short_slots"] = usual_slots.has_short_slots(facts)
        # The core has no block fading, and a slot of it has constant gains.
        model = (facts if facts.any_echoes else facts.in_a_slot()).core_model()
        return _core.Scheme.spread(self._code._core, model, settings)

    def diagnose(self, frame: Frame) -> dict[str, float]:
        """What became of the missed users' signatures, and the error of the others' gains.

        The ``frame`` must be the last that this scheme decoded. docs/diagnosis.md has the names.
        """
        if self._trace is None or frame.listed is None:
            return {}
        facts = facts_of(self._design_channel)
        slots = Slots(self._slots, self._slot_length, self.k - self._chosen_bits)
        sites = diagnosis.sites_of(frame, facts, slots, self.signature_bits, self.pilot_length)
        return diagnosis.of(frame, self._trace, sites, slots, 10 ** (self._loss_db / 20))

    @property
    def _arguments(self) -> dict[str, Any]:
        sizes = {"n": self.n, "k": self.k, "slots": self._slots, "code": self._code}
        return sizes | self._design | {"channel": self.channel, "energy_limit": self.energy_limit}

    def _profile(self) -> Profile:
        identity = self._design | {"code": self._code._digest}
        identity |= {"polar": True} if isinstance(self._code, PolarCode) else {}
        design = facts_of(self._design_channel)
        profile = self._common_profile(identity, *describe(identity, self._code.name, design))
        bits, length = self.signature_bits, self._code.n
        grid: dict[str, list[Value]] = {"signature_bits": [bits - 2, bits + 1]}
        grid["length"] = [length // 2, length * 2]
        if isinstance(self._code, PolarCode):
            grid["crc"] = [self._code.crc - 2, self._code.crc + 2]
        if self._slots > 1 and usual_slots.has_short_slots(design):
            grid["slots"] = [round(self._slots * each) for each in (0.7, 1.4)]
        # The design rule has its own warnings.
        return replace(profile, grid=grid, easy_users=math.inf)

    @property
    def _slot_length(self) -> int:
        return steadiness.slot_length(facts_of(self._design_channel), self._n, self._slots)

    @property
    def _chosen_bits(self) -> int:
        return self.signature_bits + bits_in(self._slots)

    @property
    def slots(self) -> int:
        return self._slots

    @property
    def code(self) -> LdpcCode | PolarCode:
        return self._code

    @property
    def signature_bits(self) -> int:
        return int(self._design["signature_bits"])

    @property
    def pilot_length(self) -> int:
        return int(self._design["pilot_length"])

    @property
    def pilot_share(self) -> float:
        return float(self._design["pilot_share"])

    @property
    def caution(self) -> float:
        return float(self._design.get("caution", 0.0))

    @property
    def levels(self) -> list[tuple[float, float]]:
        return [(share, power) for share, power in self._design.get("levels", [(1.0, 1.0)])]

    def __repr__(self) -> str:
        settings = {"n": self.n, "k": self.k, "slots": self.slots, "code": self._code.name}
        settings |= self._design
        if self._made_for != BuiltIn._made_for:
            settings |= {"channel": self.channel, "energy_limit": self.energy_limit}
        listed = (f"{name}={value!r}" for name, value in settings.items())
        return f"Spread({', '.join(listed)})"


def _checked_levels(levels: Iterable[tuple[float, float]]) -> list[list[float]]:
    listed = list(levels) if isinstance(levels, Iterable) else levels
    pairs = _arrays.numeric_array("levels", listed)
    if pairs.shape == (0,):
        return []
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) > _MOST_LEVELS:
        raise InvalidInputError(f"levels: must be at most {_MOST_LEVELS} pairs (share, power)")
    checked = [[_checks.real("levels", each, 1e-6, 1e6) for each in pair] for pair in pairs]
    if not math.isclose(total := pairs[:, 0].sum(), 1, abs_tol=1e-6):
        raise InvalidInputError(f"levels: the shares must add up to 1, not {total:g}")
    return checked


def describe(identity: dict[str, Any], code_name: str, design: Facts) -> tuple[Row, int]:
    """How tables name the scheme with this identity, and today's revision of its trials."""
    share, effort = identity["pilot_share"], identity["effort"]
    pilot = f" pilot={identity['pilot_length']}@{share:g}" if share else ""
    code = f"{code_name} J={identity['signature_bits']}{pilot}"
    if "levels" in identity:
        code += " levels=" + "+".join(f"{part:g}@{power:g}" for part, power in identity["levels"])
    if "caution" in identity:
        code += f" caution={identity['caution']:g}"
    decoder = None if effort == 1 else f"effort={effort}"
    revision = _REVISIONS[str(spread_receiver(design))]
    return {"scheme": "spread", "code": code, "decoder": decoder}, revision


def from_options(channel: Channel, **options: Any) -> Callable[[int], Spread]:
    changes = {name: options.pop(name) for name in _ADJUSTABLE if name in options}

    def make(
        ka: int,
        false_alarms: float | None = None,
        activity: str = "fixed",
        pupe: float | None = None,
    ) -> Spread:
        asked: dict[str, Any] = {"false_alarms": false_alarms, "activity": activity, "pupe": pupe}
        # A target that is given as a setting comes before the search's.
        designed = Spread.for_load(ka, channel=channel, **asked | options)
        return designed._adjusted(**changes) if changes else designed

    return make
