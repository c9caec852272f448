"""The settings of the slot decoders."""

from dataclasses import dataclass, fields

from racfade import _checks


@dataclass(frozen=True, kw_only=True)
class GmDecoder:
    """The paper's alternating BP decoder with Gaussian mixtures (Section V).

    The defaults, ``decoder="gm"``, are those of the paper's Table I and Appendix D.

    >>> GmDecoder(samples=50, attempts=5).name
    'gm samples=50 attempts=5'
    """

    components: int = 500
    """The most components in a mixture."""
    merge_distance: float = 1.0
    """Components merge within this squared distance, in variances of the heavier one."""
    prune_weight: float = 1e-3
    """The total weight that pruning may drop."""
    samples: int = 20
    """Gain samples behind each symbol's LLR."""
    outer_iterations: int = 25
    """Rounds over the users in one attempt."""
    inner_iterations: int = 50
    """The most LDPC iterations for a user in a round."""
    symbols: int = 50
    """Received symbols, drawn at random, behind each update of a gain."""
    attempts: int = 20
    """The most restarts. They end early once the words found explain the slot."""
    separate_parts: bool = False
    """Real mixtures for a gain's two parts, as printed, in place of one complex mixture."""

    def __post_init__(self) -> None:
        # Only the types: the core knows the ranges, and checks them when a scheme is made.
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is int:
                value = _checks.integer(field.name, value, 1, 2**31)
            elif field.type is float:
                value = _checks.real(field.name, value, 0.0, 1e6)
            object.__setattr__(self, field.name, bool(value) if field.type is bool else value)

    @property
    def name(self) -> str:
        """The nearest named decoder and the settings that differ from it. Tables show it."""
        base = "gm1" if self.components == 1 else "gm"
        changed = (
            f"{field.name}={getattr(self, field.name)}"
            for field in fields(self)
            if getattr(self, field.name) != getattr(DECODERS[base], field.name)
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


def decoder_family(decoder: str | Decoder) -> str:
    """``joint``, ``gm`` or ``projection``, whatever its settings."""
    if isinstance(decoder, str):
        return decoder
    return "gm" if isinstance(decoder, GmDecoder) else "joint"
