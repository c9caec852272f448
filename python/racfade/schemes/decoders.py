"""The settings of the slot decoders."""

from dataclasses import dataclass, field, fields
from typing import Any

from racfade._support import _checks


def _setting(default: object, meaning: str) -> Any:
    return field(default=default, metadata={"help": meaning})


@dataclass(frozen=True, kw_only=True)
class GmDecoder:
    """The paper's alternating BP decoder with Gaussian mixtures (Section V).

    The defaults, ``decoder="gm"``, are those of the paper's Table I and Appendix D.
    docs/decoders.md lists them.

    >>> GmDecoder(samples=50, attempts=5).name
    'gm samples=50 attempts=5'
    """

    components: int = _setting(500, "The most components in a mixture.")
    merge_distance: float = _setting(1.0, "Merge components within so many variances.")
    prune_weight: float = _setting(1e-3, "The total weight that pruning may drop.")
    samples: int = _setting(20, "Gain samples behind each symbol's LLR.")
    outer_iterations: int = _setting(25, "Rounds over the users in one attempt.")
    inner_iterations: int = _setting(50, "The most LDPC iterations for a user in a round.")
    symbols: int = _setting(50, "Random symbols behind each update of a gain.")
    attempts: int = _setting(20, "The most restarts.")
    separate_parts: bool = _setting(False, "Real mixtures for a gain's parts, as printed.")

    def __post_init__(self) -> None:
        # Only the types: the core knows the ranges, and checks them when a scheme is made.
        for each in fields(self):
            value = getattr(self, each.name)
            if each.type is int:
                value = _checks.integer(each.name, value, 1, 2**31)
            elif each.type is float:
                value = _checks.real(each.name, value, 0.0, 1e6)
            object.__setattr__(self, each.name, bool(value) if each.type is bool else value)

    @property
    def name(self) -> str:
        """The nearest named decoder and the settings that differ from it. Tables show it."""
        base = "gm1" if self.components == 1 else "gm"
        changed = (
            f"{each.name}={getattr(self, each.name)}"
            for each in fields(self)
            if getattr(self, each.name) != getattr(DECODERS[base], each.name)
        )
        return " ".join([base, *changed])


@dataclass(frozen=True, kw_only=True)
class JointDecoder:
    """The receiver that peels users off a slot, with no limit on their number.

    ``effort`` 0 is the fastest. 1 adds ordered-statistics decoding where BP fails. 2 also tries
    longer, which pays in crowded slots.
    """

    effort: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "effort", _checks.integer("effort", self.effort, 0, 2))

    @property
    def name(self) -> str:
        return "joint" if self == JointDecoder() else f"joint effort={self.effort}"


Decoder = GmDecoder | JointDecoder

DECODERS: dict[str, Decoder] = {
    "joint": JointDecoder(),
    "gm": GmDecoder(),
    # Appendix E: only the likeliest component survives each step.
    "gm1": GmDecoder(components=1, merge_distance=0.0, prune_weight=0.0),
}


def resolve_decoder(decoder: str | Decoder) -> str | Decoder:
    """The settings that a name stands for; a decoder without any keeps its name."""
    if isinstance(decoder, Decoder):
        return decoder
    name = _checks.choice("decoder", decoder, [*DECODERS, "projection"])
    return DECODERS.get(name, name)
