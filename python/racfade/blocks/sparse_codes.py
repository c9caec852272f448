"""Detectors for sparse codes, such as SCMA's, in which few users meet at each channel use."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from racfade._support import _checks
from racfade.blocks.inputs import Array, Numbers, as_heard, as_one_noise, as_samples, common_shape
from racfade.blocks.linear import equalize
from racfade.blocks.symbols import power_of
from racfade.errors import InvalidInputError

_MOST_JOINT_CHOICES = 2**25  # in all of a batch, at one channel use
_LEAST_LOG, _LEAST_CHANCE = -60.0, 1e-300
_DAMPING, _LEAST_VARIANCE = 0.7, 1e-6


class _Problem(NamedTuple):
    """The batch has its whole shape in ``y`` and ``prior``. The noise has power 1 in each part."""

    y: Array  # (..., n, antennas)
    words: Array  # (users, choices, n)
    gains: Array  # (..., n, users, antennas)
    prior: Array  # (..., users, choices)
    half: float  # of a squared distance, in a log likelihood

    @classmethod
    def checked(
        cls, y: ArrayLike, words: ArrayLike, gains: ArrayLike, noise: float, prior: ArrayLike
    ) -> "_Problem":
        if (book := as_samples("words", words)).ndim != 3 or not book.size:
            raise InvalidInputError(f"words: must have shape (users, choices, n), got {book.shape}")
        users, choices, n = book.shape
        heard, scale = as_heard("y", y, n), as_one_noise(noise) ** -0.5
        paths = as_samples("gains", gains, users, antennas := heard.shape[-1])
        batch = common_shape(y=heard.shape[:-1], gains=paths.shape[:-2])[:-1]
        before = as_samples("prior", prior)
        shape = common_shape(result=(*batch, users, choices), prior=before.shape)
        return cls(
            np.broadcast_to(heard * scale, (*shape[:-2], n, antennas)),
            book,
            np.broadcast_to(paths * scale, (*paths.shape[:-3], n, users, antennas)),
            np.broadcast_to(before, shape),
            1 if np.iscomplexobj(heard) else 0.5,
        )

    @property
    def crowds(self) -> dict[int, Numbers]:
        """The users at each channel use that has any."""
        is_there = np.count_nonzero(self.words, axis=1).T
        return {use: np.flatnonzero(each) for use, each in enumerate(is_there) if each.any()}


def message_passing(
    y: ArrayLike,
    words: ArrayLike,
    gains: ArrayLike,
    noise: float,
    *,
    prior: ArrayLike = 0.0,
    rounds: int = 6,
) -> Array:
    """The log chances of each user's choices, by the sum-product algorithm.

    The model is ``y[t] = sum over u of words[u, choice of u, t] gains[u] + z``. ``words`` has shape
    ``(users, choices, n)``, and is 0 where a user is silent. ``gains`` broadcasts to
    ``(..., n, users, antennas)``. The result has shape ``(..., users, choices)``. It leaves out the
    user's own ``prior``, the log chances before, so it can go to a decoder that gave that prior.
    The work grows as the choices to the power of the users who meet.

    >>> words = [[[1, 0], [-1, 0]], [[1, 1], [-1, -1]]]
    >>> message_passing([0.0, -1.0], words, [[1], [1]], noise=0.1).argmax(axis=1)
    array([0, 1])
    """
    problem = _Problem.checked(y, words, gains, noise, prior)
    crowds = problem.crowds
    joint = {use: _joint_likelihoods(problem, use, users) for use, users in crowds.items()}
    said = np.zeros((problem.words.shape[2], *problem.prior.shape))  # by each use, of each user
    for _ in range(_checks.integer("rounds", rounds, 1, 1000)):
        for use, users in crowds.items():
            told = (problem.prior + said.sum(axis=0) - said[use])[..., users, :]
            told = np.maximum(told - told.max(axis=-1, keepdims=True), _LEAST_LOG)
            axes = range(-len(users), 0)
            totals = joint[use] + sum(_along(told[..., at, :], at, len(users)) for at in axes)
            chances = np.exp(totals - totals.max(axis=tuple(axes), keepdims=True))
            for at, user in zip(axes, users, strict=True):
                own = chances.sum(axis=tuple(each for each in axes if each != at))
                said[use, ..., user, :] = np.log(own + _LEAST_CHANCE) - told[..., at, :]
    return np.asarray(special.log_softmax(said.sum(axis=0), axis=-1))


def _along(values: Array, axis: int, axes: int) -> Array:
    """Its last axis becomes that one of so many, counted from the end."""
    return values.reshape(*values.shape[:-1], *(1,) * (axes + axis), -1, *(1,) * (-axis - 1))


def _joint_likelihoods(problem: _Problem, use: int, users: Numbers) -> Array:
    """Their logs at one channel use, with an axis for each user's choices."""
    heard, count = problem.y[..., use, :], len(users)
    if heard.size * problem.words.shape[1] ** count > _MOST_JOINT_CHOICES:
        raise InvalidInputError(
            f"words: {count} users meet, which is too many for a batch of {heard.shape[:-1]}; "
            "use expectation_propagation"
        )
    rest = heard.reshape(*heard.shape, *(1,) * count)
    for at, user in zip(range(-count, 0), users, strict=True):
        arriving = problem.gains[..., use, user, :, None] * problem.words[user, :, use]
        rest = rest - _along(arriving, at, count)
    return np.asarray(-problem.half * power_of(rest).sum(axis=-count - 1))


