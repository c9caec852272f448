"""What all baselines have: a checked setting, a name, and the scale of their signals."""

import math
from dataclasses import replace
from functools import cached_property
from inspect import signature
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import channels
from racfade._support import _arrays, _checks
from racfade._support._settings import Value
from racfade.baselines.trace import Trace
from racfade.blocks.inputs import Array, Bits, Numbers
from racfade.channels import Channel, Facts, steadiness
from racfade.criterion import ACTIVITIES
from racfade.errors import InvalidInputError
from racfade.schemes import findings, registry
from racfade.schemes.frame import Frame
from racfade.schemes.slots import MOST_SLOTS, Slots, bits_in

MOST_USERS, _USERS_IF_UNTOLD = 10_000, 50
_LEAST_BITS, _MOST_BITS_A_USE = 8, 2
MOST_ENTRIES = 2**26
"""Of a receiver's largest array."""


class Baseline:
    """A subclass writes ``_words`` and ``_receive``, for one slot, and symbols whose power is 1.

    A message's first bits choose one of the ``slots``. By default there are enough for the
    channel's gains to hold in each, and so only one where they are constant.
    """

    _REVISION: ClassVar[int] = 6
    """Rises with any change to the outcome of a trial, so that old counts are not mixed in."""

    def __init__(self, n: int, k: int, channel: Channel, slots: int | None) -> None:
        self.n = _checks.integer("n", n, 1, _checks.MAX_FRAME_LENGTH)
        self.k = _checks.integer("k", k, _LEAST_BITS, _checks.MAX_MESSAGE_BITS)
        self.channel = channels.checked(channel)
        if not self._facts.is_real and self.channel.is_real:
            raise self._refusal("scheme", f"sends complex symbols, but {self.channel} is real")
        most = min(
            max(_MOST_BITS_A_USE * self.n // self.k, 1), MOST_SLOTS, 2 ** (self.k - _LEAST_BITS)
        )
        if slots is None and self._facts.is_rayleigh:
            facts, shortest = channels.facts_of(self.channel), self._shortest_slot
            slots = min(steadiness.choices(facts, self.n, self.k, shortest=shortest)[0], most)
        self.slots = setting("slots", slots, 1, 1, most)

    @property
    def _shortest_slot(self) -> int:
        """In which it has a design."""
        return self.n

    @cached_property
    def _slots(self) -> Slots:
        length = steadiness.slot_length(channels.facts_of(self.channel), self.n, self.slots)
        return Slots(self.slots, length, self.k - bits_in(self.slots))

    @property
    def _slot_n(self) -> int:
        return self._slots.length

    @property
    def _slot_k(self) -> int:
        return self.k - bits_in(self._slots.count)

    @property
    def name(self) -> str:
        entry = registry.baseline_of(type(self))
        return entry.name if entry else type(self).__name__

    @property
    def checkpoint_version(self) -> int | None:
        """A user's subclass has none, so that its own code is in a checkpoint's key."""
        return self._REVISION if registry.baseline_of(type(self)) else None

    @property
    def _design_channel(self) -> Channel:
        entry = registry.baseline_of(self._authors_class())
        return self.channel if entry is None else entry.design_for(self.channel)

    @cached_property
    def _facts(self) -> Facts:
        """Of the channel that it is designed for, as one slot sees it."""
        return channels.facts_of(self._design_channel).in_a_slot()

    @cached_property
    def _trace(self) -> Trace:
        """Of the last frame that it decoded."""
        return Trace()

    @property
    def _arguments(self) -> dict[str, Any]:
        return self._settings_in(vars(self))

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in vars(self).items() if name[0] != "_")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __getstate__(self) -> dict[str, Any]:
        """Without the codebooks, which are quicker to make again than to send."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What an earlier release did not have comes from the rule."""
        vars(self).update(self._made_from(state) | state)

    def __setattr__(self, name: str, value: object) -> None:
        """A setting that is changed later is checked, and all that follows from it is made anew."""
        own = vars(self)
        if name in own and (settings := self._settings_in(own)).keys() >= {name, "n", "k"}:
            state = self.__getstate__() | self._made_from(settings | {name: value})
            own.clear()
            own.update(state)
        else:
            super().__setattr__(name, value)

    @classmethod
    def _authors_class(cls) -> Any:
        """Itself, or the one that a user's class derives from."""
        return next(each for each in cls.__mro__ if each.__module__.startswith(f"{__package__}."))

    @classmethod
    def _settings_in(cls, state: dict[str, Any]) -> dict[str, Any]:
        parameters = signature(cls._authors_class()).parameters
        return {name: value for name, value in state.items() if name in parameters}

    @classmethod
    def _made_from(cls, state: dict[str, Any]) -> dict[str, Any]:
        made: dict[str, Any] = cls._authors_class()(**cls._settings_in(state)).__getstate__()
        return made

    def encode(self, messages: ArrayLike, *, ebn0_db: float, rng: np.random.Generator) -> Array:
        """Maps ``(users, k)`` bits to ``(users, n)`` codewords at the energy limit."""
        bits, amplitude = _arrays.bits("messages", messages, self.k), self._amplitude(ebn0_db)

        def words_of(carried: Bits) -> Array:
            words = self._words(carried, rng, amplitude**2)
            words *= amplitude
            return words

        words = self._slots.encode(bits, words_of)
        unused = self.n - words.shape[1]
        return np.pad(words, ((0, 0), (0, unused))) if unused else words

    def decode(self, y: ArrayLike, *, ebn0_db: float) -> Bits:
        """Maps the ``(n,)`` or ``(n, antennas)`` frame to ``(m, k)`` bits, surest first."""
        frame = _arrays.numeric_array("y", y, allow_complex=not self._facts.is_real)
        shape = self._facts.shape(self.n)
        if frame.shape != shape or not np.isfinite(frame).all():
            raise InvalidInputError(f"y: must be finite, with shape {shape}, got {frame.shape}")
        scale = self._amplitude(ebn0_db) * math.sqrt(self._gain_power)
        heard = (frame / scale).astype(np.float32 if self._facts.is_real else np.complex64)
        self._trace = Trace()

        def list_in(slot: Array) -> Bits:
            found = self._receive(slot, 1 / scale**2)
            self._trace.slot += 1
            return found

        rows = heard if self._facts.is_real else heard.reshape(self.n, -1)
        found = self._slots.decode(rows, list_in)
        if self._slots.count == 1:
            return found
        # A false word is weak, though it may be the surest of its slot.
        fitted = self._fitted(found)
        powers = [np.sum(np.abs(fitted.get(each.tobytes(), np.inf)) ** 2) for each in found]
        return found[np.argsort(np.negative(powers), kind="stable")]

    def _fitted(self, messages: Bits) -> dict[bytes, Array]:
        """The gains that the last frame gave them, for those that it has any for."""
        fits, scale = self._trace.fitted(), math.sqrt(self._gain_power)
        parts = zip(messages, *self._slots.split(messages), strict=True)
        keys = {whole.tobytes(): (int(slot), part.tobytes()) for whole, slot, part in parts}
        return {message: fits[key] * scale for message, key in keys.items() if key in fits}

    def diagnose(self, frame: Frame) -> dict[str, float]:
        """What became of the missed users' signatures, and the error of the others' gains.

        The ``frame`` must be the last that this scheme decoded. docs/diagnosis.md has the names.
        """
        if "_trace" not in vars(self) or frame.listed is None or not len(frame.messages):
            return {}
        (slots, carried), length = self._slots.split(frame.messages), self._slot_n
        x = np.take_along_axis(frame.x, slots[:, None] * length + np.arange(length), axis=1)
        signatures = self._signatures_in(replace(frame, messages=carried, x=x))
        sites = signatures[:, 0] * self._slots.count + slots
        found = findings.by_signature(frame, sites, self._trace.has_tried(slots, signatures))
        return found | findings.gain_error(frame, frame.gains, self._fitted(frame.messages))

    def _amplitude(self, ebn0_db: float) -> float:
        ebn0_db = _checks.real("ebn0_db", ebn0_db, *self._energies_db)
        return math.sqrt(self._facts.codeword_energy(self.k, ebn0_db) / self._symbols_sent)

    @cached_property
    def _energies_db(self) -> tuple[float, float]:
        return channels.energies_db(channels.loss_db(self.channel, self.n))

    @property
    def _typical_powers(self) -> NDArray[np.float64]:
        """A law may depend on the number of users, which some designs are not told."""
        powers = np.asarray(self._facts.typical_powers(getattr(self, "ka", _USERS_IF_UNTOLD)))
        if self._design_channel is self.channel:
            return powers
        return np.asarray(powers * 10 ** (-channels.loss_db(self.channel, self.n) / 10))

    @cached_property
    def _gain_power(self) -> float:
        """What the receiver takes a user's power at one antenna to be."""
        return float(np.mean(self._typical_powers)) or 1.0

    def _refusal(self, name: str, problem: str) -> InvalidInputError:
        return InvalidInputError(f"{name}: {self._subject} {problem}")

    @property
    def _subject(self) -> str:
        """For an error about its sizes."""
        is_cut = "slots" in vars(self) and self._slots.count > 1
        return f"{self.name}, in one of its {self.slots} slots," if is_cut else self.name

    def _check_memory(self, name: str, entries: int) -> None:
        if entries > MOST_ENTRIES:
            raise self._refusal(
                name, f"would need an array of {entries} numbers, past the limit of {MOST_ENTRIES}"
            )

    def _signatures_in(self, frame: Frame) -> Numbers:
        """A row for each user, with what it chose in each section. Most schemes have only one."""
        raise NotImplementedError

    @property
    def _grid(self) -> dict[str, list[Value]]:
        """What tuning tries in place of the rule's choices, one at a time."""
        raise NotImplementedError

    @property
    def _easy_users(self) -> float:
        """So few are surely served at ample energy. With more, the design is tried out first."""
        raise NotImplementedError

    @property
    def _remark(self) -> str | None:
        """For its rows."""
        return f"{self.slots} slots" if self.slots > 1 else None

    @property
    def _symbols_sent(self) -> int:
        """The channel uses in which one user is not silent."""
        raise NotImplementedError

    def _words(self, messages: Bits, rng: np.random.Generator, power: float) -> Array:
        """A new array, with a row for each user. Its symbols will be scaled to this ``power``."""
        raise NotImplementedError

    def _receive(self, y: Array, noise: float) -> Bits:
        """``y`` is scaled so that a user's symbols have power 1, and then has this ``noise``."""
        raise NotImplementedError


