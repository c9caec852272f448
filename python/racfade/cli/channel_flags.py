"""The flags that choose a channel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import typer

from racfade import channels
from racfade._settings import CHANNEL
from racfade.cli import options
from racfade.errors import InvalidInputError


@dataclass(frozen=True)
class ChannelFlags:
    SECTION: ClassVar[str] = "Channel"

    channel: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="rayleigh (the default), gaussian, block-fading, multipath, or file.py:Name.",
        ),
    ] = None
    antennas: Annotated[int | None, options.count("Receive antennas. [default: 1]")] = None
    asynchronous: Annotated[
        bool, typer.Option("--asynchronous", help="No beacon: each codeword has its own delay.")
    ] = False

    def chosen(self, settings: Mapping[str, object]) -> Any:
        """None if no flag was given. If it has ``settings``, it may be what makes the channel."""
        if self.antennas is not None and f"{CHANNEL}antennas" in settings:
            raise InvalidInputError("antennas: is also given by --set")
        if self == ChannelFlags():
            return None
        if self.channel is not None and (":" in self.channel or self.channel.endswith(".py")):
            from racfade.own_code.loading import load_channel

            if self.asynchronous:
                raise InvalidInputError("asynchronous: applies only to the channel rayleigh")
            has_settings = any(name.startswith(CHANNEL) for name in settings)
            return load_channel(self.channel, self.antennas, has_settings=has_settings)
        return channels.named(self.channel, self.antennas, self.asynchronous)

    def applied_to(self, usual: channels.Channel, settings: Mapping[str, object]) -> Any:
        """Flags other than ``--channel`` change the ``usual`` one."""
        chosen = self.chosen(settings)
        if self.channel is not None or chosen is None:
            return chosen or usual
        return channels.named(usual._name, self.antennas, self.asynchronous)
