"""Coded compressed sensing with a receiver that needs only covariances."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from racfade._support import _checks
from racfade._support._settings import Value
from racfade.baselines.baseline import MOST_USERS, Baseline, setting
from racfade.blocks import TreeCode, likeliest_powers
from racfade.blocks.inputs import Array, Bits, Numbers
from racfade.channels import BlockFading, Channel, facts_of
from racfade.schemes.frame import Frame

# These four constants and the law of the powers' fall are those of Fengler's program,
# github.com/AlexFengler/mmv-activity-and-random-access, as are bits and decay.
_BITS_IN_A_BLOCK = 3
_CLOSING_BLOCKS = 3  # which hold only parities
# The powers fall over this share of the blocks. The fall grows with the power of a symbol, as far
# as the last, which is the most in the program's example.
_FALLING_SHARE, _STEEPEST_AT = 0.7, 0.095

_LONGEST_BLOCK = 256  # the work grows as its square
_AMPLE_USES_FOR_A_USER, _SHORT_BLOCK = 16, 64  # longer words are hardly easier to tell apart
_LEAST_NOISE = 0.02  # of a weak word's energy; with less, the descent stalls on the wrong words
_WEAKEST_USERS = 0.01
# Over so few blocks, the paths may be left to multiply to so many, for the closing blocks to prune.
_SHALLOW, _FEW_PATHS = 4, 1000


class CcsCovariance(Baseline):
    """The scheme of Fengler, Haghighatshoar, Jung and Caire, arXiv:1910.11266.

    A tree code cuts the message into ``blocks`` values of ``bits`` each, and each value picks a
    random word of ``length`` symbols. The early blocks get a little more power, by ``decay``. For
    each block, at most ``rounds`` of coordinate descent estimate the power of every word from the
    sample covariance. Words above ``threshold`` times the power of the weakest 1% of users are
    listed, and a tree search joins them, keeping the ``most_paths`` likeliest. The receiver uses
    neither ``ka`` nor gains. The design takes ``ka`` only where so few users can do with fewer
    ``blocks``.

    The sizes, and the way that the power falls over the blocks, are those of Fengler's program. It
    gives up where there are too many paths, and so needs a higher threshold. The published curve
    is that of ``threshold=0.29``.

    >>> scheme = CcsCovariance()
    >>> scheme.blocks, scheme.length
    (32, 100)
    """

    given_ka = False

    def __init__(
        self,
        ka: int | None = None,
        *,
        n: int = 3200,
        k: int = 96,
        channel: Channel = BlockFading(antennas=300),
        bits: int = 12,
        length: int | None = None,
        decay: float = 15.5,
        rounds: int = 20,
        threshold: float = 0.1,
        most_paths: int = 4000,
        blocks: int | None = None,
        slots: int | None = None,
    ) -> None:
        super().__init__(n, k, channel, slots)
        self.bits = _checks.integer("bits", bits, 2, 16)
        self._later_bits = max(self._slot_k - self.bits, 0)
        wanted = for_any_count = self._blocks_for(_BITS_IN_A_BLOCK)
        longest = _LONGEST_BLOCK
        if ka is not None:
            wanted = self._blocks_to_tell(_checks.integer("ka", ka, 1, MOST_USERS))
            if wanted < for_any_count:
                longest = min(max(_AMPLE_USES_FOR_A_USER * int(ka), _SHORT_BLOCK), longest)
        least_blocks = self._blocks_for(self.bits - 1)
        wanted = setting("blocks", blocks, max(wanted, least_blocks), least_blocks, self._slot_n)
        self.length = self._block_length(length, min(self._slot_n / wanted, longest))
        fitting = self._slot_n // self.length
        if fitting < (needed := blocks or least_blocks):
            problem = f"needs at least {needed} blocks of {self.length} channel uses"
            raise self._refusal("n", f"{problem}, got {self._slot_n} in all")
        self.blocks = min(fitting, wanted)
        if blocks is None and wanted < for_any_count:
            self.given_ka = True
        self.decay = _checks.real("decay", decay, 0, 100)
        self.rounds = _checks.integer("rounds", rounds, 1, 1000)
        self.threshold = _checks.real("threshold", threshold, 1e-3, 10)
        self.most_paths = _checks.integer("most_paths", most_paths, 1, 10_000)
        self._check_memory("n", self.blocks * max(self.length**2, 2**self.bits))

    def _blocks_for(self, message_bits: int) -> int:
        """With so many in each of those between the first and the closing ones."""
        return 1 + math.ceil(self._later_bits / message_bits) + _CLOSING_BLOCKS

    def _blocks_to_tell(self, ka: int) -> int:
        """Parities must tell a user's value from the others that are listed, true or false."""
        listed_bits = math.log2(2.6 * ka / self.slots + 10)
        usual = self._blocks_for(max(self.bits - math.ceil(listed_bits), _BITS_IN_A_BLOCK))
        for middle in range(1, _SHALLOW + 1):
            parities = middle * self.bits - self._later_bits
            if (1 + middle) * listed_bits - parities <= math.log2(_FEW_PATHS):
                return min(usual, 1 + middle + _CLOSING_BLOCKS)
        return usual

    def _block_length(self, given: int | None, wanted: float) -> int:
        """Near that ``wanted``. A block must not span a change of the gains."""
        lengths = list(range(2, _LONGEST_BLOCK + 1))
        if 0 < (block := facts_of(self._design_channel).block) < self._slot_n:
            lengths = [each for each in lengths if block % each == 0]
            usual = min(lengths, key=lambda each: abs(math.log(each / wanted)), default=0)
        else:
            usual = max(int(wanted), 2)
        length = setting("length", given, usual, 2, _LONGEST_BLOCK)
        longest = self._slot_n // self._blocks_for(_BITS_IN_A_BLOCK)
        if given is None and longest > _LONGEST_BLOCK:
            problem = f"would have blocks of {longest} channel uses, past {_LONGEST_BLOCK}"
            raise self._refusal("n", f"{problem}, which is too slow; set a shorter length")
        if length not in lengths:
            problem = f"needs a length from 2 to {_LONGEST_BLOCK} that divides the channel's block"
            raise self._refusal("length", problem)
        return length

    def _signatures_in(self, frame: Frame) -> Numbers:
        return self._outer_code.encode(frame.messages)

    @property
    def _grid(self) -> dict[str, list[Value]]:
        step = max(self.blocks // 5, 1)
        return {
            "blocks": [self.blocks - step, self.blocks + step],
            "threshold": [self.threshold / 2, self.threshold * 1.5],
            "decay": [0.0],
        }

    @property
    def _easy_users(self) -> float:
        parity = self.bits - math.ceil(self._later_bits / (self.blocks - 1 - _CLOSING_BLOCKS or 1))
        return min(self.length**2 / 32, self.channel.antennas, 2**parity / 2)

    @property
    def _symbols_sent(self) -> int:
        return self.blocks * self.length

    @cached_property
    def _gain_power(self) -> float:
        """The authors' threshold is relative to the weakest user."""
        powers = self._typical_powers
        return float(np.quantile(powers, _WEAKEST_USERS) or np.mean(powers) or 1)

    @cached_property
    def _outer_code(self) -> TreeCode:
        middle = np.array_split(range(self._later_bits), max(self.blocks - 1 - _CLOSING_BLOCKS, 1))
        widths = [min(self.bits, self._slot_k), *map(len, middle), *[0] * _CLOSING_BLOCKS]
        return TreeCode(widths[: self.blocks], self.bits)

    @cached_property
    def _book(self) -> NDArray[np.complex128]:
        """A word in each row. All blocks share it."""
        turns = np.random.default_rng(1).random((1 << self.bits, self.length))
        return np.asarray(np.exp(2j * np.pi * turns))

    def _amplitudes(self, power: float) -> NDArray[np.float64]:
        """Of each block. Their squares have mean 1."""
        capacity = math.log2(1 + min(power * self._gain_power, _STEEPEST_AT)) / 2
        places = np.minimum(np.arange(1, self.blocks + 1), int(_FALLING_SHARE * self.blocks))
        powers = np.exp(-self.decay * capacity * places / self.blocks)
        return np.asarray(np.sqrt(powers / powers.mean()))

    def _words(self, messages: Bits, rng: np.random.Generator, power: float) -> Array:
        words = self._book[self._outer_code.encode(messages)] * self._amplitudes(power)[:, None]
        return words.reshape(len(messages), self._symbols_sent)

    def _receive(self, y: Array, noise: float) -> Bits:
        amplitudes = self._amplitudes(1 / (noise * self._gain_power))
        heard = y[: self._symbols_sent].reshape(self.blocks, self.length, -1)
        heard = heard / amplitudes[:, None, None]
        noises = np.maximum(noise / amplitudes**2, _LEAST_NOISE * self.length)
        powers = likeliest_powers(heard, self._book.T, noises, self.rounds)

        # The authors' list has no order. Here a message is the surer for more power along it.
        scores = np.log(powers, out=np.full_like(powers, -np.inf), where=powers > self.threshold)
        for block, its_scores in enumerate(scores):
            self._trace.tries(np.flatnonzero(np.isfinite(its_scores)), block)
        return self._outer_code.decode(scores, self.most_paths)
