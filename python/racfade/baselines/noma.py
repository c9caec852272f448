"""The frame and the receiver that 3GPP's three candidates share.

They are candidates for non-orthogonal multiple access (NOMA), from the study TR 38.812. There the
signatures were mostly assigned. Here a user's message chooses its own.
"""

import math
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from racfade import blocks
from racfade._support import _checks
from racfade._support._settings import Value
from racfade.baselines import sizes
from racfade.baselines.baseline import ToldKa, setting
from racfade.blocks.inputs import Array, Bits, Numbers
from racfade.channels import Channel, Rayleigh, facts_of, steadiness
from racfade.ldpc import LdpcCode
from racfade.schemes.frame import Frame
from racfade.schemes.slots import Slots

_LOWEST_RATE, _HIGHEST_RATE = 1 / 8, 0.85  # below the first, 5G's code only repeats its bits
_AMPLE_RATE = 0.4
_AMP_ROUNDS, _AMP_SETTLED = 10, 0.02
_LEAST_EXPECTED, _DOUBTFUL_PILOTS = 2, 3  # of the users who are left in a slot
_HELP_OF_A_BIT = 0.08  # a pilot that only just stands out will do, since the word must decode too
_PILOT_USES, _MOST_DATA_USES = 0.22, 0.9  # of a slot
# A slot's channel uses for each bit of a message. The fewest leave room for a low rate. Longer
# slots take more time, but in a crowd they keep chance from filling one past what it bears.
_USES_FOR_A_BIT, _USES_FOR_A_BIT_BY_LOAD = (16, 60), 24
_LEAST_VARIANCE = 1e-4
_SURE_LLR = 30.0