class ToldKa(Baseline):
    """Its decoder is told the number of users, or their mean if the count is Poisson.

    Of a slot's users it knows only the mean.
    """

    def __init__(
        self, ka: int, n: int, k: int, channel: Channel, activity: str, slots: int | None
    ) -> None:
        super().__init__(n, k, channel, slots)
        self.ka = _checks.integer("ka", ka, 1, MOST_USERS)
        self.activity = _checks.choice("activity", activity, ACTIVITIES)

    @property
    def _slot_ka(self) -> int:
        return math.ceil(self.ka / self._slots.count)

    @property
    def _is_count_random(self) -> bool:
        return self.activity == "poisson" or self._slots.count > 1

    def _users(self, deviations: float) -> int:
        """In a slot that is so much busier than the mean."""
        more = math.ceil(deviations * (math.sqrt(self._slot_ka) + 0.5))
        return self._slot_ka + self._is_count_random * more

    @property
    def _longest_list(self) -> int:
        return self._users(deviations=5)

    def _still_sought(self, room: int) -> int:
        """The users to look for, while the list has so much ``room``."""
        found, busy = self._longest_list - room, self._users(deviations=1)
        return max(busy - found, busy - self._slot_ka)


def setting(name: str, given: int | None, usual: int, least: int, most: int) -> int:
    """A whole number that is the ``usual`` one unless it is given."""
    return usual if given is None else _checks.integer(name, given, least, most)
