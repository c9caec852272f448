"""The rule by which ``Spread.for_load`` picks its settings. docs/spread.md gives its reasons."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import Any

from racfade import polar
from racfade.channels import Channel
from racfade.channels.law import Law
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.ldpc import family
from racfade.ldpc.code import LdpcCode
from racfade.schemes.spread import laws as spread_laws
from racfade.schemes.spread import levels as spread_levels

_LONGEST_SLOT = 2**16
_PILOT_LENGTH = 4
_SYMBOLS_FOR_A_BIT = 5
_SHIFTS_AT_ONCE = 24
_MOST_REHEARSED_USERS = 64
_LOW_RATE = 0.3
_LONGEST_DENSE_CODE = 6000  # a longer one takes too long to design
_DENSE_SIGNATURE_BITS = 8  # each may have to be tried
_DENSE_LEVELS = [(0.25, 0.06), (0.25, 0.16), (0.25, 0.4), (0.25, 1.0)]
_SITE_BITS = 20  # log2 of the signatures times the delays
_NOISE_WORDS = 0.4  # their share of the false alarms allowed
_LEAST_CAUTION = -2.0


@dataclass(frozen=True, kw_only=True)
class _Recipe:
    """What depends on the channel. Loads are in bits a channel use."""

    symbols_for_a_bit: float = _SYMBOLS_FOR_A_BIT
    least_symbols_for_a_bit: float = 1.4  # of a polar code that is shortened to fit the slot
    signature_share: float = 0.16  # of the message: what a user's sparse energy can single out
    signatures_for_a_user: float = 60
    most_signature_bits: int = 18
    scan_bits: float = 25  # log2 of the signatures times the code's length, unless users are many
    has_slots: bool = True
    has_a_dense_design: bool = True
    effort: int = 1
    crc: int = 11
    spare_crc: int = 2  # with still fewer bits, near misses that are cancelled do harm
    # The two kinds of false alarm, for each user, near the least energy.
    near_misses: float = 0.002
    noise_words: float = 0.003
    near_miss_share: float = 0.28  # of the false alarms allowed
    levels: Callable[[float], spread_levels.Levels] = lambda load: []
    most_load: float
    most_load_with_ldpc: float
    safe_loads: tuple[float, float] = (1.0, 0.4)  # of few users: with a code of low rate, or not


def _one_antenna(load: float, criterion: Criterion) -> _Recipe:
    is_crowded = load > 2.5
    recipe = _Recipe(
        least_symbols_for_a_bit=_SYMBOLS_FOR_A_BIT,
        crc=11 if is_crowded else 10,
        near_misses=(0.001 + 0.0009 * load) / (2 if is_crowded else 1),
        levels=spread_levels.fading,
        most_load=spread_levels.MOST_FADING_LOAD,
        most_load_with_ldpc=3.4,
    )
    if not is_crowded or criterion.false_alarms is None:
        return recipe
    # Users who share a signature then give false words that only caution keeps out.
    return replace(recipe, signatures_for_a_user=100, scan_bits=26, noise_words=0.01)


def _asynchronous(n: int, k: int) -> _Recipe:
    # The delay does the work of most signature bits, but carries no message.
    burden = 1 + 0.9 * math.log2(n) / k
    return _Recipe(
        least_symbols_for_a_bit=_SYMBOLS_FOR_A_BIT,
        most_signature_bits=round(_SITE_BITS - math.log2(n)),
        has_slots=False,
        levels=lambda load: spread_levels.fading(burden * load),
        most_load=spread_levels.MOST_FADING_LOAD / burden,
        most_load_with_ldpc=3.4 / burden,
    )


def _antennas(antennas: int, k: int) -> _Recipe:
    # Many gains are easier to estimate from a short, strong word.
    most_load = min(3 * antennas**0.66, 0.5 * k)
    return _Recipe(
        symbols_for_a_bit=_SYMBOLS_FOR_A_BIT if antennas <= 4 else 2.4 if antennas <= 100 else 1.4,
        signature_share=0.12,
        # Their gains also tell apart the users who share a signature.
        signatures_for_a_user=min(max(128 / antennas, 5), 60),
        most_signature_bits=min(math.floor(22 - math.log2(antennas)), 16),
        scan_bits=22,
        crc=12,
        near_misses=0.001,
        noise_words=0.002,
        most_load=most_load,
        most_load_with_ldpc=0.6 * most_load,
        safe_loads=(math.sqrt(antennas), 0.4 * math.sqrt(antennas)),
    )


def _gaussian(load: float, k: int, limit: str, criterion: Criterion) -> _Recipe:
    # Fewer users meet at a place with a shorter code, which pays once they are many.
    is_light = load <= (0.58 if limit == "mean" else 0.42)
    # More signatures make up for the busy frames of a Poisson count. So does a longer code, but the
    # scan overlooks a few in a thousand of its thinner words.
    is_poisson = criterion.is_poisson
    is_larger = is_poisson and load <= 0.4
    is_long = is_larger and (criterion.false_alarms or 1) >= 0.01
    return _Recipe(
        symbols_for_a_bit=5 if is_long else 4 if is_light else 2.4,
        signature_share=0.16 if is_light else 0.18,
        scan_bits=26 + is_larger,
        # In a crowd those thin words are found only by a thorough receiver.
        effort=2 if is_long and load > 0.3 else 1,
        spare_crc=int(is_light),
        crc=14 if is_light else 13,
        near_misses=0.006,
        noise_words=0.0005,
        # Here they fall so fast with the energy that a spare bit of CRC costs more than it saves.
        near_miss_share=0.8,
        levels=partial(
            spread_levels.gaussian, k=k, limit=limit, is_sparse=not is_light, is_poisson=is_poisson
        ),
        most_load=1.7,
        most_load_with_ldpc=0.3,
        safe_loads=(0.2, 0.2),
    )


def _echoes(channel: Channel, ka: int, n: int, k: int) -> _Recipe:
    crowding = spread_laws.EchoCrowding(channel, ka, n, k)
    has_one_gain = channel._reach == 0 and channel.antennas == 1
    # Many unknown gains want a short word: about two symbols for each bit, the signature's too.
    short = 2.1 * k / max(k - 13, 8)
    return _Recipe(
        symbols_for_a_bit=_SYMBOLS_FOR_A_BIT if has_one_gain else short,
        signature_share=0.13,
        signatures_for_a_user=20,
        most_signature_bits=15 if channel._reach < 256 else 14,
        scan_bits=21,
        has_slots=False,
        has_a_dense_design=False,
        crc=12 if ka * k > n else 11,
        levels=crowding.levels,
        most_load=crowding.most_load,
        most_load_with_ldpc=0.6 * crowding.equal_load,
        safe_loads=(0.5 * crowding.equal_load, 0.3 * crowding.equal_load),
    )


def _law(law: Law, ka: int, load: float, k: int, criterion: Criterion) -> _Recipe:
    if law.antennas > 1:
        fewer = _antennas(spread_laws.effective_antennas(law, ka), k)
        return replace(
            _antennas(law.antennas, k),
            signatures_for_a_user=fewer.signatures_for_a_user,
            most_load=fewer.most_load,
            most_load_with_ldpc=fewer.most_load_with_ldpc,
        )
    crowding = spread_laws.crowding_of(law, ka)
    equal_load = crowding.load_of([])
    return replace(
        _one_antenna(load, criterion),
        levels=crowding.levels,
        most_load=crowding.most_load,
        most_load_with_ldpc=0.9 * equal_load,
        safe_loads=(0.27 * equal_load, 0.11 * equal_load),
    )


def _recipe_for(
    channel: Channel, ka: int, n: int, k: int, limit: str, criterion: Criterion
) -> _Recipe:
    load = ka * k / n
    if (law := channel._law) is not None:
        channel._check_behaviour(ka, 1)
        return _law(law, ka, load, k, criterion)
    by_receiver: dict[str | None, Callable[[], _Recipe]] = {
        "one-antenna": lambda: _one_antenna(load, criterion),
        "delays": lambda: _asynchronous(n, k),
        "antennas": lambda: _antennas(channel.antennas, k),
        "gaussian": lambda: _gaussian(load, k, limit, criterion),
        "echoes": lambda: _echoes(channel, ka, n, k),
    }
    return by_receiver[channel._receiver]()


def busy_frame(ka: int, criterion: Criterion) -> int:
    """The users to design for. The stricter the target, the rarer the frames that still matter."""
    if not criterion.is_poisson:
        return ka
    deviations = 0.36 - NormalDist().inv_cdf(min(criterion.false_alarms or 0.1, 0.1)) / 2
    return math.ceil(ka + deviations * math.sqrt(ka))


def _held_to(recipe: _Recipe, ka: int, false_alarms: float | None) -> tuple[_Recipe, float, float]:
    """With its CRC changed; and the caution for a polar code, and for an LDPC code.

    Each bit of CRC halves the near misses. Each nat of caution divides the words of noise by e, and
    past 300 users a frame has about as many of those however crowded it is.
    """
    if false_alarms is None:
        return recipe, 0.0, 0.0
    halvings = math.ceil(math.log2(recipe.near_misses / (recipe.near_miss_share * false_alarms)))
    more = min(max(halvings, -recipe.spare_crc), polar.MAX_CRC - recipe.crc)
    nats = math.log(recipe.noise_words * min(300 / ka, 1) / (_NOISE_WORDS * false_alarms))
    cautions = max(nats, _LEAST_CAUTION), max(nats, halvings * math.log(2), 0.0)
    return replace(recipe, crc=recipe.crc + more), round(cautions[0], 1), round(cautions[1], 1)


class Rule:
    """The designs for ``ka`` users in a busy frame, as arguments of ``Spread``."""

    def __init__(
        self, ka: int, n: int, k: int, channel: Channel, energy_limit: str, criterion: Criterion
    ) -> None:
        self._ka, self._n, self._k, self._channel = ka, n, k, channel
        self._load = load = ka * k / n
        recipe = _recipe_for(channel, ka, n, k, energy_limit, criterion)
        self._recipe, self._polar_caution, self._caution = _held_to(
            recipe, ka, criterion.false_alarms
        )
        self.effort = recipe.effort
        self.most_users = math.inf
        """That the usual design is known to carry, if they are many."""
        self._rate = 1.0  # of its code
        self.usual = self._usual()
        safe_load = recipe.safe_loads[self._rate > _LOW_RATE]
        self.needs_rehearsal = ka <= _MOST_REHEARSED_USERS and (
            self.usual is None or safe_load < load <= recipe.most_load
        )
        if self.usual is None and self._dense_bits() is None:
            raise InvalidInputError(f"n: {n} channel uses are too few for spread to carry k = {k}")

    def _usual(self) -> dict[str, Any] | None:
        """Each word has one of two or more places for each coded bit. None if no code fits so."""
        ka, n, k, recipe = self._ka, self._n, self._k, self._recipe
        halvings = max(math.ceil(math.log2(n / _LONGEST_SLOT)), 0)
        slot_bits = min(halvings, k - 10) if recipe.has_slots else 0
        room, left = (n >> slot_bits) - _PILOT_LENGTH - self._channel._reach, k - slot_bits
        uncrowded = math.log2(recipe.signatures_for_a_user * ka) - slot_bits
        wanted = math.ceil(max(recipe.signature_share * k, uncrowded))
        most = min(recipe.most_signature_bits, 18 if k <= 256 else 16 if k <= 1024 else 12)
        bits = max(min(wanted, most, left - family.LEAST_MESSAGE_BITS), 1)

        def scannable(length: int, scan_bits: float) -> int:
            # Longer codes and narrow segments cost more to scan, so they get fewer signatures.
            waste = max(_SHIFTS_AT_ONCE / (room // length), 1)
            affordable = round(scan_bits - math.log2(length * waste))
            needed = math.log2(min(recipe.signatures_for_a_user, 20) * ka) - slot_bits
            return max(min(bits, max(affordable, math.ceil(needed))), 1)

        design: dict[str, Any] = {"slots": 1 << slot_bits, "caution": self._caution}
        if length := _polar_length(recipe, left - bits, room):
            bits = scannable(length, recipe.scan_bits)
            # The places past the last whole segment stay empty.
            load = self._load * (room / (room - room % length))
            self.most_users = ka * recipe.most_load / load
            design["code"] = polar.PolarCode.design(length, left - bits, crc=recipe.crc)
            design["caution"] = self._polar_caution
            design["levels"] = recipe.levels(min(load, recipe.most_load))
        else:
            self.most_users = ka * recipe.most_load_with_ldpc / self._load
            if recipe.has_slots and k <= 1024 and (length := _ldpc_length(left - bits, room)):
                bits = scannable(length, recipe.scan_bits + 2)
            if not (length := _ldpc_length(left - bits, room)):
                return None
        self._rate = (left - bits) / length
        return design | {"signature_bits": bits}

    def _dense_bits(self) -> int | None:
        """The signature bits of a design whose words fill the frame; None if there is none."""
        if not self._recipe.has_a_dense_design:
            return None
        wanted = math.ceil(math.log2(self._recipe.signatures_for_a_user * self._ka))
        most = min(_DENSE_SIGNATURE_BITS, self._recipe.most_signature_bits)
        bits = max(min(wanted, most, self._k - family.LEAST_MESSAGE_BITS), 1)
        (least, longest), room = family.lengths(self._k - bits), self._n - _PILOT_LENGTH
        is_affordable = room <= _LONGEST_DENSE_CODE or self.usual is None
        return bits if least <= room <= longest and is_affordable else None

    def designs(self) -> Iterator[dict[str, Any]]:
        """The usual one, and then those that spend the whole frame on a code of lower rate."""
        if self.usual is not None:
            yield self.usual
        if (bits := self._dense_bits()) is not None:
            code = LdpcCode.design(self._n - _PILOT_LENGTH, self._k - bits)
            yield (dense := {"signature_bits": bits, "code": code, "caution": self._caution})
            if self._channel.is_real:
                yield dense | {"levels": _DENSE_LEVELS}


def _polar_length(recipe: _Recipe, bits: int, room: int) -> int | None:
    least = max(recipe.least_symbols_for_a_bit * bits, 1.2 * (bits + recipe.crc), polar.LENGTHS[0])
    length: int = 2 ** math.ceil(math.log2(max(recipe.symbols_for_a_bit * bits, least)))
    while length > max(min(polar.LENGTHS[1], room // 2), 1):
        length //= 2
    return length if length >= least else None


def _ldpc_length(bits: int, room: int) -> int | None:
    """Near rate 1/5, the length whose segments leave the least of the ``room`` unused."""
    least, most = family.lengths(bits)
    length = room // max(math.ceil(room / min(_SYMBOLS_FOR_A_BIT * bits, most)), 2)
    return length if length >= least else None


def ldpc_code(bits: int, room: int) -> LdpcCode:
    if (length := _ldpc_length(bits, room)) is None:
        raise InvalidInputError(
            f"n: leaves {room} symbols after the pilot, too few for {bits} bits"
        )
    return LdpcCode.design(length, bits)
