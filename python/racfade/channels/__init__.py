"""The channels: ours, whose gains and noise the Rust core draws, and those that a user writes."""

from racfade.channels.block_fading import BlockFading
from racfade.channels.builtin import PAPERS, Gaussian, Rayleigh, named
from racfade.channels.likeness import same
from racfade.channels.protocol import (
    COLUMNS,
    ENERGY_LIMITS,
    OWN,
    Channel,
    FadeControl,
    Load,
    checked,
    energies_db,
    title_of,
)

__all__ = [
    "COLUMNS",
    "ENERGY_LIMITS",
    "OWN",
    "PAPERS",
    "BlockFading",
    "Channel",
    "FadeControl",
    "Gaussian",
    "Load",
    "Rayleigh",
    "checked",
    "energies_db",
    "named",
    "same",
    "title_of",
]
