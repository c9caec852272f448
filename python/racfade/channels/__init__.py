"""The channels: ours, whose gains and noise the Rust core draws, and those that a user writes."""

from racfade.channels.block_fading import BlockFading
from racfade.channels.builtin import PAPERS, Gaussian, Rayleigh
from racfade.channels.fades import FadeControl, Load
from racfade.channels.likeness import same
from racfade.channels.multipath import Multipath
from racfade.channels.names import named
from racfade.channels.protocol import (
    COLUMNS,
    ENERGY_LIMITS,
    Channel,
    checked,
    energies_db,
    title_of,
)

__all__ = [
    "COLUMNS",
    "ENERGY_LIMITS",
    "PAPERS",
    "BlockFading",
    "Channel",
    "FadeControl",
    "Gaussian",
    "Load",
    "Multipath",
    "Rayleigh",
    "checked",
    "energies_db",
    "named",
    "same",
    "title_of",
]
