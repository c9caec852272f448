"""The channels: ours, and those that a user writes.

A channel states a few public facts, which :func:`facts_of` gives. Bounds and schemes say which of
those they need. Its frames are drawn by its medium, which only the trials use.
"""

from racfade.channels.block_fading import BlockFading
from racfade.channels.builtin import PAPERS, Gaussian, Rayleigh, plain_channels
from racfade.channels.facts import Facts
from racfade.channels.fades import FadeControl, Load
from racfade.channels.labels import COLUMNS, title_of
from racfade.channels.multipath import Multipath
from racfade.channels.names import NAMES, facts_by_name, named
from racfade.channels.ofdm import Ofdm
from racfade.channels.protocol import (
    ENERGY_LIMITS,
    Channel,
    checked,
    energies_db,
    facts_of,
    is_own,
    label_of,
    lifted_facts,
    loss_db,
    medium_of,
    same,
    state_law_of,
)

__all__ = [
    "COLUMNS",
    "ENERGY_LIMITS",
    "NAMES",
    "PAPERS",
    "BlockFading",
    "Channel",
    "Facts",
    "FadeControl",
    "Gaussian",
    "Load",
    "Multipath",
    "Ofdm",
    "Rayleigh",
    "checked",
    "energies_db",
    "facts_by_name",
    "facts_of",
    "is_own",
    "label_of",
    "lifted_facts",
    "loss_db",
    "medium_of",
    "named",
    "plain_channels",
    "same",
    "state_law_of",
    "title_of",
]
