"""Bounds, decoders and benchmarks for unsourced random access.

"The paper" is Kowshik, Andreev, Frolov and Polyanskiy, "Energy efficient coded random access
for the wireless uplink", arXiv:1907.09448.

The default channel is :class:`Rayleigh`; it and :class:`Gaussian` give their conventions. Energies
are in dB, under names that end in ``_db``.
"""

from typing import TYPE_CHECKING

from racfade._core import VERSION as _VERSION
from racfade._support import _lazy
from racfade.channels import BlockFading, Channel, Gaussian, Multipath, Ofdm, Rayleigh
from racfade.errors import Interrupted, InvalidInputError, SignBitWarning

if TYPE_CHECKING:
    from racfade import baselines, blocks, sampling
    from racfade.benchmarks import benchmark
    from racfade.bounds import asymptotic, bound, projection_bound
    from racfade.channels.fading import Fading
    from racfade.figures import reproduce
    from racfade.ldpc import DecodeResult, LdpcCode
    from racfade.mixture import GaussianMixture
    from racfade.own_code.matlab import MatlabScheme
    from racfade.plots import plot
    from racfade.polar import PolarCode
    from racfade.projection import projection_decode
    from racfade.schemes import Aloha, GmDecoder, JointDecoder, RandomCodebook, Scheme, Spread
    from racfade.schemes.frame import Frame
    from racfade.simulation import frames, read_checkpoint, simulate, threshold

__version__ = _VERSION
__all__ = [
    "Aloha",
    "BlockFading",
    "Channel",
    "DecodeResult",
    "Fading",
    "Frame",
    "Gaussian",
    "GaussianMixture",
    "GmDecoder",
    "Interrupted",
    "InvalidInputError",
    "JointDecoder",
    "LdpcCode",
    "MatlabScheme",
    "Multipath",
    "Ofdm",
    "PolarCode",
    "RandomCodebook",
    "Rayleigh",
    "Scheme",
    "SignBitWarning",
    "Spread",
    "asymptotic",
    "baselines",
    "benchmark",
    "blocks",
    "bound",
    "frames",
    "plot",
    "projection_bound",
    "projection_decode",
    "read_checkpoint",
    "reproduce",
    "sampling",
    "simulate",
    "threshold",
]

_MEMBERS = {
    "baselines": ["baselines"],
    "benchmarks": ["benchmark"],
    "blocks": ["blocks"],
    "bounds": ["asymptotic", "bound", "projection_bound"],
    "channels.fading": ["Fading"],
    "figures": ["reproduce"],
    "ldpc": ["DecodeResult", "LdpcCode"],
    "mixture": ["GaussianMixture"],
    "own_code.matlab": ["MatlabScheme"],
    "plots": ["plot"],
    "polar": ["PolarCode"],
    "projection": ["projection_decode"],
    "sampling": ["sampling"],
    "schemes": ["Aloha", "GmDecoder", "JointDecoder", "RandomCodebook", "Scheme", "Spread"],
    "schemes.frame": ["Frame"],
    "simulation": ["frames", "read_checkpoint", "simulate", "threshold"],
}
_HOMES = {name: home for home, names in _MEMBERS.items() for name in names}

if not TYPE_CHECKING:
    __getattr__ = _lazy.members(__name__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