def expectation_propagation(
    y: ArrayLike,
    words: ArrayLike,
    gains: ArrayLike,
    noise: float,
    *,
    prior: ArrayLike = 0.0,
    rounds: int = 6,
) -> Array:
    """As :func:`message_passing`, where too many users meet for that.

    Each symbol is taken for Gaussian, and :func:`equalize` separates them at each channel use. A
    symbol's next Gaussian is the one that, times that estimate's, has the mean and the variance of
    its posterior. Its work grows only as the users times the antennas, or the square of the fewer.

    >>> words = [[[1, 0], [-1, 0]], [[1, 1], [-1, -1]]]
    >>> expectation_propagation([0.0, -1.0], words, [[1], [1]], noise=0.1).argmax(axis=1)
    array([0, 1])
    """
    problem = _Problem.checked(y, words, gains, noise, prior)
    book, crowds, batch = problem.words, problem.crowds, problem.prior.shape[:-2]
    powers = power_of(book)
    # The batch is the last axis here, since NumPy is slow along short ones.
    before = np.ascontiguousarray(_batch_last(problem.prior), np.result_type(powers, np.float32))
    heard, paths = problem.y.reshape(-1, *problem.y.shape[-2:], 1), problem.gains
    if paths.ndim > 3:
        paths = np.broadcast_to(paths, batch + paths.shape[-3:]).reshape(-1, *paths.shape[-3:])

    def moments(log_chances: Array) -> tuple[Array, Array]:
        """Of shape ``(users, n, batch)``."""
        chances = special.softmax(log_chances, axis=1)
        mean, power = book.mT @ chances, powers.mT @ chances
        return mean, np.maximum(power - power_of(mean), _LEAST_VARIANCE * powers.max())

    means, variances = moments(before)
    estimates = np.zeros(means.shape, np.result_type(means, heard, paths))
    weights = np.zeros_like(variances)  # 1 over the power of an estimate's error
    for rounds_left in reversed(range(_checks.integer("rounds", rounds, 1, 1000))):
        for use, users in crowds.items():
            matrix, mean = paths[..., use, users, :].mT, means[users, use].T
            sizes = np.sqrt(variances[users, use].T)
            rest = heard[:, use] - matrix @ mean[..., None]
            found, errors = equalize(matrix * sizes[:, None], rest, 1.0)
            estimates[users, use] = (mean + found[..., 0] * sizes).T
            weights[users, use] = 1 / (errors[..., 0] * sizes**2).T
        matched = estimates * weights
        said = problem.half * (2 * (book.conj() @ matched).real - powers @ weights)
        if not rounds_left:
            break
        mean, variance = moments(before + said)
        precisions = 1 / variance - weights
        # Where that is negative no Gaussian fits, and the old one stays.
        steps = (precisions > 0) * weights.dtype.type(_DAMPING)
        shifts = steps * (mean / variance - matched) + (1 - steps) * means / variances
        variances = 1 / (steps * precisions + (1 - steps) / variances)
        means = shifts * variances
    beliefs: Array = special.log_softmax(said, axis=1)
    return np.moveaxis(beliefs, -1, 0).reshape(problem.prior.shape)


def _batch_last(values: Array) -> Array:
    return np.moveaxis(values.reshape(-1, *values.shape[-2:]), 0, -1)
