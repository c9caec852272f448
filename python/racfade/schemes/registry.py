"""The built-in schemes and their options, from which the command line's flags and help come.

A scheme's module has ``from_options(channel, **options)``, which gives what a sweep takes as its
scheme, and ``describe(identity, code_name, where)``, which names one from what a checkpoint holds.
``where`` has the columns of its channel.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from importlib import import_module
from types import ModuleType
from typing import Any

from racfade.channels import PAPERS, Channel
from racfade.errors import InvalidInputError
from racfade.schemes.decoders import GmDecoder


@dataclass(frozen=True)
class Option:
    kind: Any
    help: str
    metavar: str = "N"
    section: str = "Scheme"  # of the help


@dataclass(frozen=True)
class Entry:
    module_name: str
    runs_on: Callable[[Channel], bool]
    options: Mapping[str, Option]
    settings: list[str]  # the names that `--set` may give
    channels: str  # those that it runs on, in words
    source: str

    @property
    def module(self) -> ModuleType:
        return import_module(f"racfade.schemes.{self.module_name}")


SIZES = {
    "n": Option(int, "Channel uses in a frame. [default: 30000]"),
    "k": Option(int, "Bits in a message. [default: the code's, or 100]"),
}
ENERGY_LIMIT = {
    "energy_limit": Option(
        str,
        "Hold each codeword to the limit, or their mean; peak,mean runs both. [default: peak]",
        "peak|mean",
    )
}
_EFFORT = {"effort": Option(int, "joint, spread: 0 (fastest) to 2. [default: 1]")}
_ALOHA = {
    "code": Option(
        list[str],
        "fading-400, paper-400, paper-200, or a file. Of several, each Ka takes the best.",
        "NAME|FILE",
    ),
    "puncture": Option(str, "Columns of the matrix that are not sent, from 0.", "SWEEP"),
    "transpose": Option(bool, "The file's checks are its columns, not its rows."),
    "decoder": Option(str, "joint (the default), gm, gm1 or projection.", "NAME"),
    "fold": Option(int, "Also use the paper's T-fold accounting.", "T"),
    "slot_length": Option(int, "Channel uses in a slot."),
}
_ALOHA = {name: replace(option, section="ALOHA") for name, option in _ALOHA.items()}
_GM = {
    each.name: Option(
        each.type,
        each.metadata["help"] + ("" if each.type is bool else f" [default: {each.default}]"),
        "N" if each.type is int else "X",
        "The decoder gm",
    )
    for each in fields(GmDecoder)
}

SCHEMES = {
    "aloha": Entry(
        "aloha",
        lambda channel: channel._has_gains and channel.antennas == 1,
        SIZES | _EFFORT | _ALOHA | _GM,
        ["code", "decoder", "fold", "slot_length", "effort", *_GM],
        "fading that is constant over a frame, at one antenna",
        "Kowshik, Andreev, Frolov and Polyanskiy, arXiv:1907.09448; the decoder joint is racfade's",
    ),
    "spread": Entry(
        "spread",
        lambda channel: channel._receiver is not None,
        SIZES | _EFFORT | ENERGY_LIMIT,
        ["signature_bits", "length", "crc", "caution", "effort", "pupe"],
        "the Gaussian channel, fading that is constant over a frame, fading with no beacon, "
        "or multipath",
        "racfade's own",
    ),
}
OPTIONS = {name: option for entry in SCHEMES.values() for name, option in entry.options.items()}


def made(name: str, channel: Channel = PAPERS, **options: Any) -> Any:
    """What a sweep takes as its scheme: some schemes, or a function of Ka."""
    check_channel(name, channel)
    return SCHEMES[name].module.from_options(channel, **options)


def check_channel(name: str, channel: Channel) -> None:
    if SCHEMES[name].runs_on(channel):
        return
    others = [each for each, entry in SCHEMES.items() if entry.runs_on(channel)]
    reason = ", since it needs gains that are constant over a frame, as racfade.Fading has"
    raise InvalidInputError(
        f"scheme: {name} does not run on {channel}{'' if others else reason}; "
        f"{' or '.join([*others, 'a scheme of your own'])} can"
    )
