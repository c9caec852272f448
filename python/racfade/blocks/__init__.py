"""The parts that receivers are made of. docs/blocks.md shows how they fit together.

They share these conventions.

- Bits are 0 and 1 along the last axis, the highest first. Bit 0 is sent as +1, and an LLR is
  ``ln P(0) / P(1)``.
- The model is ``y = A x + z``. ``y`` has shape ``(n, antennas)``, or ``(n,)``. A has a column for
  each user or signature, and x has a row for each.
- ``noise`` is the power of z in one sample, real or complex. In a scheme's ``decode`` it is 1.
- Leading axes are a batch, unless a block says that it takes one frame.
"""

from racfade.blocks.cancellation import GrowingFit, decode_and_cancel
from racfade.blocks.codebooks import Codebook, Pilots, Sections
from racfade.blocks.covariance import likeliest_powers
from racfade.blocks.crc import WithCrc
from racfade.blocks.denoisers import Denoised, gaussian_rows, on_or_off, soft_threshold
from racfade.blocks.detection import amp, largest, omp
from racfade.blocks.linear import equalize, lmmse
from racfade.blocks.nr_polar import NrPolarCode
from racfade.blocks.patterns import Patterns
from racfade.blocks.scrambling import Scrambler
from racfade.blocks.sequences import Sequences
from racfade.blocks.signed_code import SignedCode
from racfade.blocks.slotted import Slotted
from racfade.blocks.sparse_codes import expectation_propagation, message_passing
from racfade.blocks.symbols import bpsk, bpsk_llr, power_of, qpsk, qpsk_llr, to_bits, to_numbers
from racfade.blocks.tree_code import RingCode, TreeCode

__all__ = [
    "Codebook",
    "Denoised",
    "GrowingFit",
    "NrPolarCode",
    "Patterns",
    "Pilots",
    "RingCode",
    "Scrambler",
    "Sections",
    "Sequences",
    "SignedCode",
    "Slotted",
    "TreeCode",
    "WithCrc",
    "amp",
    "bpsk",
    "bpsk_llr",
    "decode_and_cancel",
    "equalize",
    "expectation_propagation",
    "gaussian_rows",
    "largest",
    "likeliest_powers",
    "lmmse",
    "message_passing",
    "omp",
    "on_or_off",
    "power_of",
    "qpsk",
    "qpsk_llr",
    "soft_threshold",
    "to_bits",
    "to_numbers",
]
