"""What the trace of the receiver of ``spread`` says of a frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade.channels import Facts
from racfade.schemes import findings
from racfade.schemes.frame import Frame


def sites_of(
    frame: Frame, design: Facts, chosen_bits: int, n: int, pilot_length: int
) -> NDArray[np.int64]:
    """Each user's slot and signature as one number. With no beacon, its delay is a part of that."""
    signatures = frame.messages[:, :chosen_bits] @ (1 << np.arange(chosen_bits)[::-1])
    if not design.is_asynchronous:
        return np.asarray(signatures)
    delays = 0 if frame.delays is None else np.column_stack([frame.delays])[:, 0].round()
    return np.asarray(signatures * n + (delays + pilot_length) % n, np.int64)


def _taps(frame: Frame, lags: NDArray[np.float64], time: float) -> NDArray[Any] | None:
    """What each antenna hears, at each lag, of a symbol that is sent at this time."""
    if frame.gains is None or frame.delays is None or frame.offsets is None:
        return None
    taps = np.einsum("uea,uel->ual", frame.gains, np.sinc(lags - frame.delays[:, :, None]))
    taps = taps * np.exp(2j * np.pi * frame.offsets[:, None, None] * (time + lags))
    return np.asarray(taps.reshape(len(taps), taps.shape[1] * len(lags)))


def of(
    frame: Frame, trace: Mapping[str, Any], sites: NDArray[np.int64], antennas: int, scale: float
) -> dict[str, float]:
    """The fitted gains are ``scale`` times too large, where the core lifts a path loss."""
    pairs = zip(trace["messages"], trace["gains"] / scale, strict=True)
    fitted, true = {message.tobytes(): gains for message, gains in pairs}, frame.gains
    if trace["lags_from"] is not None:
        first, time = trace["lags_from"]
        true = _taps(frame, first + np.arange(trace["gains"].shape[1] // antennas), time)
    found = findings.by_signature(frame, sites, np.isin(sites, trace["tried"]))
    return found | findings.gain_error(frame, true, fitted)
