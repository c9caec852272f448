"""Approximate message passing (AMP), which estimates a sparse ``x`` from ``y = A x + noise``."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from racfade.baselines.parts.bits import power_of

# Below this share of the frame's power, a residual is only rounding.
_LEAST_NOISE = 1e-9


class Matrix(Protocol):
    """``A``, whose columns have energy 1."""

    def forward(self, x: NDArray[Any]) -> NDArray[Any]: ...
    def adjoint(self, y: NDArray[Any]) -> NDArray[Any]: ...


class Denoised(NamedTuple):
    estimate: NDArray[Any]
    slope: float  # of each entry of the estimate against its observation, summed over the columns
    log_odds: NDArray[Any]  # that each column was sent


def amp(
    y: NDArray[Any],
    matrix: Matrix,
    denoise: Callable[[NDArray[Any], float], Denoised],
    rounds: int,
    settled: float,
) -> NDArray[Any]:
    """The log odds of each column. ``denoise`` gets ``x`` in white noise, and that noise's power.

    It stops early if a round changes that power by less than the share ``settled``.
    """
    estimate: Any = 0
    residual, noise = y, max(float(power_of(y).mean()), _LEAST_NOISE)
    least = _LEAST_NOISE * noise
    for _ in range(rounds):
        estimate, slope, log_odds = denoise(estimate + matrix.adjoint(residual), noise)
        # The last term is Onsager's. It keeps the next round's error white.
        residual = y - matrix.forward(estimate) + residual * (slope / len(y))
        before, noise = noise, max(float(power_of(residual).mean()), least)
        if abs(noise - before) < settled * before:
            break
    return log_odds
