"""Bounds, decoders and benchmarks for unsourced random access.

"The paper" is Kowshik, Andreev, Frolov and Polyanskiy, "Energy efficient coded random access
for the wireless uplink", arXiv:1907.09448.

The default channel is :class:`Rayleigh`; it and :class:`Gaussian` give their conventions. Energies
are in dB, under names that end in ``_db``.
"""

import lazy_loader

from racfade import channels, errors  # noqa: F401
from racfade._core import VERSION as __version__  # noqa: F401, N811

# The stub beside this file lists the members, and each is imported when it is first used.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
