"""Coded compressed sensing with approximate message passing."""

import math
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, special

from racfade import blocks
from racfade._support import _checks
from racfade._support._settings import Value
from racfade.baselines.baseline import ToldKa, setting
from racfade.blocks.inputs import Array, Bits, Numbers
from racfade.channels import Channel, Gaussian
from racfade.schemes.frame import Frame

_PIECE_BITS, _MOST_PIECE_BITS = 16, 20
_FEWEST_PIECES = 3  # with fewer, two parities would be the same
_TOLERATED_RINGS = 0.02  # false ones, for each user; at k = 128 that is up to 123 users
_VALUES_FOR_EACH_LISTED = 64  # the authors list 1024 of 2^16
_SETTLED = 0.001  # AMP stops when its noise changes by less than this share
_MOST_LISTED = 1024
_LEAST_CHANCE = 1e-20
_SUREST = 1 - 1e-6
_RARELY = 0.005
_SMALL_MEAN = 0.01  # below it, a mean count is within 1% of the odds that the count is not 0
_RIDGE = 1e-4  # of a word's energy


class CcsAmp(ToldKa):
    """CCS-AMP, of Amalladinne, Pradhan, Rush, Chamberland and Narayanan, arXiv:2010.04364.

    The message is cut into ``pieces``. As many parities join them in a ring, and ``chords`` more
    cross it. Each of these sections picks a column of its own matrix, and the word is their sum.
    The receiver runs at most ``rounds`` of AMP, with a step of belief propagation in each. It
    stitches a message from each of the ``ka + extra`` likeliest roots, through the ``list_size``
    likeliest values of each section. It then fits those words to the frame, drops those that the
    others explain, subtracts the surest, and starts again for the rest. ``cancel`` is the share of
    the users that it subtracts. The published curve is that of ``cancel=0``, which ends with the
    first stitching.

    With ``propagation=False`` too it is the sparse regression code of Fengler, Jung and Caire. By
    default that lists ``ka + 50`` values in every section.

    >>> CcsAmp(100).pieces, CcsAmp(100).chords, CcsAmp(200).chords
    (8, 0, 2)
    """

    def __init__(
        self,
        ka: int,
        *,
        n: int = 38_400,
        k: int = 128,
        channel: Channel = Gaussian(),
        pieces: int | None = None,
        chords: int | None = None,
        rounds: int = 24,
        propagation: bool = True,
        extra: int | None = None,
        list_size: int | None = None,
        cancel: float = 0.7,
        activity: str = "fixed",
        slots: int | None = None,
    ) -> None:
        super().__init__(ka, n, k, channel, activity, slots)
        self.cancel = _checks.real("cancel", cancel, 0, 1)
        usual = max(
            round(self._slot_k / _PIECE_BITS),
            math.ceil(self._slot_k / (_PIECE_BITS + 1)),
            _FEWEST_PIECES,
        )
        fewest = max(math.ceil(self._slot_k / _MOST_PIECE_BITS), _FEWEST_PIECES)
        self.pieces = setting("pieces", pieces, usual, fewest, self._slot_k // 2)
        piece_bits = math.ceil(self._slot_k / self.pieces)
        # In a narrow section, the sums of many pairs of users' pieces would be equal.
        self._bits = max(piece_bits, min(math.ceil(2 * math.log2(self._slot_ka)) + 3, _PIECE_BITS))
        if self._slot_ka > (most := min(2**piece_bits // 4, _MOST_LISTED)):
            raise self._refusal("ka", f"can list at most {most} users here, got {self._slot_ka}")
        usual = 2 if self._false_rings() > _TOLERATED_RINGS and self.pieces > _FEWEST_PIECES else 0
        self.chords = setting("chords", chords, usual, 0, self.pieces // 2)
        self._sections = 2 * self.pieces + self.chords

        self.rounds = _checks.integer("rounds", rounds, 1, 1000)
        self.propagation = _checks.flag("propagation", propagation)
        self.extra = setting("extra", extra, 10 if self.propagation else 50, 0, _MOST_LISTED)
        usual = min(self._longest_list + self.extra, 2 * _MOST_LISTED)
        if self.propagation:
            usual = max(usual, min(2**self._bits // _VALUES_FOR_EACH_LISTED, _MOST_LISTED))
        self.list_size = setting("list_size", list_size, usual, 1, 2 * _MOST_LISTED)
        self._check_memory("pieces", 4 * self._sections * max(self._slot_n, 2**self._bits))
        branches = self.list_size**2 // 2**self._bits + 1
        self._check_memory(
            "ka", (self._slot_ka + self.extra) * blocks.RingCode.BEAM * branches * self.pieces
        )

    def _false_rings(self) -> float:
        """For each user: the rings that join several users' pieces, and pass all parities."""
        jumps = self._slot_ka**2 / 2**self._bits  # from one user's piece to others'
        rings = math.exp(min(self.pieces * math.log1p(jumps), 100))
        return float(rings - 1 - self.pieces * jumps) / self._slot_ka

    def _signatures_in(self, frame: Frame) -> Numbers:
        return self._outer_code.encode(frame.messages)

    @property
    def _grid(self) -> dict[str, list[Value]]:
        return {
            "pieces": [self.pieces - 1, self.pieces + 1],
            "chords": [self.chords - 2, self.chords + 1],
            "cancel": [0.5, 0.85],
        }

    @property
    def _easy_users(self) -> float:
        return min(0.3 * self._slot_n / self._slot_k, math.exp2(self._slot_k / self.pieces) / 100)

    @property
    def _symbols_sent(self) -> int:
        return self._slot_n

    @cached_property
    def _outer_code(self) -> blocks.RingCode:
        widths = [len(piece) for piece in np.array_split(range(self._slot_k), self.pieces)]
        return blocks.RingCode(widths, self._bits, self.chords)

    @cached_property
    def _chances(self) -> NDArray[np.float32]:
        return self._outer_code.chances()

    @cached_property
    def _is_possible(self) -> NDArray[np.bool_]:
        """A piece that is a bit shorter than the others has only half the values."""
        return self._chances > _LEAST_CHANCE

    @cached_property
    def _matrix(self) -> blocks.Sections:
        return blocks.Sections(self._slot_n, self._bits, self._sections)

    def _words(self, messages: Bits, rng: np.random.Generator, power: float) -> Array:
        return self._signals(messages)

    def _signals(self, messages: Bits) -> Array:
        """The columns are not quite orthogonal, so each sum is scaled to the peak limit."""
        sums = self._matrix.sums(self._outer_code.encode(messages))
        energies = np.einsum("un,un->u", sums, sums, dtype=float).clip(_LEAST_CHANCE)
        sums *= np.sqrt(self._slot_n / energies)[:, None]
        return sums

    def _receive(self, y: Array, noise: float) -> Bits:
        most = self._longest_list

        def decode(residual: Array, room: int) -> Bits:
            count = room
            if self._is_count_random:
                count = min(max(round(float(blocks.power_of(residual).mean()) - noise), 1), room)
            found = self._stitched(residual, count)
            is_first_of_two = self.cancel and room == most
            return found[: math.ceil(self.cancel * count)] if is_first_of_two else found

        def signal_of(messages: Bits) -> Array:
            return np.asarray(self._signals(messages).sum(axis=0))

        passes = 2 if self.cancel else 1
        return blocks.decode_and_cancel(y, decode, signal_of, users=most, rounds=passes)

    def _stitched(self, y: Array, count: int) -> Bits:
        """The messages of ``count`` users, by AMP and then the outer code."""
        blind_prior = _log_odds_of_any(self._chances, count).ravel()
        denoise = partial(self._denoise, count=count, blind_prior=blind_prior)
        _, log_odds = blocks.amp(y, self._matrix, denoise, self.rounds, _SETTLED)
        scores = np.where(self._is_possible, log_odds.reshape(self._sections, -1), -np.inf)
        lists = [blocks.largest(scores[0], count + self.extra)]
        lists += [blocks.largest(section, self.list_size) for section in scores[1:]]
        for section, values in enumerate(lists):
            self._trace.tries(values, section)
            scores[section, values] = special.log_expit(scores[section, values])
        if not self.cancel and not self._is_count_random:
            return self._outer_code.decode(scores, lists)
        # With short pieces, several users often share a root.
        each = 3 if count > _RARELY * 2 ** (self._slot_k / self.pieces) else 1
        found = self._outer_code.decode(scores, lists, each)
        return self._needed(found, y)

    def _needed(self, messages: Bits, y: Array) -> Bits:
        """A ring of several users' pieces passes its parities, but gets no part in a fit."""
        if not len(messages):
            return messages
        signals = self._signals(messages)
        gram = (signals @ signals.T).astype(float) / self._slot_n + _RIDGE * np.eye(len(messages))
        root = linalg.cholesky(gram)
        matched = linalg.solve_triangular(root, signals @ y / self._slot_n, trans="T")
        return messages[optimize.nnls(root, matched, maxiter=100 * len(root))[0] > 0.5]

    def _denoise(
        self, observed: Array, noise: float, *, count: int, blind_prior: Array
    ) -> blocks.Denoised:
        """With propagation, the parities turn what AMP first makes of the sections into a prior."""
        amplitude = math.sqrt(self._slot_n / self._sections)
        blind = blocks.on_or_off(observed, noise, amplitude=amplitude, prior=blind_prior)
        if not self.propagation:
            return blind
        said = self._outer_code.propagate(blind.estimate.reshape(self._sections, -1))
        prior = _log_odds_of_any(_shares_of_one_user(said * self._is_possible, count), count)
        return blocks.on_or_off(observed, noise, amplitude=amplitude, prior=prior.ravel())


def _log_odds_of_any(chances: Array, count: int) -> Array:
    """That some of ``count`` users picks a value, which each does with these ``chances``."""
    expected = count * chances.clip(_LEAST_CHANCE, _SUREST)
    log_odds: Array = np.log(expected)
    # Nearly all are so rare that the odds are the expected number.
    likely = np.flatnonzero(expected > _SMALL_MEAN)
    log_none = count * np.log1p(-expected.take(likely) / count)
    log_odds.put(likely, np.log(-np.expm1(log_none)) - log_none)
    return log_odds


def _shares_of_one_user(weights: Array, count: int) -> Array:
    """Each row as a distribution, in which no value has more than one user's share."""
    shares = weights / weights.sum(axis=1, keepdims=True)
    for row in shares:
        # What the capped values lose goes to the others, which may lift more to the cap.
        capped = 0
        while capped < np.count_nonzero(is_capped := row >= 1 / count) < count:
            capped = int(np.count_nonzero(is_capped))
            row[is_capped] = 0
            row *= (1 - capped / count) / row.sum()
            row[is_capped] = 1 / count
    return np.asarray(np.minimum(shares, 1 / count))
