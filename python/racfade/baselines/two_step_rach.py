"""A model of 5G's two-step random access."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from racfade._support import _checks
from racfade._support._settings import Value
from racfade.baselines.baseline import Baseline, setting
from racfade.blocks import decode_and_cancel, lmmse, power_of, qpsk, qpsk_llr
from racfade.blocks.inputs import Array, Bits, Numbers
from racfade.channels import Channel, Gaussian
from racfade.errors import InvalidInputError
from racfade.ldpc import LdpcCode, nr
from racfade.schemes.frame import Frame

_SEQUENCE_LENGTH, _REPEATS = 139, 2
_PREAMBLE_LENGTH = _SEQUENCE_LENGTH * _REPEATS
_USUAL_OCCASIONS = 64
_MOST_PREAMBLES = _SEQUENCE_LENGTH * (_SEQUENCE_LENGTH - 1)  # each shift of each root
_FALSE_PREAMBLES = 1e-3  # the chance that noise passes for a given preamble
_MOST_IN_AN_OCCASION = 20
_MOST_PILOTS = 50  # by default


class TwoStepRach(Baseline):
    """Modelled on the two-step random access of 5G's Release 16. It is not a reproduction.

    A user picks a Zadoff-Chu preamble at random, which names one of the ``occasions``. There it
    sends its message in 5G's LDPC code of ``length`` bits, as QPSK, after ``pilots`` symbols if
    there is fading. The receiver learns the gains from the preamble and the pilots, takes other
    users for noise, and runs at most ``iterations`` of layered belief propagation. With ``cancel``,
    it subtracts what it decodes and tries again. All symbols have one power, so the preamble takes
    ``preamble_share`` of the energy.

    The frame holds as many occasions as fit, and by default ``n`` is that of 64. Neither end uses
    ``ka``.

    >>> TwoStepRach().n, TwoStepRach(n=30000).occasions
    (32556, 58)
    >>> round(TwoStepRach().preamble_share, 2)
    0.53
    """

    given_ka = False

    def __init__(
        self,
        ka: int | None = None,
        *,
        n: int | None = None,
        k: int = 100,
        channel: Channel = Gaussian(),
        occasions: int | None = None,
        length: int | None = None,
        pilots: int | None = None,
        iterations: int = 25,
        cancel: bool = True,
        slots: int | None = None,
    ) -> None:
        if n is None and slots not in (None, 1):
            raise InvalidInputError("slots: two-step-rach needs n, to cut it into slots")
        super().__init__(1 if n is None else n, k, channel, slots)
        self.length = setting(
            "length", length, 5 * self._slot_k + self._slot_k % 2, 2, nr.MOST_SENT_BITS
        )
        if self.length % 2 or self.length <= self._slot_k:
            raise self._refusal("length", f"needs an even length above k, got {length}")
        has_fading = self._facts.has_constant_gains
        usual_pilots = min(math.ceil(self.length / 10), _MOST_PILOTS) if has_fading else 0
        self.pilots = setting("pilots", pilots, usual_pilots, int(has_fading), 10**6)
        self.iterations = _checks.integer("iterations", iterations, 1, 1000)
        self.cancel = _checks.flag("cancel", cancel)
        self._code = LdpcCode.nr(self._slot_k, self.length)

        self._occasion_length = self.pilots + self.length // 2
        self._uses_a_symbol = 2 if self._facts.is_real else 1
        if n is None:
            count = setting("occasions", occasions, _USUAL_OCCASIONS, 1, _MOST_PREAMBLES)
            symbols = _PREAMBLE_LENGTH + count * self._occasion_length
            vars(self)["n"] = self._uses_a_symbol * symbols
            del self._slots
        fitting = (self._slot_n // self._uses_a_symbol - _PREAMBLE_LENGTH) // self._occasion_length
        if fitting < 1:
            raise self._refusal("n", f"needs at least {self._symbols_sent} channel uses, got {n}")
        fitting = min(fitting, _MOST_PREAMBLES)
        self.occasions = setting("occasions", occasions, fitting, 1, fitting)

    @property
    def _shortest_slot(self) -> int:
        return _PREAMBLE_LENGTH + _MOST_PILOTS + 5 * self.k // 2 + 1

    def _signatures_in(self, frame: Frame) -> Numbers:
        """A preamble is chosen at random, so only the codeword shows it."""
        sent = frame.x[:, : self._uses_a_symbol * _PREAMBLE_LENGTH]
        sent = sent[:, ::2] + 1j * sent[:, 1::2] if self._facts.is_real else sent
        return np.asarray(np.abs(sent @ self._preambles.conj().T).argmax(axis=1, keepdims=True))

    @property
    def preamble_share(self) -> float:
        """Of a user's energy."""
        return _PREAMBLE_LENGTH / (_PREAMBLE_LENGTH + self._occasion_length)

    @property
    def _remark(self) -> str:
        of_the_preamble = f"its preamble takes {self.preamble_share:.0%} of the energy"
        return "; ".join(filter(None, (super()._remark, of_the_preamble)))

    @property
    def _grid(self) -> dict[str, list[Value]]:
        return {
            "length": [2 * round(self.length * each / 2) for each in (0.85, 1.15)],
            "pilots": [self.pilots // 5, self.pilots * 2],
            "iterations": [2 * self.iterations],
        }

    @property
    def _easy_users(self) -> float:
        return 1 + self.occasions / (10 if self.cancel else 50)

    @property
    def _symbols_sent(self) -> int:
        return self._uses_a_symbol * (_PREAMBLE_LENGTH + self._occasion_length)

    @cached_property
    def _preambles(self) -> NDArray[np.complex64]:
        """A row for each occasion: the shifts of one root, which are orthogonal, then the next."""
        roots, shifts = np.divmod(np.arange(self.occasions)[:, None], _SEQUENCE_LENGTH)
        times = (np.arange(_PREAMBLE_LENGTH) + shifts) % _SEQUENCE_LENGTH
        phases = -np.pi * (roots + 1) * times * (times + 1) / _SEQUENCE_LENGTH
        return np.asarray(np.exp(1j * phases), np.complex64)

    def _payloads(self, messages: Bits) -> Array:
        """A row for each message: the pilots, which are all 1, and then its word."""
        pilots = np.ones((len(messages), self.pilots), np.complex64)
        return np.hstack([pilots, qpsk(self._code.encode(messages))])

    def _words(self, messages: Bits, rng: np.random.Generator, power: float) -> Array:
        chosen = rng.integers(self.occasions, size=len(messages))
        words = np.zeros((len(messages), self._slot_n // self._uses_a_symbol), np.complex64)
        words[:, :_PREAMBLE_LENGTH] = self._preambles[chosen]
        starts = _PREAMBLE_LENGTH + chosen * self._occasion_length
        places = starts[:, None] + np.arange(self._occasion_length)
        np.put_along_axis(words, places, self._payloads(messages), axis=1)
        if self._facts.is_real:
            words *= math.sqrt(2)
            return words.view(np.float32)
        return words

    def _receive(self, y: Array, noise: float) -> Bits:
        if self._facts.is_real:
            y = y[: self._slot_n // 2 * 2].view(np.complex64)[:, None] / math.sqrt(2)
        heard_preambles, rest = np.split(y, [_PREAMBLE_LENGTH])
        matched = self._preambles.conj() @ heard_preambles / _PREAMBLE_LENGTH
        heard = rest[: self.occasions * self._occasion_length].reshape(
            self.occasions, -1, y.shape[1]
        )
        # The preambles of other roots are not orthogonal to this one.
        stray = float(power_of(heard_preambles).mean()) * (self.occasions > _SEQUENCE_LENGTH)
        worth = _PREAMBLE_LENGTH * noise / (noise + _REPEATS * stray)
        # An occasion's first row is its preamble, as one symbol that is worth many.
        occasions = np.hstack([matched[:, None], heard])
        least = noise / _PREAMBLE_LENGTH * float(special.gammainccinv(y.shape[1], _FALSE_PREAMBLES))
        self._trace.tries(np.flatnonzero(power_of(matched).sum(axis=1) > least))
        return np.vstack([self._in_one_occasion(each, noise, worth, least) for each in occasions])

    def _llrs(self, data: Array, gains: Array, noise: float) -> Array:
        """A row for each guess at who is there. The ``gains`` are the sum of the users' own."""
        directions = [gains]
        if len(gains) > 1:
            # The strongest user has the most of the data's leading singular vector.
            leading = np.linalg.svd(data, full_matrices=False)[2][0]
            directions.append(leading * np.vdot(leading, gains))
        rows, noises = [], []
        for direction in directions:
            strength = max(float(power_of(direction).sum()), 1e-30)
            symbols = data @ (direction.conj() / strength)
            power, least = float(power_of(symbols).mean()), noise / strength
            # One user's own power is that of the gains, or else half of what is not noise.
            for own in (1.0, max(power - least, 1e-3) / 2):
                rows.append(symbols)
                noises.append([max(power - own, least) / math.sqrt(own)])
        return qpsk_llr(rows, np.array(noises, symbols.real.dtype))

    def _in_one_occasion(self, y: Array, noise: float, preamble_worth: float, least: float) -> Bits:
        """A preamble with no more than the ``least`` power is taken for noise."""
        pilots, data = slice(1, 1 + self.pilots), slice(1 + self.pilots, None)

        def decode(residual: Array, _: int) -> Bits:
            if power_of(residual[0]).sum() <= least:
                return np.zeros((0, self._slot_k), np.uint8)
            gains = np.ones(1)
            if self._facts.has_constant_gains:
                known = preamble_worth * residual[0] + residual[pilots].sum(axis=0)
                gains = known / (preamble_worth + self.pilots + noise)
            llr = self._llrs(residual[data], gains, noise)
            result = self._code.decode(llr, iterations=self.iterations, schedule="layered")
            found = result.messages[result.converged]
            if self._facts.has_constant_gains:
                self._trace.fits(found, np.broadcast_to(gains, (len(found), len(gains))))
            return found

        def signal_of(messages: Bits) -> Array:
            signals = np.vstack([np.ones(len(messages), np.complex64), self._payloads(messages).T])
            if not self._facts.has_constant_gains:
                return np.asarray(signals.sum(axis=1, keepdims=True))
            # From the words alone, since all users of an occasion send the same pilots.
            self._trace.fits(messages, gains := lmmse(signals[data], y[data], noise))
            return np.asarray(signals @ gains)

        most = _MOST_IN_AN_OCCASION if self.cancel else 1
        return decode_and_cancel(y, decode, signal_of, users=most, rounds=most)
