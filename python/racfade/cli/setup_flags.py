"""The flags that every command which runs schemes has: their settings, channel and messages."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from racfade.channels import Channel
from racfade.cli import set_flag
from racfade.cli.channel_flags import ChannelFlags

_DESIGN = "Design the schemes for this channel, and not for that of the run."
_DIAGNOSE = "Add columns that say why users were missed."
_MESSAGES = "A function that draws the messages. [default: uniform]"


@dataclass(frozen=True)
class SetupFlags(ChannelFlags):
    designed_for: Annotated[str | None, typer.Option(metavar="NAME", help=_DESIGN)] = None
    set_: set_flag.Set = None
    diagnose: Annotated[
        bool, typer.Option("--diagnose", help=_DIAGNOSE, rich_help_panel="Options")
    ] = False
    messages: Annotated[
        str | None, typer.Option(metavar="file.py:name", help=_MESSAGES, rich_help_panel="Options")
    ] = None

    def arguments(self, usual: Channel | None = None) -> dict[str, Any]:
        """For the library. It runs the user's files, and changes any ``usual`` channel."""
        from racfade.own_code.loading import load_messages

        settings = set_flag.parse(self.set_)
        return {
            "settings": settings,
            "channel": self.chosen(settings) if usual is None else self.applied_to(usual, settings),
            "designed_for": self.design(self.designed_for),
            "diagnose": self.diagnose,
            "messages": load_messages(self.messages),
        }
