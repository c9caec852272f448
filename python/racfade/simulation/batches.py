"""A worker's side: running one batch of trials. Every version looks for it at this very path."""

import pickle
import threading
import time

import numpy as np

import racfade
from racfade.errors import InvalidInputError
from racfade.own_code import parcel, prints
from racfade.own_code.parcel import Parcel
from racfade.schemes.experiment import Experiment
from racfade.simulation.trials.counts import Outcomes
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest

# Each thread has its own copy of the scheme, since the user's may keep state.
_worker = threading.local()


def pack(tested: SchemeUnderTest) -> bytes:
    """The scheme, as :func:`run_batch` takes it."""
    try:
        code = tested.own_code if tested.has_own_code or tested.has_own_diagnosis else None
        packed = Parcel.of(tested, code)
        return pickle.dumps((tested.profile.revision, packed))
    except Exception as error:
        raise InvalidInputError(f"scheme: cannot be sent to other processes: {error}") from error


def order(experiment: Experiment, attempt: int) -> bytes:
    """The ``attempt`` keeps an executor that remembers results from repeating a failure."""
    return pickle.dumps((experiment, attempt))


def run_batch(version: str, packed: bytes, ordered: bytes, trials: range) -> tuple[Outcomes, float]:
    """Every version keeps this name and these four arguments, to refuse the others."""
    if version != racfade.__version__:
        raise InvalidInputError(
            f"executor: a worker has racfade {racfade.__version__}, but this is {version}; "
            "install one version everywhere"
        )
    if getattr(_worker, "packed", None) != packed:
        _worker.revision, _worker.parcel = pickle.loads(packed)
        _worker.packed, _worker.generation = packed, None
    parts: list[Outcomes] = []

    def keep(outcomes: Outcomes) -> bool:
        parts.append(outcomes)
        return True

    is_loaded = False
    try:
        with _worker.parcel.installed():
            tested, is_loaded = _tested(), True
            started = time.perf_counter()
            tested.run(pickle.loads(ordered)[0], trials, 1, keep)
    except (Exception, SystemExit) as error:
        if is_loaded or isinstance(error, InvalidInputError):
            raise
        raise InvalidInputError(
            f"scheme: a worker cannot load it: {type(error).__name__}: {error}"
        ) from error
    finally:
        prints.flush()
    return np.concatenate(parts), time.perf_counter() - started


def _tested() -> SchemeUnderTest:
    if _worker.generation != parcel.generation():
        _worker.tested, _worker.generation = _worker.parcel.contents(), parcel.generation()
    tested: SchemeUnderTest = _worker.tested
    if tested.profile.revision != _worker.revision:
        raise InvalidInputError(
            f"executor: a worker has revision {tested.profile.revision} of this scheme's trials, "
            f"but this is {_worker.revision}; install one build of racfade everywhere"
        )
    return tested
