"""The rule by which ``Spread.for_load`` picks its settings. docs/design-rule.md gives its reasons.

It scales the nearest tuned design, and asks the model of cancellation for the power levels.
"""

import math
from collections.abc import Iterator
from typing import Any

from racfade import polar
from racfade.channels import Facts, steadiness
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.ldpc import family
from racfade.ldpc.code import LdpcCode
from racfade.schemes.receivers import spread_receiver
from racfade.schemes.slots import bits_in
from racfade.schemes.spread import tuned, usual_slots
from racfade.schemes.spread.cancellation import Cancellation, Frame
from racfade.schemes.spread.channel_facts import summary_of
from racfade.schemes.spread.receiver_limits import LIMITS

_PILOT_LENGTH = 4
_LENGTH_SLACK = 0.82  # a scaled length is rounded up to a power of two, unless it is this near one
_LOOSE_PUPE = 0.1
_LDPC_SYMBOLS_FOR_A_BIT = 5
_LEAST_NEED = 0.65  # that of the tuned designs of low rate
_SHIFTS_AT_ONCE = 24  # in the scan
_MOST_SIGNATURE_BITS, _MOST_KEPT_BITS, _MOST_SITE_BITS = 18, 22, 20
# Below these targets, more signatures are needed, so that fewer users share one.
_STRICT_PUPE, _STRICT_FALSE_ALARMS = 0.01, 0.0017
# Of the false alarms allowed, the share for each kind.
_NEAR_MISSES, _NOISE_WORDS = 0.28, 0.4
_LEAST_CAUTION = -2.0
_LEAST_POLAR_BITS = 4
_EASY_SHARE = 0.4  # of the users that equal powers carry: so few gain nothing from levels
_MOST_REHEARSED_USERS = 64
_LOW_RATE = 0.3
_LONGEST_DENSE_CODE = 6000  # a longer one takes too long to design
_DENSE_SIGNATURE_BITS = 8  # each may have to be tried
_DENSE_LEVELS = [(0.25, 0.06), (0.25, 0.16), (0.25, 0.4), (0.25, 1.0)]


