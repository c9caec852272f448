"""The flags that choose a channel."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import typer

from racfade import channels
from racfade.cli import options
from racfade.errors import InvalidInputError


@dataclass(frozen=True)
class ChannelFlags:
    SECTION: ClassVar[str] = "Channel"

    channel: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="rayleigh (the default), gaussian, or your own as file.py:Name."
        ),
    ] = None
    antennas: Annotated[int | None, options.count("Receive antennas. [default: 1]")] = None
    asynchronous: Annotated[
        bool, typer.Option("--asynchronous", help="No beacon: each codeword has its own delay.")
    ] = False

    def chosen(self) -> channels.Channel | None:
        """None if no flag was given."""
        if self == ChannelFlags():
            return None
        if self.channel is not None and (":" in self.channel or self.channel.endswith(".py")):
            from racfade.own_code.loading import load_channel

            if self.asynchronous:
                raise InvalidInputError("asynchronous: applies only to the channel rayleigh")
            return load_channel(self.channel, self.antennas)
        return channels.named(self.channel, self.antennas, self.asynchronous)

    def applied_to(self, usual: channels.Channel) -> channels.Channel:
        """Flags other than ``--channel`` change the ``usual`` one."""
        if self.channel is not None or self == ChannelFlags():
            return self.chosen() or usual
        return channels.named(
            usual._name.removesuffix("-asynchronous"), self.antennas, self.asynchronous
        )
