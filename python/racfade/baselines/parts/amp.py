"""Approximate message passing (AMP), which estimates a sparse ``x`` from ``y = A x + noise``."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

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

    It stops early if a round changes that power by less than the share ``settled``. With few
    users the noise is far from white, and the rounds may diverge. So the best round is returned.
    """
    estimate: Any = 0
    residual, noise = y, max(float(power_of(y).mean()), _LEAST_NOISE)
    least, best = _LEAST_NOISE * noise, (math.inf, np.zeros(0))
    for _ in range(rounds):
        estimate, slope, log_odds = denoise(estimate + matrix.adjoint(residual), noise)
        if noise < best[0]:
            best = noise, log_odds
        # The last term is Onsager's. It keeps the next round's error white.
        residual = y - matrix.forward(estimate) + residual * (slope / len(y))
        before, noise = noise, max(float(power_of(residual).mean()), least)
        if abs(noise - before) < settled * before:
            break
    return best[1]


def gaussian_rows(observed: NDArray[Any], noise: float, *, share: float) -> Denoised:
    """A denoiser. This ``share`` of the rows are Gaussian with power 1, and the others are zero."""
    columns, half = observed.shape[1], 1 if np.iscomplexobj(observed) else 0.5
    shrink = 1 / (1 + noise)
    evidence = power_of(observed).sum(axis=1) * (half * shrink / noise)
    prior = float(special.logit(min(share, 0.5)))
    log_odds = prior + evidence - half * columns * math.log1p(1 / noise)
    sent = special.expit(log_odds.clip(min=-40))
    slope = shrink * float(np.sum(sent + sent * (1 - sent) * evidence / (half * columns)))
    return Denoised(observed * (shrink * sent)[:, None], slope, log_odds)


def sizes_of(log_odds: NDArray[Any]) -> NDArray[Any]:
    """The root of each row's expected power. A doubtful one then hardly disturbs an LMMSE."""
    return np.asarray(np.sqrt(special.expit(log_odds.clip(min=-5))))
