"""Trials of a scheme written in Python. The harness owns the channel, the rules and the score."""

import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from racfade import _checks, _core, tables
from racfade.errors import InvalidInputError
from racfade.schemes.protocol import Scheme, codeword_energy
from racfade.simulation.own_code.modules import is_library_file

if TYPE_CHECKING:
    from racfade.simulation.sources import Experiment, Report

REVISION = 1
"""Of the harness's trials; see ``BuiltIn._revision``."""

# Room for the rounding of a codeword that was scaled in single precision: 0.00004 dB.
_ENERGY_SLACK = 1e-5
_REPORT_SECONDS = 0.05


def settings_of(scheme: Any) -> tables.Row:
    if isinstance(scheme, type):
        raise InvalidInputError(f"scheme: is a class; pass an instance, {scheme.__name__}()")
    missing = [name for name in ("n", "k") if not hasattr(scheme, name)]
    missing += [name for name in ("encode", "decode") if not callable(getattr(scheme, name, None))]
    if missing:
        raise InvalidInputError(
            f"scheme: {type(scheme).__name__} lacks {', '.join(missing)}; see racfade.Scheme"
        )
    name = getattr(scheme, "name", None)
    return {
        "scheme": name if isinstance(name, str) and name else type(scheme).__name__,
        "n": _checks.integer("scheme: n", scheme.n, 1, _checks.MAX_FRAME_LENGTH),
        "k": _checks.integer("scheme: k", scheme.k, 1, _checks.MAX_MESSAGE_BITS),
    }


def check_load(scheme: Scheme, users: int) -> None:
    if users * max(scheme.n, scheme.k) > _checks.MAX_ARRAY:
        raise InvalidInputError(
            f"ka: the codewords of {users} users are past the limit of {_checks.MAX_ARRAY} symbols"
        )


def call(what: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Calls the user's code. What it raises becomes one line that says where."""
    try:
        return function(*arguments, **options)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [frame for frame in frames if not is_library_file(frame.filename)] or frames
        where = f" at {Path(own[-1].filename).name} line {own[-1].lineno}" if own else ""
        problem = f"{what} raised {type(error).__name__}{where}: {error}"
        raise InvalidInputError(f"scheme: {problem}") from error


def _complex_normal(rng: np.random.Generator, size: int) -> NDArray[np.complex128]:
    return rng.normal(scale=0.5**0.5, size=2 * size).view(np.complex128)


def _checked_codewords(result: Any, shape: tuple[int, int], limit: float) -> NDArray[Any]:
    x = _checks.numeric_array("scheme: what encode returns", result, allow_complex=True)
    if x.shape != shape:
        raise InvalidInputError(f"scheme: encode must return shape {shape}, got {x.shape}")
    x = np.ascontiguousarray(x, dtype=np.complex128)
    parts = x.view(np.float64)
    most = np.einsum("ij,ij->i", parts, parts).max()
    if not np.isfinite(most):
        raise InvalidInputError("scheme: encode returned NaN or infinity")
    if most > limit * (1 + _ENERGY_SLACK):
        raise InvalidInputError(
            f"scheme: encode returned a codeword of energy {most:.7g}, over the limit of "
            f"k * Eb/N0 = {limit:.7g}"
        )
    return x


def _checked_list(result: Any, k: int) -> NDArray[np.uint8]:
    name = "scheme: what decode returns"
    found = _checks.numeric_array(name, result)
    if found.shape == (0,):
        found = found.reshape(0, k)
    if found.ndim != 2:
        raise InvalidInputError(f"{name}: must have shape (rows, {k}), got {found.shape}")
    return _checks.bits(name, found, k)


def _run_trial(scheme: Scheme, experiment: "Experiment", index: int) -> list[int]:
    users, ebn0_db, n, k = experiment.users, experiment.ebn0_db, int(scheme.n), int(scheme.k)
    # The scheme's generator is not the channel's, so it can neither foresee nor shift the gains.
    channel, own = np.random.default_rng([experiment.seed, index]).spawn(2)
    messages = channel.integers(0, 2, (users, k), dtype=np.uint8)
    gains, noise = _complex_normal(channel, users), _complex_normal(channel, n)

    sent = call("encode", scheme.encode, messages.copy(), ebn0_db=ebn0_db, rng=own)
    x = _checked_codewords(sent, (users, n), codeword_energy(k, ebn0_db))
    # Not BLAS, whose rounding depends on its thread count.
    y = np.einsum("u,un->n", gains, x) + noise
    found = _checked_list(call("decode", scheme.decode, y, ebn0_db=ebn0_db), k)

    deep_fades = np.count_nonzero(np.abs(gains[:, None]) ** 2 < experiment.fade_levels)
    return [*_core.score(messages, found), 0, 0, int(deep_fades)]


def run_trials(scheme: Scheme, experiment: "Experiment", trials: range, report: "Report") -> None:
    outcomes: list[list[int]] = []
    reported = time.perf_counter()
    for index in trials:
        outcomes.append(_run_trial(scheme, experiment, index))
        if index == trials[-1] or time.perf_counter() > reported + _REPORT_SECONDS:
            if not report(np.array(outcomes, dtype=np.uint64)):
                return
            outcomes, reported = [], time.perf_counter()
