"""All that the simulation needs to know of a scheme."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from racfade import _core
from racfade._rows import Row
from racfade._settings import Value
from racfade.channels import PAPERS, Channel, same
from racfade.errors import InvalidInputError


@dataclass(frozen=True)
class LoneSlot:
    """A slot that means something alone, with a given number of users."""

    length: int
    make_core: Callable[[], _core.Scheme]


@dataclass(frozen=True, kw_only=True)
class Profile:
    names: Row  # the scheme, code and decoder, as tables show them
    n: int
    k: int
    revision: int
    """Rises with any change to the outcome of a trial, so that old counts are not mixed in."""
    channel: Channel = PAPERS
    energy_limit: str = "peak"
    token: str = ""  # of a user's scheme: the same for all its copies
    source: str | None = None  # of a baseline
    note: str | None = None  # for each of its rows
    # These are for built-in schemes and baselines.
    grid: Mapping[str, list[Value]] = field(default_factory=dict)
    """What tuning tries in place of the design's own choices, one at a time."""
    easy_users: float = math.inf
    """So few are surely served at ample energy. With more, it is tried out before a run."""
    is_for_a_fixed_count: bool = False
    # The rest are for built-in schemes.
    make_core: Callable[[], _core.Scheme] | None = None
    content: dict[str, Any] | None = None  # whatever else affects a trial, for a checkpoint's key
    slots: int | None = None
    fold: int | None = None
    lone_slot: LoneSlot | None = None
    csi_cases: tuple[str, ...] = ("blind",)
    is_fast: bool = False

    def columns(self) -> Row:
        sizes = {"n": self.n, "k": self.k, "slots": self.slots, "fold": self.fold}
        facts: Row = {"energy_limit": self.energy_limit, "source": self.source}
        return {**self.names, **sizes, **self.channel._columns(), **facts}

    def has_the_setting_of(self, other: Self) -> bool:
        mine, theirs = ((each.n, each.k, each.energy_limit) for each in (self, other))
        return mine == theirs and same(self.channel, other.channel)

    def of_one_slot(self) -> Self:
        if self.channel._own_code is not None:
            raise InvalidInputError("users: your channel's law is that of a whole frame; give ka")
        if self.lone_slot is None:
            raise InvalidInputError("users: only ALOHA can run one slot alone; give ka")
        return replace(self, n=self.lone_slot.length, slots=1, make_core=self.lone_slot.make_core)
