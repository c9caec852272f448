"""All that the simulation needs to know of a scheme."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from racfade import _core, channels
from racfade._support._rows import Row
from racfade._support._settings import Value
from racfade.channels import PAPERS, Channel, Facts, facts_of, label_of, same
from racfade.errors import InvalidInputError
from racfade.schemes.messages import COLUMN, STATES_COLUMN, Messages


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
    channel: Channel = PAPERS  # that it runs on
    design: Channel = PAPERS  # that it is designed for
    energy_limit: str = "peak"
    token: str = ""  # of a user's scheme: the same for all its copies
    source: str | None = None  # of a baseline
    note: str | None = None  # for each of its rows
    messages: Messages | None = None  # that are sent, if they are not uniform
    sees_states: bool = False  # its encoder, on this channel
    # These are for built-in schemes and baselines.
    grid: Mapping[str, list[Value]] = field(default_factory=dict)
    """What tuning tries in place of the design's own choices, one at a time."""
    easy_users: float | None = None
    """So few are surely served at ample energy, if gains hold. With more, it is tried out first."""
    is_for_a_fixed_count: bool = False
    lacks_a_design: bool = False  # for the channel that it was asked to be made for
    # The rest are for built-in schemes.
    make_core: Callable[[], _core.Scheme] | None = None
    core_has_the_channel: bool = True  # of its design, and not only one slot of that
    content: dict[str, Any] | None = None  # whatever else affects a trial, for a checkpoint's key
    slots: int | None = None
    fold: int | None = None
    lone_slot: LoneSlot | None = None
    csi_cases: tuple[str, ...] = ("blind",)
    is_fast: bool = False

    @cached_property
    def is_as_designed(self) -> bool:
        return same(self.channel, self.design)

    @cached_property
    def design_facts(self) -> Facts:
        return facts_of(self.design)

    def on(self, channel: Channel | None, messages: Messages | None = None) -> Self:
        """On this channel, or else on its own.

        The core can run it only on that of its design, and with uniform messages.
        """
        moved = self if channel is None or same(channel, self.channel) else self._moved(channel)
        moved = replace(moved, messages=messages)
        suits_the_core = (
            self.core_has_the_channel and channels.medium_of(moved.channel).suits_the_core
        )
        if moved.is_as_designed and suits_the_core and messages is None:
            return moved
        if self.lacks_a_design:
            lack = f"it has no design for {label_of(self.channel).name}"
            notes = self.note, f"{lack}, and takes that for {label_of(self.design).name}"
            moved = replace(moved, note="; ".join(filter(None, notes)), easy_users=0)
        if self.make_core is None:
            return moved
        # Its slots no longer fail apart, and the T-fold bound counts what happens in each.
        content = {**(self.content or {}), "slots": self.slots, "fold": self.fold}
        whole_frames: dict[str, Any] = dict.fromkeys(["make_core", "lone_slot", "slots", "fold"])
        return replace(moved, **whole_frames, content=content, csi_cases=("blind",), is_fast=False)

    def _moved(self, channel: Channel) -> Self:
        if channel.antennas != self.design.antennas:
            raise InvalidInputError(
                f"channel: {self.names['scheme']} is made for {self.design}, and cannot take the "
                f"frames of {channel}, which have {channel.antennas} antennas; give what makes it "
                "a parameter `channel`, and keep that as the scheme's attribute"
            )
        return replace(self, channel=channel)

    def energies_db(self) -> tuple[float, float]:
        """The least and the most Eb/N0 that it can be run at."""
        return channels.energies_db(channels.loss_db(self.channel, self.n))

    def columns(self) -> Row:
        sizes = {"n": self.n, "k": self.k, "slots": self.slots, "fold": self.fold}
        facts: Row = {"energy_limit": self.energy_limit, "source": self.source}
        facts |= {} if self.messages is None else {COLUMN: self.messages.name}
        facts |= {STATES_COLUMN: True} if self.sees_states else {}
        return {**self.names, **sizes, **label_of(self.channel).columns, **facts}

    def has_the_setting_of(self, other: Self) -> bool:
        mine, theirs = ((each.n, each.k, each.energy_limit) for each in (self, other))
        return mine == theirs and same(self.channel, other.channel)

    def of_one_slot(self) -> Self:
        if self.messages is not None:
            raise InvalidInputError("users: your messages are those of a whole frame; give ka")
        if channels.is_own(self.channel):
            raise InvalidInputError("users: your channel's law is that of a whole frame; give ka")
        if not self.is_as_designed or channels.facts_of(self.channel).has_changing_gains:
            raise InvalidInputError(f"users: on {self.channel}, only whole frames run; give ka")
        if self.lone_slot is None:
            raise InvalidInputError("users: only ALOHA can run one slot alone; give ka")
        return replace(self, n=self.lone_slot.length, slots=1, make_core=self.lone_slot.make_core)