class Rule:
    """The designs for a setting, as arguments of ``Spread``."""

    def __init__(
        self,
        ka: int,
        n: int,
        k: int,
        channel: Facts,
        energy_limit: str,
        criterion: Criterion,
        pupe: float | None = None,
        slots: int = 1,
    ) -> None:
        self._ka, self._n, self._k, self._channel = ka, n, k, channel
        self._slots, self._slot_length = slots, steadiness.slot_length(channel, n, slots)
        self._slot_bits = bits_in(slots)
        # The model takes long slots together. In a short one, the count is a matter of chance.
        self._parts = slots if usual_slots.has_short_slots(channel) else 1
        self._energy_limit, self._criterion = energy_limit, criterion
        receiver, taps = str(spread_receiver(channel)), channel.antennas * (1 + channel.reach)
        self._limits, self._facts = LIMITS[receiver], summary_of(channel, ka, n // self._parts, k)
        self.row = tuned.nearest(receiver, taps, ka * k / n)
        self._pupe = self.row.pupe if pupe is None else pupe
        self._strictness = max(
            1, _STRICT_PUPE / self._pupe, _STRICT_FALSE_ALARMS / (criterion.false_alarms or 1)
        )
        self.busy_users = math.ceil(ka + 1.5 * math.sqrt(ka)) if criterion.is_poisson else ka
        self._model: Cancellation | None = None
        self._is_safe = False
        self.usual = self._usual()
        self.has_a_design = self.usual is not None or self._dense_bits() is not None
        self.needs_rehearsal = self.busy_users <= _MOST_REHEARSED_USERS and not self._is_safe
        # The model knows nothing of users who share a signature.
        if self.usual is not None and not self._limits.scans_every_delay:
            enough = self._uncrowded_bits(most_for_a_user=10) - math.log2(slots)
            self.needs_rehearsal |= self.usual["signature_bits"] < enough
        # Where frames are not aligned, signatures are not shifts of one another.
        self.is_scrambled = self._limits.has_slots

    def most_users(self) -> int:
        """That the usual design is known to carry, if those are fewer than were asked for."""
        if self._model is None:
            return 0
        # Each user's gains take up one sample of each antenna.
        in_a_part = self._model.most_users(self._limits.headroom)
        return min(in_a_part * self._parts, self._n // 2)

    def designs(self) -> Iterator[dict[str, Any]]:
        """The usual one, and then those that spend the whole frame on a code of lower rate."""
        if self.usual is not None:
            yield self.usual
        if (bits := self._dense_bits()) is not None:
            code = LdpcCode.design(self._room, self._k - self._slot_bits - bits)
            dense = {"slots": self._slots, "signature_bits": bits, "code": code}
            yield (dense := dense | {"caution": self._ldpc_caution})
            if self._channel.is_real:
                yield dense | {"levels": _DENSE_LEVELS}

    def frame(self, length: int, coded_bits: int, burden: float) -> Frame:
        """As the model of cancellation sees it, with a code of these sizes."""
        k, facts = self._k, self._facts
        # The Eb/N0 at which a real Gaussian channel's capacity is the code's rate.
        at_capacity = length * (2 ** (2 * coded_bits / length) - 1) / (2 * k)
        # The signature's bits need energy too, which matters where they are much of the message.
        need = burden * max(at_capacity, _LEAST_NEED) * facts.overhead(k) / facts.antennas
        # The places past the last whole segment stay empty.
        used = self._room // length * length * self._slots // self._parts
        exposure = facts.exposure * (length / k) ** facts.crowding
        share = exposure * (2 * k if self._channel.is_real else k) / used
        is_poisson = self._criterion.is_poisson or self._parts > 1
        return Frame(facts.gains, math.ceil(self._ka / self._parts), k, share, need, is_poisson)

    @property
    def _room(self) -> int:
        return self._slot_length - _PILOT_LENGTH - self._channel.reach

    def _usual(self) -> dict[str, Any] | None:
        """Each word has one of two or more places for each coded bit. None if no code fits so."""
        left, bits = self._k - self._slot_bits, self._wanted_signature_bits()
        if self._room < 2:
            return None
        design: dict[str, Any] = {"slots": self._slots}
        burden, widest = self.row.burden, self._limits.widest
        if length := self._polar_length(left - bits):
            bits = self._scannable(bits, length)
            design["code"] = polar.PolarCode.design(length, left - bits, crc=self._crc)
            design["caution"] = self._polar_caution
        else:
            if length := _ldpc_length(left - bits, self._room):
                bits = self._scannable(bits, length)
            if not (length := _ldpc_length(left - bits, self._room)):
                return None
            design["caution"] = self._ldpc_caution
            burden, widest = burden * self._limits.ldpc_cost, 1
        frame = self.frame(length, left - bits, burden)
        self._model = Cancellation.of_stairs(frame, 1, self._energy_limit)
        fullness = self.busy_users / self._parts / self._model.equal_users()
        if fullness > _EASY_SHARE:
            self._model = Cancellation.of_stairs(frame, widest, self._energy_limit)
        is_low_rate = (left - bits) / length <= _LOW_RATE
        safe_share = self._limits.safe_at_a_low_rate if is_low_rate else self._limits.safe_otherwise
        self._is_safe = fullness <= safe_share
        levels = self._model.levels_for(self._pupe, self._limits.doubt_db)
        return design | {"signature_bits": bits, "levels": levels}

    def _uncrowded_bits(self, most_for_a_user: float = math.inf) -> float:
        """With so many signatures, few users share one. Their gains also tell such users apart."""
        for_a_user = min(max(128 / self._facts.antennas, 5), self._limits.signatures_for_a_user)
        return math.log2(min(for_a_user * self._strictness, most_for_a_user) * self.busy_users)

    @property
    def _most_signature_bits(self) -> int:
        """A receiver keeps numbers for each signature, at each antenna or delay."""
        if self._limits.scans_every_delay:
            return round(_MOST_SITE_BITS - math.log2(self._n))
        kept = max(self._channel.antennas, self._channel.reach)
        return min(math.floor(_MOST_KEPT_BITS - math.log2(kept)), _MOST_SIGNATURE_BITS)

    def _wanted_signature_bits(self) -> int:
        scaled = self.row.signature_bits * self._k / self.row.k - math.log2(self._parts)
        wanted = math.ceil(max(scaled, self._uncrowded_bits() - math.log2(self._slots)))
        spare = self._k - self._slot_bits - family.LEAST_MESSAGE_BITS
        # A polar code can carry fewer bits, if the users need the signatures.
        if self._polar_length(_LEAST_POLAR_BITS):
            needed = math.ceil(self._uncrowded_bits(most_for_a_user=20) - self._slot_bits)
            spare = max(spare, min(needed, self._k - self._slot_bits - _LEAST_POLAR_BITS))
        return max(min(wanted, self._most_signature_bits, spare), 1)

    def _scannable(self, bits: int, length: int) -> int:
        """Longer codes and narrow segments cost more to scan, so they get fewer signatures."""
        waste = max(_SHIFTS_AT_ONCE / (self._room // length), 1)
        scan_bits = self._limits.scan_bits + min(math.log2(self._strictness), 1)
        affordable = round(scan_bits - math.log2(length * waste * self._parts))
        needed = math.ceil(self._uncrowded_bits(most_for_a_user=20) - math.log2(self._slots))
        return max(min(bits, max(affordable, needed)), 1)

    def _polar_length(self, bits: int) -> int | None:
        shortest, longest = polar.LENGTHS
        least = max(self._limits.least_symbols_for_a_bit * bits, 1.2 * (bits + self._crc), shortest)
        growth = bits / (self.row.k - self.row.signature_bits)
        if self._limits.learns_taps:  # from a word, however few its bits
            growth = self._k / self.row.k
        if self._pupe < _LOOSE_PUPE:
            longest = min(longest, math.floor(self._limits.thinnest * self._k))
        scaled = _LENGTH_SLACK * self.row.length * growth
        length: int = 2 ** math.ceil(math.log2(max(scaled, least)))
        while length > max(min(longest, self._room // 2), 1):
            length //= 2
        return length if length >= least else None

    @property
    def _halvings(self) -> int:
        """Of the near misses, that the false-alarm target asks for. Each takes a bit of CRC."""
        if (target := self._criterion.false_alarms) is None:
            return 0
        return math.ceil(math.log2(self.row.near_misses / (_NEAR_MISSES * target)))

    @property
    def _crc(self) -> int:
        more = max(self._halvings, -self._limits.spare_crc)
        return min(self.row.crc + more, polar.MAX_CRC)

    @property
    def _polar_caution(self) -> float:
        """Each nat divides the words of noise by e. Past 300 users, a frame has no more of them."""
        if (target := self._criterion.false_alarms) is None:
            return 0.0
        rate = self.row.noise_words * min(300 / self._ka, 1)
        return round(max(math.log(rate / (_NOISE_WORDS * target)), _LEAST_CAUTION), 1)

    @property
    def _ldpc_caution(self) -> float:
        """It must also do a CRC's work."""
        return round(max(self._polar_caution, self._halvings * math.log(2), 0.0), 1)

    def _dense_bits(self) -> int | None:
        """The signature bits of a design whose words fill the frame; None if there is none."""
        if not self._limits.has_a_dense_design:
            return None
        most = min(_DENSE_SIGNATURE_BITS, self._most_signature_bits)
        spare, room = self._k - self._slot_bits - family.LEAST_MESSAGE_BITS, self._room
        wanted = math.ceil(self._uncrowded_bits() - math.log2(self._slots))
        most = min(most, spare)
        # In a short slot, users who share a signature are most of those who are lost.
        wanted = most if self._parts > 1 else wanted
        if room > _LONGEST_DENSE_CODE and self.usual is not None:
            return None
        # More signature bits leave the code fewer, which may be all that a short slot holds.
        for bits in range(max(min(wanted, most), 1), most + 1):
            least, longest = family.lengths(self._k - self._slot_bits - bits)
            if least <= room <= longest:
                return bits
        return None


def rule_for(ka: int, n: int, k: int, channel: Facts, slots: int | None, **asked: Any) -> Rule:
    """With so many ``slots``, or else with the best number that has a design."""
    for count in usual_slots.choices(channel, n, k) if slots is None else [slots]:
        if (rule := Rule(ka, n, k, channel, **asked, slots=count)).has_a_design:
            return rule
    if slots is not None and slots > 1:
        raise InvalidInputError(f"slots: {slots} are too short for spread to carry k = {k}")
    raise InvalidInputError(f"n: {n} channel uses are too few for spread to carry k = {k}")


def usual_ldpc_slots(channel: Facts, n: int, k: int, signature_bits: int, pilot_length: int) -> int:
    """The best number in which an LDPC code fits."""
    for count in usual_slots.choices(channel, n, k) if usual_slots.has_short_slots(channel) else ():
        room = steadiness.slot_length(channel, n, count) - pilot_length - channel.reach
        bits = k - signature_bits - bits_in(count)
        if bits >= family.LEAST_MESSAGE_BITS and _ldpc_length(bits, room):
            return count
    return 1


def _ldpc_length(bits: int, room: int) -> int | None:
    """Near rate 1/5, the length whose segments leave the least of the ``room`` unused."""
    least, most = family.lengths(bits)
    length = room // max(math.ceil(room / min(_LDPC_SYMBOLS_FOR_A_BIT * bits, most)), 2)
    return length if length >= least else None


def ldpc_code(bits: int, room: int) -> LdpcCode:
    if (length := _ldpc_length(bits, room)) is None:
        raise InvalidInputError(
            f"n: leaves {room} symbols after the pilot, too few for {bits} bits"
        )
    return LdpcCode.design(length, bits)
