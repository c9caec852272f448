"""What every scheme provides."""

import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade._support import _checks
from racfade._support._user_code import parameters_of
from racfade.channels import ENERGY_LIMITS, PAPERS, Channel, checked
from racfade.errors import InvalidInputError


@runtime_checkable
class Scheme(Protocol):
    """An encoder that all users share, and a blind decoder.

    It may also have a ``channel``, which is ``Rayleigh()`` if not, and an ``energy_limit``:
    ``"peak"``, the default, holds each codeword to the limit, and ``"mean"`` their mean.
    ``encode`` is passed the users' ``states``, and ``decode`` an ``rng``, if they have such a
    parameter. A method ``diagnose(frame)`` is
    called only when that is asked for. See docs/scheme-interface.md.
    """

    @property
    def n(self) -> int:
        """Channel uses in a frame: complex ones, or real ones on the Gaussian channel."""

    @property
    def k(self) -> int:
        """Bits in a message."""

    def encode(
        self, messages: NDArray[np.uint8], *, ebn0_db: float, rng: np.random.Generator
    ) -> ArrayLike:
        """Maps ``(users, k)`` bits to ``(users, n)`` codewords within the energy limit."""

    def decode(self, y: NDArray[Any], *, ebn0_db: float) -> ArrayLike:
        """Maps the ``(n,)`` or ``(n, antennas)`` frame to ``(m, k)`` bits, surest first."""


SchemeForLoad = Callable[[int], Scheme]
"""Makes the scheme for a number of users."""


def name_of(scheme: object) -> str:
    name = getattr(scheme, "name", None)
    return name if isinstance(name, str) and name else type(scheme).__name__


def channel_of(scheme: object) -> Channel:
    channel = getattr(scheme, "channel", None)
    if isinstance(channel, type) and issubclass(channel, Channel):
        raise InvalidInputError(f"scheme: its channel is a class; write {channel.__name__}()")
    return checked(channel) if isinstance(channel, Channel) else PAPERS


def design_of(scheme: object) -> Channel:
    """The channel that it is designed for. Ours may be asked to run on one that is not that."""
    design = getattr(scheme, "_design_channel", None) if is_racfades(type(scheme)) else None
    return design if isinstance(design, Channel) else channel_of(scheme)


def is_racfades(kind: type) -> bool:
    """Whether it is, or derives from, one of racfade's classes of schemes."""
    return any(
        each is not Scheme and each.__module__.startswith("racfade.") for each in kind.__mro__
    )


def innermost(scheme: Any) -> Any:
    """The scheme within one of ours that only wraps it, as ``Slotted`` does; or else itself."""
    inner = getattr(scheme, "_inner", None) if is_racfades(type(scheme)) else None
    return scheme if inner is None else innermost(inner)


def ka_of(scheme: object) -> int | None:
    """The number of users that a finished scheme says it was made for."""
    ka = getattr(scheme, "_ka", None) if is_racfades(type(scheme)) else None
    ka = ka or getattr(scheme, "ka", None)
    return int(ka) if isinstance(ka, Integral) and not isinstance(ka, bool) else None


def check_channel_attribute(scheme: object) -> None:
    """Released schemes may keep anything under that name, so this only warns."""
    channel = getattr(scheme, "channel", None)
    is_plain = isinstance(channel, str) and channel.casefold() == PAPERS.name
    if not (channel is None or is_plain or isinstance(channel, Channel)):
        kind = repr(channel) if isinstance(channel, str) else f"a {type(channel).__name__}"
        warnings.warn(
            f"the scheme's channel is {kind}, not a racfade channel, so it counts as {PAPERS}; "
            "set it to racfade.Gaussian(), racfade.Rayleigh(...) or another racfade.Channel, or "
            "rename it",
            RuntimeWarning,
            stacklevel=2,
        )


def is_given_ka(scheme: object, took_ka: bool) -> bool:
    """As it says itself; else whether it, or its class, takes the number of users."""
    if isinstance(said := getattr(scheme, "given_ka", None), bool):
        return said
    return took_ka or "ka" in parameters_of(type(scheme))


def energy_limit_of(scheme: object) -> str:
    # An attribute of another type is the scheme's own business.
    limit = getattr(scheme, "energy_limit", None)
    return (
        _checks.choice("scheme: energy_limit", limit, ENERGY_LIMITS)
        if isinstance(limit, str)
        else "peak"
    )
