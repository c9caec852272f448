"""Gaussian mixtures, as the paper's decoder uses them (Sections V-B and V-C)."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import _core
from racfade._support import _arrays, _checks
from racfade.errors import InvalidInputError

MAX_COMPONENTS = 1_000_000
MAX_MERGED_COMPONENTS = 20_000  # merging compares every pair
_MAX_MEAN = 1e50
_VARIANCE_RANGE = (1e-100, 1e100)


class GaussianMixture:
    """The density ``sum(weights[i] * N(means[i], variances[i]))``. It never changes in place.

    Real means give real Gaussians. Complex means give circular complex ones, whose variance is
    ``E|X - mean|^2``. Weights are normalised and kept as logarithms, so those far below the
    smallest float survive; see :meth:`from_log_weights`.

    >>> prior = GaussianMixture([0.5, 0.5], [-1.0, 1.0], [1.0, 1.0])
    >>> posterior = prior.multiply(GaussianMixture([1.0], [1.0], [1.0]))
    >>> posterior.weights.round(3), posterior.means, posterior.variances
    (array([0.269, 0.731]), array([0., 1.]), array([0.5, 0.5]))
    """

    def __init__(self, weights: ArrayLike, means: ArrayLike, variances: ArrayLike) -> None:
        linear = _arrays.numeric_array("weights", weights).astype(float)
        if not (linear >= 0).all():
            raise InvalidInputError("weights: must not be negative or NaN")
        with np.errstate(divide="ignore"):
            self._core = _build("weights", np.log(linear), means, variances)

    @classmethod
    def from_log_weights(
        cls, log_weights: ArrayLike, means: ArrayLike, variances: ArrayLike
    ) -> Self:
        """The mixture with weights proportional to ``exp(log_weights)``."""
        logs = _arrays.numeric_array("log_weights", log_weights).astype(float)
        return cls._wrap(_build("log_weights", logs, means, variances))

    @classmethod
    def _wrap(cls, core: _core.Mixture) -> Self:
        mixture = cls.__new__(cls)
        mixture._core = core
        return mixture

    @property
    def log_weights(self) -> NDArray[np.float64]:
        return self._core.log_weights()

    @property
    def weights(self) -> NDArray[np.float64]:
        return np.exp(self.log_weights)

    @property
    def means(self) -> NDArray[Any]:
        return self._in_field(self._core.means())

    @property
    def variances(self) -> NDArray[np.float64]:
        return self._core.variances()

    def __len__(self) -> int:
        return len(self.log_weights)

    def __repr__(self) -> str:
        field = "complex" if self._core.is_complex() else "real"
        return f"<GaussianMixture of {len(self)} {field} components>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_log_weights, (self.log_weights, self.means, self.variances)

    def convolve(self, other: "GaussianMixture") -> Self:
        """The density of the sum of two independent variables: a component for each pair."""
        return self._wrap(self._core.convolve(self._partner(other)))

    def multiply(self, other: "GaussianMixture") -> Self:
        """The normalised product of two densities: a component for each pair."""
        return self._wrap(self._core.multiply(self._partner(other)))

    def prune(self, weight: float = 1e-3) -> Self:
        """Drops the lightest components while their total weight stays below ``weight``."""
        return self._wrap(self._core.prune(_checks.real("weight", weight, 0.0, 1.0)))

    def merge(self, distance: float = 1.0) -> Self:
        """From the heaviest component down, fuses each with those near it.

        Component 2 is near the heavier component 1 if ``|mean1 - mean2|^2 / variance1`` is at
        most ``distance``. The mixture's mean and variance do not change.
        """
        if len(self) > MAX_MERGED_COMPONENTS:
            raise InvalidInputError(
                f"merge: takes at most {MAX_MERGED_COMPONENTS} components, got {len(self)}; "
                "prune or cap first"
            )
        return self._wrap(self._core.merge(_checks.real("distance", distance, 0.0, np.inf)))

    def cap(self, components: int = 500) -> Self:
        """Keeps the heaviest ``components``."""
        return self._wrap(self._core.cap(_checks.integer("components", components, 1, 2**31)))

    def sample(self, size: int, *, rng: np.random.Generator | int = 0) -> NDArray[Any]:
        """``size`` independent draws. ``rng`` is a NumPy generator or a seed."""
        size = _checks.integer("size", size, 0, _checks.MAX_ARRAY)
        return self._in_field(self._core.sample(size, _arrays.seed_from(rng)))

    def logpdf(self, x: ArrayLike) -> NDArray[np.float64]:
        """The log density at each point of ``x``."""
        points = _arrays.numeric_array("x", x, allow_complex=self._core.is_complex())
        points = points.astype(complex)
        if not (np.abs(points) <= _MAX_MEAN).all():
            raise InvalidInputError(f"x: must be finite, and at most {_MAX_MEAN:g} in size")
        return self._core.log_density(points.ravel()).reshape(points.shape)

    def _in_field(self, values: NDArray[np.complex128]) -> NDArray[Any]:
        return values if self._core.is_complex() else values.real.copy()

    def _partner(self, other: "GaussianMixture") -> _core.Mixture:
        if not isinstance(other, GaussianMixture):
            raise InvalidInputError(f"other: must be a GaussianMixture, got {other!r}")
        if other._core.is_complex() != self._core.is_complex():
            raise InvalidInputError("other: one mixture is real and the other complex")
        if len(self) * len(other) > MAX_COMPONENTS:
            raise InvalidInputError(
                f"other: the result would have {len(self) * len(other)} components, past the "
                f"limit of {MAX_COMPONENTS}; prune, merge or cap first"
            )
        return other._core


def _build(
    name: str, log_weights: NDArray[np.float64], means: ArrayLike, variances: ArrayLike
) -> _core.Mixture:
    centres = _arrays.numeric_array("means", means, allow_complex=True)
    spreads = _arrays.numeric_array("variances", variances).astype(float)
    if log_weights.ndim != 1 or not log_weights.shape == centres.shape == spreads.shape:
        raise InvalidInputError(
            f"{name}: must be one-dimensional and as long as means and variances, got shapes "
            f"{log_weights.shape}, {centres.shape} and {spreads.shape}"
        )
    if len(log_weights) > MAX_COMPONENTS:
        raise InvalidInputError(f"{name}: is past the limit of {MAX_COMPONENTS} components")
    present = log_weights > -1e300
    if not (log_weights < 1e300).all() or not present.any():
        raise InvalidInputError(f"{name}: must be finite, with at least one weight above zero")
    if not (np.abs(centres.astype(complex)) <= _MAX_MEAN).all():
        raise InvalidInputError(f"means: must be finite, and at most {_MAX_MEAN:g} in size")
    least, most = _VARIANCE_RANGE
    if not ((least <= spreads) & (spreads <= most)).all():
        raise InvalidInputError(f"variances: must be from {least:g} to {most:g}")
    columns = (log_weights[present], centres[present].astype(complex), spreads[present])
    components = list(zip(*(column.tolist() for column in columns), strict=True))
    return _core.Mixture(components, np.iscomplexobj(centres))
