"""What the trace of the receiver of ``spread`` says of a frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade.channels import Facts
from racfade.schemes import findings
from racfade.schemes.frame import Frame
from racfade.schemes.slots import Slots


def sites_of(
    frame: Frame, design: Facts, slots: Slots, signature_bits: int, pilot_length: int
) -> NDArray[np.int64]:
    """Each user's slot and signature as one number. With no beacon, its delay is a part of that."""
    (slot, carried), n = slots.split(frame.messages), slots.length
    signatures = carried[:, :signature_bits] @ (1 << np.arange(signature_bits)[::-1])
    signatures += slot << signature_bits
    if not design.is_asynchronous:
        return np.asarray(signatures)
    delays = 0 if frame.delays is None else np.column_stack([frame.delays])[:, 0].round()
    return np.asarray(signatures * n + (delays + pilot_length) % n, np.int64)


def _taps(frame: Frame, lags: NDArray[np.float64], times: NDArray[Any]) -> NDArray[Any] | None:
    """What each antenna hears, at each lag, of a symbol that each user sends at its time."""
    if frame.gains is None or frame.delays is None or frame.offsets is None:
        return None
    if (gains := frame.gains).ndim == 4:
        instants = np.arange(gains.shape[1])
        apart = times[:, None] * instants[-1] / (len(frame.y) - 1) - instants
        gains = np.einsum("ui,uiea->uea", np.maximum(1 - np.abs(apart), 0), gains)
    taps = np.einsum("uea,uel->ual", gains, np.sinc(lags - frame.delays[:, :, None]))
    phases = frame.offsets[:, None] * (times[:, None] + lags)
    taps = taps * np.exp(2j * np.pi * phases[:, None])
    return np.asarray(taps.reshape(len(taps), taps.shape[1] * len(lags)))


def of(
    frame: Frame, trace: Mapping[str, Any], sites: NDArray[np.int64], slots: Slots, scale: float
) -> dict[str, float]:
    """The fitted gains are ``scale`` times too large, where the core lifts a path loss."""
    pairs = zip(trace["messages"], trace["gains"] / scale, strict=True)
    fitted, true = {message.tobytes(): gains for message, gains in pairs}, frame.gains
    if trace["lags_from"] is not None:
        (first, time), antennas = trace["lags_from"], frame.y[0].size
        times = slots.split(frame.messages)[0] * slots.length + time
        true = _taps(frame, first + np.arange(trace["gains"].shape[1] // antennas), times)
    found = findings.by_signature(frame, sites, np.isin(sites, trace["tried"]))
    return found | findings.gain_error(frame, true, fitted)
