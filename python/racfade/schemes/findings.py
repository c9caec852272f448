"""What our receivers' own records say, once they are set beside the truth of a frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade.schemes.frame import Frame, is_among, is_repeated

SIGNATURE_SHARES = ("signature_shared", "signature_untried", "signature_in_vain")


def by_signature(
    frame: Frame, signatures: NDArray[Any], is_tried: NDArray[Any]
) -> dict[str, float]:
    """The shares of the users whom the list lacks, by what became of their ``signatures``."""
    if frame.listed is None or not len(frame.messages):
        return {}
    is_lost = ~is_among(frame.messages, frame.listed) & ~is_repeated(frame.messages)
    is_shared = is_repeated(signatures)
    causes = is_shared, ~is_shared & ~is_tried, ~is_shared & is_tried
    shares = (float(np.mean(is_lost & cause)) for cause in causes)
    return dict(zip(SIGNATURE_SHARES, shares, strict=True))


def gain_error(
    frame: Frame, gains: NDArray[Any] | None, fitted: Mapping[bytes, NDArray[Any]]
) -> dict[str, float]:
    """Of the users whose messages were ``fitted``: the errors' energy over that of their gains."""
    is_known = np.array([each.tobytes() in fitted for each in frame.messages], bool)
    users = np.flatnonzero(is_known & ~is_repeated(frame.messages))
    if gains is None or not len(users):
        return {}
    estimates = np.array([fitted[frame.messages[user].tobytes()] for user in users])
    if estimates.shape != (true := gains[users]).shape or not true.any():
        return {}
    return {"gain_error": float(np.sum(np.abs(estimates - true) ** 2) / np.sum(np.abs(true) ** 2))}
