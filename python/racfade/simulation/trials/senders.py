"""What a frame's users know and send: their states, their messages and their codewords."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade import channels
from racfade._support import _arrays
from racfade._support._generators import GLOBAL_GENERATORS
from racfade._support._user_code import call, name_of_maker
from racfade.channels import calling
from racfade.channels import states as user_states
from racfade.channels.states import States
from racfade.errors import InvalidInputError
from racfade.own_code.matlab import MatlabScheme
from racfade.schemes.profile import Profile
from racfade.schemes.protocol import Scheme, innermost
from racfade.simulation.trials import energy


def takes_states(scheme: Any) -> bool:
    if isinstance(scheme := innermost(scheme), MatlabScheme):
        return scheme._takes_states
    return user_states.are_taken_by(scheme.encode)


class Senders:
    def __init__(self, scheme: Scheme, profile: Profile) -> None:
        self._scheme, self._profile, self._messages = scheme, profile, profile.messages
        are_wanted = profile.sees_states or channels.medium_of(profile.channel).has_states
        are_wanted |= self._messages is not None and user_states.are_taken_by(
            self._messages.function
        )
        self._state_law = channels.state_law_of(profile.channel) if are_wanted else None

    @property
    def are_tied(self) -> bool:
        """Whether the energies of one frame's codewords may depend on each other."""
        return self._profile.sees_states or self._messages is not None

    def draw(
        self, rng: np.random.Generator, users: int, key: tuple[object, ...]
    ) -> tuple[NDArray[np.uint8], States | None]:
        """The messages and the states. The ``key`` seeds the global generators."""
        k, states = self._profile.k, None
        # A child takes no draw from the generator, so the messages stay as they would be.
        if self._state_law is not None:
            with GLOBAL_GENERATORS.aside((*key, "states")):
                states = user_states.drawn(self._state_law, rng.spawn(1)[0], users)
        if self._messages is None:
            return rng.integers(0, 2, (users, k), dtype=np.uint8), states
        with GLOBAL_GENERATORS.aside((*key, "messages")):
            return self._messages.draw(rng, users, k, states), states

    def encode(
        self,
        messages: NDArray[np.uint8],
        states: States | None,
        ebn0_db: float,
        rng: np.random.Generator,
    ) -> tuple[NDArray[np.complex128], NDArray[Any]]:
        """The codewords, and the share of the limit that each spends."""
        scheme, profile = self._scheme, self._profile
        if not len(messages):
            return np.zeros((0, profile.n), np.complex128), np.zeros(0)
        told = user_states.passed(states, if_taken=profile.sees_states)
        sent = call("encode", scheme.encode, messages.copy(), ebn0_db=ebn0_db, rng=rng, **told)
        x = _arrays.numeric_array("scheme: what encode returns", sent, allow_complex=True)
        if x.shape != (shape := (len(messages), profile.n)):
            raise InvalidInputError(f"scheme: encode must return shape {shape}, got {x.shape}")
        real_channels = [each for each in (profile.channel, profile.design) if each.is_real]
        is_too_complex = real_channels and np.iscomplexobj(x) and x.imag.any()
        x = np.ascontiguousarray(x, dtype=np.complex128)
        shares = energy.shares_of_the_limit(
            x, profile.design, profile.k, ebn0_db, profile.energy_limit
        )
        if is_too_complex:
            raise InvalidInputError(
                f"scheme: encode returned complex symbols, but {real_channels[0]} is real; "
                "send a complex symbol as two channel uses"
            )
        return x, shares

    def check(self, users: int) -> None:
        """Refuses, before any work, what needs states that are not drawn or does not repeat."""
        profile, messages, law = self._profile, self._messages, self._state_law
        user_states.check_are_drawn(innermost(self._scheme).encode, "scheme: encode", law)
        if law is not None:
            calling.repeated(name_of_maker(law), partial(user_states.drawn, law, users=users))
        if messages is not None:
            user_states.check_are_drawn(messages.function, f"messages: {messages.name}", law)
            calling.repeated(messages.name, lambda rng: self.draw(rng, users, ())[0], "messages")
        # A design for a complex channel fits a real one only if its symbols are real.
        if profile.channel.is_real and not profile.design.is_real:
            rng = np.random.default_rng(0)
            with GLOBAL_GENERATORS.aside("symbols"):
                self.encode(*self.draw(rng, 2, ()), 10, rng)
