"""All the schemes that come with racfade: what each needs of a channel, its source and its flags.

The help reads this, so it imports no NumPy. The module of a scheme that runs in the core has
``from_options(channel, **options)``, which gives what a sweep takes as its scheme, and
``describe(identity, code_name, facts)``, which names one from what a checkpoint holds.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from importlib import import_module
from types import ModuleType
from typing import Any

from racfade.channels import Channel, Facts, facts_of, plain_channels
from racfade.errors import InvalidInputError
from racfade.schemes.decoders import GmDecoder
from racfade.schemes.receivers import spread_receiver

ALL = "baselines"
"""Stands, in a benchmark, for all the baselines that fit its setting."""


@dataclass(frozen=True)
class Option:
    kind: Any
    help: str
    metavar: str = "N"
    section: str = "Scheme"  # of the help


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


@dataclass(frozen=True)
class Entry:
    name: str
    class_name: str
    needs: Callable[[Facts], bool]  # of a channel that it has a design for
    channels: str  # the same, in words
    source: str
    note: str | None = None  # for each row of a baseline
    options: Mapping[str, Option] = field(default_factory=lambda: SIZES)
    settings: list[str] | None = None  # for `--set`, if they are not its class's parameters

    @property
    def is_baseline(self) -> bool:
        return self.note is not None

    @property
    def module_name(self) -> str:
        folder = "baselines" if self.is_baseline else "schemes"
        return f"racfade.{folder}.{self.name.replace('-', '_')}"

    @property
    def module(self) -> ModuleType:
        return import_module(self.module_name)

    @property
    def scheme_class(self) -> Any:
        return getattr(self.module, self.class_name)

    def design_for(self, channel: Channel) -> Channel:
        """The channel itself if it has a design for that, or else one with constant gains."""
        for each in (channel, *plain_channels(facts_of(channel))):
            if self.needs(facts_of(each)):
                return each
        raise InvalidInputError(f"scheme: {self.name} is for one antenna, not for {channel}")


_OURS = "racfade's implementation, not the authors'"
_OUR_READING = f"{_OURS}; it is our reading of a paper that we could not check it against"
_GAUSSIAN = "the Gaussian channel"
_STEADY_GAINS = "fading that holds over a frame or a slot"


def _has_gains_that_hold(channel: Facts) -> bool:
    return channel.in_a_slot().has_constant_gains


_ENTRIES = (
    Entry(
        "aloha",
        "Aloha",
        lambda channel: _has_gains_that_hold(channel) and channel.antennas == 1,
        f"{_STEADY_GAINS}, at one antenna",
        "Kowshik, Andreev, Frolov and Polyanskiy, arXiv:1907.09448; the decoder joint is racfade's",
        options=SIZES | _EFFORT | _ALOHA | _GM,
        settings=["code", "decoder", "fold", "slot_length", "slots", "effort", *_GM],
    ),
    Entry(
        "spread",
        "Spread",
        lambda channel: spread_receiver(channel) is not None,
        f"{_GAUSSIAN}, {_STEADY_GAINS}, fading with no beacon, or multipath",
        "racfade's own",
        options=SIZES | _EFFORT | ENERGY_LIMIT,
        settings=["signature_bits", "length", "crc", "caution", "effort", "pupe", "slots"],
    ),
    Entry(
        "ccs-amp",
        "CcsAmp",
        lambda channel: channel.has_no_fading,
        _GAUSSIAN,
        "Amalladinne, Pradhan, Rush, Chamberland and Narayanan, arXiv:2010.04364",
        f"{_OURS}; its chords and its second pass are our reading",
    ),
    Entry(
        "spread-polar",
        "SpreadPolar",
        lambda channel: channel.has_no_fading,
        _GAUSSIAN,
        "Pradhan, Amalladinne, Narayanan and Chamberland, "
        "Polar coding and random spreading for unsourced multiple access, 2020",
        _OUR_READING,
    ),
    Entry(
        "fasura",
        "Fasura",
        _has_gains_that_hold,
        _STEADY_GAINS,
        "Gkagkos, Narayanan, Chamberland and Georghiades, arXiv:2202.11042",
        _OURS,
    ),
    Entry(
        "pilot-mrc",
        "PilotMrc",
        _has_gains_that_hold,
        _STEADY_GAINS,
        "Fengler, Musa, Jung and Caire, "
        "Pilot-based unsourced random access with a massive MIMO receiver",
        _OUR_READING,
    ),
    Entry(
        "ccs-covariance",
        "CcsCovariance",
        _has_gains_that_hold,
        _STEADY_GAINS,
        "Fengler, Haghighatshoar, Jung and Caire, arXiv:1910.11266",
        f"{_OURS}; its constants and its power profile are those of Fengler's program",
    ),
    Entry(
        "odma",
        "Odma",
        lambda channel: channel.has_no_fading or _has_gains_that_hold(channel),
        f"{_GAUSSIAN}, or {_STEADY_GAINS}",
        "Ozates, Kazemi and Duman, doi:10.1109/LWC.2024.3359270 and arXiv:2406.06284",
        _OUR_READING,
        options=SIZES | ENERGY_LIMIT,
    ),
    *(
        Entry(
            name,
            name.title(),
            _has_gains_that_hold,
            _STEADY_GAINS,
            f"{maker}'s candidate in 3GPP TR 38.812",
            "our reading, from memory and with signatures that users choose; it is not 3GPP's own",
        )
        for name, maker in [("musa", "ZTE"), ("scma", "Huawei"), ("rsma", "Qualcomm")]
    ),
    Entry(
        "two-step-rach",
        "TwoStepRach",
        lambda channel: channel.has_no_fading or _has_gains_that_hold(channel),
        f"{_GAUSSIAN}, or {_STEADY_GAINS}",
        "modelled on 3GPP Release 16; see Liva and Polyanskiy, arXiv:2408.09874",
        "racfade's implementation of a model: our reading, and not a reproduction",
    ),
)
SCHEMES = {entry.name: entry for entry in _ENTRIES}
BASELINES = [entry.name for entry in _ENTRIES if entry.is_baseline]
OPTIONS = {name: option for entry in _ENTRIES for name, option in entry.options.items()}


def baseline_of(kind: type) -> Entry | None:
    """None for a subclass too: that is its writer's scheme, and not the authors'."""
    return next((e for e in _ENTRIES if e.is_baseline and e.module_name == kind.__module__), None)
