"""The flags that choose a channel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import typer

from racfade import channels
from racfade._support import _files
from racfade._support._settings import CHANNEL
from racfade.cli import options
from racfade.errors import InvalidInputError

_NAMES = f"{', '.join(channels.NAMES)}, or file.py:Name. A,B runs both. [default: rayleigh]"


@dataclass(frozen=True)
class ChannelFlags:
    SECTION: ClassVar[str] = "Channel"

    channel: Annotated[str | None, typer.Option(metavar="NAME", help=_NAMES)] = None
    antennas: Annotated[int | None, options.count("Receive antennas. [default: 1]")] = None
    asynchronous: Annotated[
        bool, typer.Option("--asynchronous", help="No beacon: each codeword has its own delay.")
    ] = False

    def chosen(self, settings: Mapping[str, object]) -> Any:
        """None if no flag was given. If it has ``settings``, it may be what makes the channel."""
        if self.antennas is not None and f"{CHANNEL}antennas" in settings:
            raise InvalidInputError("antennas: is also given by --set")
        if (self.channel, self.antennas, self.asynchronous) == (None, None, False):
            return None
        has_settings = any(name.startswith(CHANNEL) for name in settings)
        # A comma separates channels, unless it is part of a file's name.
        if self.channel is None or _files.exists(self.channel.rpartition(":")[0]):
            return self._named(self.channel, has_settings)
        names = dict.fromkeys(name.strip() for name in self.channel.split(","))
        return [self._named(name, has_settings) for name in names]

    def _named(self, name: str | None, has_settings: bool) -> Any:
        if name is None or not _is_own(name):
            return channels.named(name, self.antennas, self.asynchronous)
        if self.asynchronous:
            raise InvalidInputError("asynchronous: applies only to the channel rayleigh")
        return _loaded(name, self.antennas, has_settings)

    def design(self, name: str | None) -> Any:
        """What the library takes as ``designed_for``."""
        if name is None or not _is_own(name):
            return name
        try:
            return _loaded(name, self.antennas, has_settings=False)
        except InvalidInputError as error:
            raise InvalidInputError(f"designed_for: {str(error).partition(': ')[2]}") from None

    def applied_to(self, usual: channels.Channel, settings: Mapping[str, object]) -> Any:
        """Flags other than ``--channel`` change the ``usual`` one."""
        chosen = self.chosen(settings)
        if self.channel is not None or chosen is None:
            return chosen or usual
        return channels.named(channels.label_of(usual).name, self.antennas, self.asynchronous)


def _is_own(name: str) -> bool:
    return ":" in name or name.endswith(".py")


def _loaded(reference: str, antennas: int | None, has_settings: bool) -> Any:
    from racfade.own_code.loading import load_channel
    from racfade.own_code.places import Loaded

    return Loaded(load_channel(reference, antennas, has_settings=has_settings), reference, antennas)