class Noma(ToldKa):
    """A message's first ``signature_bits`` choose one of the ``slots``, and a pilot in it.

    The pilot has ``pilots`` symbols and ``pilot_share`` of the energy, and it chooses the user's
    spreading. The other bits get a ``crc`` and 5G's LDPC code, at the ``rate`` that fills the slot,
    and the signature scrambles them. In each slot, AMP finds the pilots and LMMSE their gains. The
    detector and the decoder, of so many ``iterations``, then take up to ``turns`` turns, in which
    the gains are fitted to the soft symbols too. Decoded words are cancelled, and all is repeated.
    The receiver is not told how many users a slot has.
    """

    _CHIPS: ClassVar[int]
    """The channel uses of two sent bits."""

    def __init__(
        self,
        ka: int,
        *,
        n: int = 30_000,
        k: int = 100,
        channel: Channel = Rayleigh(),
        slots: int | None = None,
        pilots: int | None = None,
        pilot_share: float | None = None,
        signature_bits: int | None = None,
        crc: int = 6,
        turns: int = 6,
        iterations: int = 20,
        activity: str = "fixed",
    ) -> None:
        super().__init__(ka, n, k, channel, activity, 1)
        antennas = self.channel.antennas
        usual = min(max(round(math.log2(self.ka) + 7), 15), self.k // 2, 18)
        most = min(self.k - 1, 20)
        self.signature_bits = setting("signature_bits", signature_bits, usual, 1, most)
        self.crc = _checks.integer("crc", crc, 1, 24)
        self._coded_bits = self.k - self.signature_bits + self.crc
        least_data = self._CHIPS * math.ceil(self._coded_bits / _HIGHEST_RATE / 2)
        if self.n <= least_data:
            raise self._refusal("n", f"needs over {least_data} channel uses, got {self.n}")
        most = min(self.n // (least_data + 1), 2**self.signature_bits // 2)
        load = self.ka * self.k / self.n / antennas**0.6
        uses = self.k * np.clip(_USES_FOR_A_BIT_BY_LOAD * load, *_USES_FOR_A_BIT)
        usual = min(int(self.n / uses) or 1, most)
        if (facts := facts_of(self.channel)).block or facts.echoes:
            ample = self._CHIPS * self._coded_bits / _AMPLE_RATE / 2 / (1 - _PILOT_USES)
            room = {"ample": round(ample), "shortest": math.ceil(least_data / _MOST_DATA_USES)}
            steady = steadiness.lengths(facts, self.n, longest=self.n // usual, **room)
            usual = self.n // steady[0] if steady else usual
        vars(self)["slots"] = setting("slots", slots, min(usual, most), 1, most)
        most = self._slot_length - least_data
        usual = min(math.ceil(_PILOT_USES * self._slot_length), most)
        self.pilots = setting("pilots", pilots, usual, 1, most)
        self._sent_bits = 2 * ((self._slot_length - self.pilots) // self._CHIPS)
        if pilot_share is None:
            bits = self._coded_bits
            least = sizes.energy_to_be_found(self.signature_bits, antennas) - _HELP_OF_A_BIT * bits
            pilot_share = sizes.share_for_a_pilot(bits, antennas, margin=1.15, least=least)
        self.pilot_share = _checks.real("pilot_share", pilot_share, 0.01, 0.99)
        self.turns = _checks.integer("turns", turns, 1, 100)
        self.iterations = _checks.integer("iterations", iterations, 1, 1000)
        self._check_memory("signature_bits", antennas << self._pilot_bits)
        self._check_memory("slots", self._crowd * self._slot_length)
        _ = self._code  # which refuses what 5G does not have

    @property
    def _slot_length(self) -> int:
        return steadiness.slot_length(facts_of(self.channel), self.n, self.slots)

    @cached_property
    def _slots(self) -> Slots:
        """Its signature chooses the slot, so the frame is not cut for it."""
        return Slots(1, self.n, 0)

    @property
    def rate(self) -> float:
        """The bits that the code takes, over those that are sent."""
        return self._coded_bits / self._sent_bits

    @property
    def _remark(self) -> str:
        return f"{self.slots} slots, {self.pilots} pilots and the rate {self.rate:.2g}"

    @property
    def _grid(self) -> dict[str, list[Value]]:
        return {
            "slots": [round(self.slots * each) for each in (0.5, 1.6)],
            "pilots": [round(self.pilots * each) for each in (0.6, 1.5)],
            "pilot_share": [round(self.pilot_share * each, 2) for each in (0.7, 1.4)],
            "signature_bits": [self.signature_bits - 2, self.signature_bits + 2],
        }

    @property
    def _easy_users(self) -> float:
        by_room = 0.2 * self.n / self.k * math.sqrt(self.channel.antennas)
        return min(by_room, self.slots * self.pilots / 16, 2**self.signature_bits / 60)

    @property
    def _symbols_sent(self) -> int:
        """The data's. A pilot takes its share from their energy."""
        return self._sent_bits // 2 * self._CHIPS

    @property
    def _crowd(self) -> int:
        """The users that a slot hardly ever passes."""
        mean = self._longest_list / self.slots
        return min(math.ceil(mean + 5 * math.sqrt(mean)), self._longest_list) + 3

    @property
    def _pilot_bits(self) -> int:
        return max(self.signature_bits - self.slots.bit_length() + 1, 1)

    @property
    def _pilot_size(self) -> float:
        return math.sqrt(self.pilot_share * self._symbols_sent)

    @cached_property
    def _pilot_book(self) -> blocks.Pilots:
        return blocks.Pilots(self.pilots, self._pilot_bits)

    @cached_property
    def _code(self) -> blocks.SignedCode:
        length = min(self._sent_bits, round(self._coded_bits / _LOWEST_RATE))
        return blocks.SignedCode(
            blocks.WithCrc(LdpcCode.nr(self._coded_bits, length), self.crc),
            self.signature_bits,
            self._sent_bits,
            iterations=self.iterations,
            schedule="layered",
        )

    def _signatures_in(self, frame: Frame) -> Numbers:
        return self._code.signatures(frame.messages)[:, None]

    def _pilots(self, signatures: Numbers) -> Array:
        """A column for each user. A signature is its slot, plus ``slots`` times its pilot."""
        return self._pilot_book.columns(signatures // self.slots) * self._pilot_size

    def _data(self, signatures: Numbers, signs: Array) -> Array:
        """A column for each user. It is linear in the ``signs``, so their means give its mean."""
        spread = self._spread(signatures // self.slots, signs)
        return spread.reshape(len(signs), self._symbols_sent).T * math.sqrt(1 - self.pilot_share)

    def _signals(self, messages: Bits) -> Array:
        signatures, signs = (
            self._code.signatures(messages),
            blocks.bpsk(self._code.encode(messages)),
        )
        return np.vstack([self._pilots(signatures), self._data(signatures, signs)])

    def _words(self, messages: Bits, rng: np.random.Generator, power: float) -> Array:
        words = np.zeros((len(messages), self.slots, self._slot_length), np.complex64)
        signals, slots = self._signals(messages), self._code.signatures(messages) % self.slots
        words[np.arange(len(words)), slots, : len(signals)] = signals.T
        return words.reshape(len(words), self.slots * self._slot_length)

    def _receive(self, y: Array, noise: float) -> Bits:
        slots = y[: self.slots * self._slot_length].reshape(self.slots, self._slot_length, -1)
        slots = slots[:, : self.pilots + self._symbols_sent]
        in_each = [self._in_a_slot(slot, heard, noise) for slot, heard in enumerate(slots)]
        found, gains = map(np.vstack, zip(*in_each, strict=True))
        self._trace.fits(found, gains)
        return np.asarray(found[blocks.largest(blocks.power_of(gains).sum(1), self._longest_list)])

    def _in_a_slot(self, slot: int, y: Array, noise: float) -> tuple[Bits, Array]:
        """Its messages, and their gains."""
        cancelled = set[bytes]()

        def decode(residual: Array, room: int) -> Bits:
            signatures = self._heard(slot, residual[: self.pilots], room)
            self._trace.tries(signatures)
            return self._decoded(residual, signatures, noise, cancelled)

        def signal_of(messages: Bits) -> Array:
            cancelled.update(map(bytes, messages))
            signals = self._signals(messages)
            return np.asarray(signals @ blocks.lmmse(signals, y, noise))

        found = blocks.decode_and_cancel(y, decode, signal_of, users=self._crowd)
        return found, blocks.lmmse(self._signals(found), y, noise)

    def _heard(self, slot: int, y: Array, room: int) -> Numbers:
        """The signatures that were more likely sent than not, and the next few."""
        book, found = self._pilot_book, self._crowd - room
        expected = max(self.ka / self.slots - found, _LEAST_EXPECTED)
        denoise = partial(blocks.gaussian_rows, share=expected / book.shape[1])
        _, log_odds = blocks.amp(y / self._pilot_size, book, denoise, _AMP_ROUNDS, _AMP_SETTLED)
        signatures = np.arange(slot, 2**self.signature_bits, self.slots)
        log_odds = log_odds[: len(signatures)]
        count = min(int(np.count_nonzero(log_odds > 0)) + _DOUBTFUL_PILOTS, room)
        return signatures[blocks.largest(log_odds, count)]

    def _decoded(self, y: Array, signatures: Numbers, noise: float, cancelled: set[bytes]) -> Bits:
        """The detector and the decoder take turns, until some new word holds.

        At high energy, the little that is left of a cancelled word decodes again.
        """
        pilots, data = self._pilots(signatures), y[self.pilots :]
        prior = np.zeros((len(signatures), self._sent_bits), np.float32)
        gains = blocks.lmmse(pilots, y[: self.pilots], noise)
        for turn in range(self.turns):
            signs = np.tanh(prior / 2)
            means, doubts = self._data(signatures, signs), 1 - (signs**2).mean(axis=1)
            if turn:
                # The data count for less than the pilots while their symbols are in doubt.
                weight = math.sqrt(noise / max(blocks.power_of(data - means @ gains).mean(), noise))
                known = np.vstack([pilots, means * weight])
                gains = blocks.lmmse(known, np.vstack([y[: self.pilots], data * weight]), noise)
            arriving = gains * math.sqrt(1 - self.pilot_share)
            explained = doubts @ blocks.power_of(arriving).mean(axis=1)
            rest = max(float(blocks.power_of(data - means @ gains).mean() - explained), noise)
            by_chips = data.reshape(-1, self._CHIPS, y.shape[1])
            llr = self._detected(by_chips, signatures // self.slots, arriving, rest, prior)
            messages, holds, prior = self._code.decode_softly(llr, signatures)
            if not cancelled.issuperset(map(bytes, messages[holds])):
                break
            prior = prior.clip(-_SURE_LLR, _SURE_LLR)
        return messages[holds]

    def _chips(self, pilots: Numbers) -> Array:
        """A row for each user, of mean power 1. A scheme with none writes the next two itself."""
        raise NotImplementedError

    def _spread(self, pilots: Numbers, signs: Array) -> Array:
        """Maps ``(users, sent bits)`` to ``(users, pairs, chips)``, of mean power 1."""
        return np.asarray(_symbols(signs)[..., None] * self._chips(pilots)[:, None])

    def _detected(
        self, y: Array, pilots: Numbers, gains: Array, noise: float, prior: Array
    ) -> Array:
        """Each user's LLRs, given the others' ``prior`` ones: LMMSE over chips and antennas.

        ``y`` has shape ``(pairs, chips, antennas)``.
        """
        matrix = (self._chips(pilots)[..., None] * gains[:, None]).reshape(len(gains), -1).T
        means = _symbols(np.tanh(prior / 2))
        variances = np.maximum(1 - blocks.power_of(means).mean(axis=1), _LEAST_VARIANCE)
        rest = y.reshape(len(y), -1).T - matrix @ means
        found, errors = blocks.equalize(matrix * np.sqrt(variances), rest, noise)
        variances = variances[:, None]
        return blocks.qpsk_llr(means + found * np.sqrt(variances), errors * variances)


def _symbols(signs: Array) -> Array:
    """QPSK, or its mean."""
    return (signs * math.sqrt(0.5)).astype(np.float32).view(np.complex64)
