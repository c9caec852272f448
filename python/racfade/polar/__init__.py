"""CRC-aided polar codes, with a list decoder."""

from racfade.polar.code import (
    LENGTHS,
    MAX_CRC,
    MAX_LIST,
    NR_LONGEST,
    PolarCode,
    PolarList,
    PolarResult,
    _rebuilt,  # saved pickles call it here
    nr_sequence,
)

__all__ = [
    "LENGTHS",
    "MAX_CRC",
    "MAX_LIST",
    "NR_LONGEST",
    "PolarCode",
    "PolarList",
    "PolarResult",
    "_rebuilt",
    "nr_sequence",
]
