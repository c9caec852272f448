"""The baselines' names, channels and sources. The help reads this, so it imports no NumPy."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

ALL = "baselines"
"""Stands, in a benchmark, for all that fit its setting."""

_OURS = "racfade's implementation, not the authors'"
_OUR_READING = f"{_OURS}; it is our reading of a paper that we could not check it against"


@dataclass(frozen=True)
class Listing:
    name: str
    class_name: str
    channels: str
    source: str
    note: str  # for each of its rows

    @property
    def module_name(self) -> str:
        return self.name.replace("-", "_")

    @property
    def scheme_class(self) -> Any:
        return getattr(import_module(f"racfade.baselines.{self.module_name}"), self.class_name)


_GAUSSIAN = "the Gaussian channel"
_CONSTANT_GAINS = "fading that is constant over a frame"

BASELINES = {
    each.name: each
    for each in (
        Listing(
            "ccs-amp",
            "CcsAmp",
            _GAUSSIAN,
            "Amalladinne, Pradhan, Rush, Chamberland and Narayanan, arXiv:2010.04364",
            f"{_OURS}; its chords and its second pass are our reading",
        ),
        Listing(
            "spread-polar",
            "SpreadPolar",
            _GAUSSIAN,
            "Pradhan, Amalladinne, Narayanan and Chamberland, "
            "Polar coding and random spreading for unsourced multiple access, 2020",
            _OUR_READING,
        ),
        Listing(
            "fasura",
            "Fasura",
            _CONSTANT_GAINS,
            "Gkagkos, Narayanan, Chamberland and Georghiades, arXiv:2202.11042",
            _OURS,
        ),
        Listing(
            "pilot-mrc",
            "PilotMrc",
            _CONSTANT_GAINS,
            "Fengler, Musa, Jung and Caire, "
            "Pilot-based unsourced random access with a massive MIMO receiver",
            _OUR_READING,
        ),
        Listing(
            "ccs-covariance",
            "CcsCovariance",
            f"block fading, or {_CONSTANT_GAINS}",
            "Fengler, Haghighatshoar, Jung and Caire, arXiv:1910.11266",
            f"{_OURS}; its constants and its power profile are those of Fengler's program",
        ),
        Listing(
            "two-step-rach",
            "TwoStepRach",
            f"{_GAUSSIAN}, or {_CONSTANT_GAINS}",
            "modelled on 3GPP Release 16; see Liva and Polyanskiy, arXiv:2408.09874",
            "racfade's implementation of a model: our reading, and not a reproduction",
        ),
    )
}


def listing_of(scheme: object) -> Listing | None:
    """None for a subclass too: that is its writer's scheme, and not the authors'."""
    return listing_for(type(scheme))


def listing_for(kind: type) -> Listing | None:
    for each in BASELINES.values():
        if kind.__module__ == f"racfade.baselines.{each.module_name}":
            return each
    return None
