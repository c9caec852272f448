"""Binary LDPC codes."""

from racfade.ldpc.code import DecodeResult, LdpcCode

__all__ = ["DecodeResult", "LdpcCode"]
