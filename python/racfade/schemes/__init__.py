"""Transmitters with their receivers."""

from racfade.schemes.aloha import Aloha
from racfade.schemes.decoders import GmDecoder, JointDecoder
from racfade.schemes.protocol import Scheme
from racfade.schemes.random_codebook import RandomCodebook
from racfade.schemes.spread import Spread

__all__ = ["Aloha", "GmDecoder", "JointDecoder", "RandomCodebook", "Scheme", "Spread"]
