"""What each of the receivers of ``spread`` can afford, and where the model holds for it."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Limits:
    scan_bits: int  # log2 of the signatures times the code's length, which sets the scan's time
    widest: float  # of the strongest level over the weakest
    ldpc_cost: float  # the energy that it needs for an LDPC word, over that for a polar one
    signatures_for_a_user: int = 60
    least_symbols_for_a_bit: float = 1.4  # of a polar code that is shortened to fit the slot
    thinnest: float = 1e4  # symbols for a bit, past which the scan overlooks a few words
    spare_crc: int = 2  # with still fewer bits, near misses that are cancelled do harm

    # Of the users that equal powers carry, the share that needs no rehearsal.
    safe_at_a_low_rate: float = 0.25
    safe_otherwise: float = 0.1
    doubt_db: float = 0.03  # the model cannot tell designs apart that are closer than this
    headroom: float = 1.12  # with less than this factor on the users, the model may be wrong

    has_slots: bool = True
    has_a_dense_design: bool = True
    learns_taps: bool = False
    scans_every_delay: bool = False


LIMITS = {
    "gaussian": Limits(
        scan_bits=26,
        widest=20,
        ldpc_cost=2.5,
        thinnest=6,
        spare_crc=0,
        safe_at_a_low_rate=0.27,
        safe_otherwise=0.27,
    ),
    "one-antenna": Limits(scan_bits=25, widest=10, ldpc_cost=1.1, least_symbols_for_a_bit=5),
    "delays": Limits(
        scan_bits=25,
        widest=10,
        ldpc_cost=1.1,
        least_symbols_for_a_bit=5,
        has_slots=False,
        scans_every_delay=True,
    ),
    "antennas": Limits(scan_bits=22, widest=1, ldpc_cost=1.6),
    "echoes": Limits(
        scan_bits=23,
        widest=4,
        ldpc_cost=1.6,
        signatures_for_a_user=20,
        safe_at_a_low_rate=0.5,
        safe_otherwise=0.3,
        doubt_db=0.3,
        headroom=1.3,
        has_slots=False,
        has_a_dense_design=False,
        learns_taps=True,
    ),
}
