"""Transmitters with their receivers."""

from racfade.schemes.aloha import Aloha
from racfade.schemes.decoders import GmDecoder
from racfade.schemes.protocol import Scheme

__all__ = ["Aloha", "GmDecoder", "Scheme"]
