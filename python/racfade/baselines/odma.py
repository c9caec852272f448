"""On-off division multiple access."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from racfade import blocks, polar
from racfade._support import _checks
from racfade._support._settings import Value
from racfade.baselines import sizes
from racfade.baselines.baseline import setting
from racfade.baselines.signed import Signed
from racfade.blocks.inputs import Array, Bits, Numbers, Truths
from racfade.blocks.linear import gram_of
from racfade.channels import ENERGY_LIMITS, Channel, Gaussian

_LENGTH_FOR_A_BIT = 512 / 100
# On the Gaussian channel: the dB from the strongest level to the weakest, by the load Ka k / n.
# They were tuned up to a load of 1. Under the peak limit levels waste energy, and so begin later.
_SPAN_DB_BY_LOAD = (0.4, 0.5, 0.67, 0.83, 1.0, 2.0), (1.0, 1.7, 2.3, 3.9, 4.8, 14.0)
_LEVELS_FROM, _WIDEST_STEP_DB = {"mean": 0.42, "peak": 0.58}, 2.5
_MOST_PILOT_USES = 0.28  # of the frame
_AMPLE_PILOTS, _AMPLE_PILOTS_FOR_A_USER = 300, 12
_HELP_OF_A_BIT = 0.1  # a pilot that only just stands out will do, since the word must decode too
_MOST_STEPS = 8  # of OMP
_LEAST_GAIN = 0.5  # that a fit gives a true word, where every gain is 1
_NOISE_MARGIN = 1.5  # a false word was chosen to fit the noise
_LEAST_ENERGY_FOR_A_BIT = 0.5  # over the noise; so far below Shannon's ln 2, a word is a false one


class Odma(Signed):
    """ODMA, of Ozates, Kazemi and Duman, as we recall it.

    A message's first ``signature_bits`` choose a sparse pattern of places. The rest go through a
    polar code of ``length`` bits with a ``crc``, and are sent there. The patterns are shared out
    among ``levels`` of power, which are ``level_step_db`` apart. The receiver lists a pattern for
    each missing user, and ``extra`` more. It takes the others at each place for noise, decodes with
    a list of ``list_size``, cancels, and repeats.

    On the Gaussian channel, the symbols are BPSK, and patterns are found by the magnitudes at their
    places. Under fading they are QPSK, and the signature also chooses a pilot of ``pilots``
    symbols, with ``pilot_share`` of the energy. OMP finds the pilots. LMMSE gives the gains, and
    then the symbols. As in FASURA, the tentative words then give the gains a second time.

    >>> Odma(50).signature_bits, Odma(100).signature_bits, Odma(100).levels, Odma(250).levels
    (12, 13, 1, 3)
    """

    _MOST_DATA_SHARE = 1 - _MOST_PILOT_USES

    def __init__(
        self,
        ka: int,
        *,
        n: int = 30_000,
        k: int = 100,
        channel: Channel = Gaussian(),
        signature_bits: int | None = None,
        length: int | None = None,
        crc: int | None = None,
        list_size: int | None = None,
        extra: int | None = None,
        levels: int | None = None,
        level_step_db: float | None = None,
        pilots: int | None = None,
        pilot_share: float | None = None,
        energy_limit: str = "peak",
        activity: str = "fixed",
        slots: int | None = None,
    ) -> None:
        super().__init__(ka, n, k, channel, activity, slots)
        self.energy_limit = _checks.choice("energy_limit", energy_limit, ENERGY_LIMITS)
        self._has_fading, antennas = not self._facts.has_no_fading, self.channel.antennas
        load = 0 if self._has_fading else self._slot_ka * self._slot_k / self._slot_n
        span_db = float(np.interp(load, *_SPAN_DB_BY_LOAD))
        has_levels = load >= _LEVELS_FROM[self.energy_limit]
        usual = 1 + has_levels * math.ceil(span_db / _WIDEST_STEP_DB)
        self.levels = setting("levels", levels, usual, 1, 16)
        if level_step_db is None:
            level_step_db = round(span_db / max(self.levels - 1, 1), 1)
        self.level_step_db = _checks.real("level_step_db", level_step_db, 0, 20)

        # A pilot is easier to find than a pattern, so there can be more of them.
        spare, least = (7, 15) if self._has_fading else (6.3, 10)
        usual = min(max(round(math.log2(self._slot_ka) + spare), least), 16)
        self.signature_bits = self._signature_bits(signature_bits, usual)
        self.crc = setting("crc", crc, sizes.crc_for(self._slot_k), 0, polar.MAX_CRC)
        self._coded_bits = self._slot_k - self.signature_bits
        self.pilots, self.pilot_share = self._pilot_sizes(pilots, pilot_share)

        bits_a_symbol = 2 if self._has_fading else 1
        wanted = _LENGTH_FOR_A_BIT * self._slot_k
        if not self._has_fading:
            # A short message has little energy, and is hard to find if that is spread thinly.
            wanted *= math.sqrt(min(self._slot_k / 100, 1))
        room = bits_a_symbol * (self._slot_n - self.pilots)
        self.length = sizes.code_length(
            self._subject, length, wanted, self._coded_bits + self.crc, room
        )
        self._places = self.length // bits_a_symbol
        # Under fading a word is tried twice a round, so a long list would let in many false ones.
        usual = 64 if self._has_fading else 128
        self.list_size = setting("list_size", list_size, usual, 1, polar.MAX_LIST)
        usual = 10 + self._slot_ka // (10 if self._has_fading else 4)
        self.extra = setting("extra", extra, usual, 1, 10_000)
        self._check_memory("signature_bits", antennas << self.signature_bits)
        self._check_memory("ka", self._longest_list * max(self._slot_n, 4 * self._longest_list))

    def _pilot_sizes(self, pilots: int | None, share: float | None) -> tuple[int, float]:
        if not self._has_fading:
            if pilots or share:
                name = "pilots" if pilots else "pilot_share"
                raise self._refusal(name, "has none without fading")
            return 0, 0.0
        if share is None:
            antennas, bits = self.channel.antennas, self._coded_bits + self.crc
            least = sizes.energy_to_be_found(self.signature_bits, antennas) - _HELP_OF_A_BIT * bits
            share = sizes.share_for_a_pilot(bits, antennas, margin=1, least=least)
        ample = _AMPLE_PILOTS_FOR_A_USER * self._slot_ka + _AMPLE_PILOTS
        usual = min(round(_MOST_PILOT_USES * self._slot_n) or 1, ample)
        return (
            setting("pilots", pilots, usual, 1, self._slot_n - 1),
            _checks.real("pilot_share", share, 0.01, 0.99),
        )

    @property
    def _grid(self) -> dict[str, list[Value]]:
        grid: dict[str, list[Value]] = {
            "signature_bits": [self.signature_bits - 1, self.signature_bits + 1],
            "length": [self.length // 2, self.length * 2],
            "crc": [self.crc - 2, self.crc + 2],
        }
        if self._has_fading:
            grid["pilots"] = [round(self.pilots * each) for each in (0.6, 1.4)]
            grid["pilot_share"] = [round(self.pilot_share * each, 2) for each in (0.7, 1.4)]
        else:
            grid["levels"] = [self.levels - 1, self.levels + 1]
        if self.levels > 1:
            grid["level_step_db"] = [round(self.level_step_db * each, 1) for each in (0.6, 1.5)]
        return grid

    @property
    def _easy_users(self) -> float:
        by_room = 0.4 * self._slot_n / self._slot_k * math.sqrt(self.channel.antennas)
        return min(by_room, self.pilots / 8 or math.inf, 2**self.signature_bits / 60)

    @property
    def _symbols_sent(self) -> int:
        return self._places

    @cached_property
    def _patterns(self) -> blocks.Patterns:
        return blocks.Patterns(self._slot_n - self.pilots, self.signature_bits, self._places)

    @cached_property
    def _pilot_book(self) -> blocks.Pilots:
        return blocks.Pilots(self.pilots, self.signature_bits)

    @cached_property
    def _amplitudes(self) -> Array:
        """Of each signature's word. The signatures take the levels in turn."""
        steps = np.arange(2**self.signature_bits) % self.levels
        powers = 10 ** (-steps * self.level_step_db / 10)
        limited = powers.mean() if self.energy_limit == "mean" else 1
        return np.asarray(np.sqrt(powers / limited), np.float32)

    def _pilot_amplitudes(self, signatures: Numbers) -> Array:
        return np.asarray(self._amplitudes[signatures] * math.sqrt(self.pilot_share * self._places))

    def _pilots(self, signatures: Numbers) -> Array:
        return np.asarray(self._pilot_book.columns(signatures) * self._pilot_amplitudes(signatures))

    def _gains(self, signatures: Numbers, parts: tuple[Any, ...], y: Array, noise: float) -> Array:
        """From the pilots, or from all of ``_signals``. The pilots' products are looked up."""
        if not self._has_fading:
            return blocks.lmmse(parts, y, noise)
        amplitudes = self._pilot_amplitudes(signatures)
        gram = self._pilot_book.gram(signatures) * np.outer(amplitudes, amplitudes)
        gram += sum(map(gram_of, parts[1:]))
        return blocks.lmmse(parts, y, noise, gram=gram)

    def _data_sizes(self, signatures: Numbers) -> Array:
        return np.asarray(self._amplitudes[signatures, None] * math.sqrt(1 - self.pilot_share))

    def _signals(self, signatures: Numbers, words: Bits) -> tuple[Any, ...]:
        """A column for each word: its pilot, if there is one, and below that its sparse data."""
        symbols = blocks.qpsk(words) if self._has_fading else blocks.bpsk(words)
        data = self._patterns.carrying(signatures, symbols * self._data_sizes(signatures))
        return (self._pilots(signatures), data) if self._has_fading else (data,)

    def _signals_of(self, messages: Bits) -> tuple[Any, ...]:
        return self._signals(self._code.signatures(messages), self._code.encode(messages))

    def _words(self, messages: Bits, rng: np.random.Generator, power: float) -> Array:
        *pilots, data = self._signals_of(messages)
        return np.hstack([*(each.T for each in pilots), data.T.toarray()])

    def _receive(self, y: Array, noise: float) -> Bits:
        # With room for false words, which pass a CRC now and then, and are dropped at the end.
        heard, most = y.reshape(self._slot_n, -1), 2 * self._longest_list + self.extra
        attempt = self._by_pilots if self._has_fading else self._by_magnitudes

        def decode(residual: Array, room: int) -> Bits:
            sought = max(self._users(deviations=1) - (most - room), 0) + self.extra
            signatures, messages, crc_holds = attempt(residual, noise, sought)
            self._trace.tries(signatures)
            return messages[crc_holds]

        def signal_of(messages: Bits) -> Array:
            parts = self._signals_of(messages)
            gains = self._gains(self._code.signatures(messages), parts, heard, noise)
            return np.vstack([part @ gains for part in parts])

        found = blocks.decode_and_cancel(heard, decode, signal_of, users=most)
        gains = self._gains(self._code.signatures(found), self._signals_of(found), heard, noise)
        if self._has_fading:
            self._trace.fits(found, gains)
        arriving = gains * self._amplitudes[self._code.signatures(found), None]
        energies = blocks.power_of(arriving).sum(axis=1) * self._places / noise
        # At each antenna the fit takes up some noise too, as far as LMMSE does not shrink it.
        of_noise = self.channel.antennas * (self._places / (self._places + noise)) ** 2
        is_true = energies > _LEAST_ENERGY_FOR_A_BIT * self._coded_bits + _NOISE_MARGIN * of_noise
        is_true &= self._has_fading or gains[:, 0] > _LEAST_GAIN
        return found[np.flatnonzero(is_true)[blocks.largest(energies[is_true], self._longest_list)]]

    def _by_magnitudes(self, y: Array, noise: float, count: int) -> tuple[Numbers, Bits, Truths]:
        """A pattern's sum of magnitudes is nearly Gaussian. A user raises it by its ``rise``."""
        level, magnitudes = max(float(blocks.power_of(y).mean()), noise), np.abs(y[:, 0])
        deviation = math.sqrt(level * (1 - 2 / math.pi))
        sums = self._patterns.H @ (magnitudes - magnitudes.mean()) / deviation
        rise = np.sqrt(level + self._amplitudes**2) - math.sqrt(level)
        rise *= math.sqrt(2 / math.pi * self._places) / deviation
        prior = math.log(max(count - self.extra, 1) / 2**self.signature_bits)
        log_odds = prior + rise * (sums - rise / 2)

        signatures = blocks.largest(log_odds, count)
        gains = self._data_sizes(signatures) * sizes.by_log_odds(log_odds[signatures, None])
        llr = blocks.bpsk_llr(*self._equalized(y, signatures, gains, noise))
        return signatures, *self._code.decode(llr, signatures)

    def _by_pilots(self, y: Array, noise: float, count: int) -> tuple[Numbers, Bits, Truths]:
        heard_pilots, heard_data = np.split(y, [self.pilots])

        def llr(gains: Array) -> Array:
            arriving = gains * self._data_sizes(signatures)
            return blocks.qpsk_llr(*self._equalized(heard_data, signatures, arriving, noise))

        def llr_given(words: Bits) -> Array:
            return llr(self._gains(signatures, self._signals(signatures, words), y, noise))

        # A fit only helps where the pilots are louder than the noise.
        loudness = max(float(blocks.power_of(heard_pilots).mean()) / noise, 1)
        steps = min(1 + round(2 * math.log2(loudness)), _MOST_STEPS)
        signatures = blocks.omp(heard_pilots, self._pilot_book, count, steps)
        first = llr(self._gains(signatures, (self._pilots(signatures),), heard_pilots, noise))
        return signatures, *self._decoded_twice(first, signatures, llr_given)

    def _equalized(
        self, y: Array, signatures: Numbers, gains: Array, noise: float
    ) -> tuple[Array, Array]:
        """What these users do not explain counts as noise."""
        explained = blocks.power_of(gains).sum() * self._places / y.size
        rest = max(float(blocks.power_of(y).mean() - explained), noise)
        return self._patterns.equalize(y, signatures, gains, rest)
