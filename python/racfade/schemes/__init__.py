"""Transmitters with their receivers."""

from typing import TYPE_CHECKING

from racfade._support import _lazy

__all__ = ["Aloha", "GmDecoder", "JointDecoder", "RandomCodebook", "Scheme", "Spread"]

if TYPE_CHECKING:
    from racfade.schemes.aloha import Aloha
    from racfade.schemes.decoders import GmDecoder, JointDecoder
    from racfade.schemes.protocol import Scheme
    from racfade.schemes.random_codebook import RandomCodebook
    from racfade.schemes.spread import Spread
else:
    __getattr__ = _lazy.members(
        __name__,
        {
            "Aloha": "aloha",
            "GmDecoder": "decoders",
            "JointDecoder": "decoders",
            "RandomCodebook": "random_codebook",
            "Scheme": "protocol",
            "Spread": "spread",
        },
    )
