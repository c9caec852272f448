"""A worker's side: running one batch of trials."""

import pickle
import threading
import time

import numpy as np

import racfade
from racfade.errors import InvalidInputError
from racfade.simulation.counts import Outcomes
from racfade.simulation.own_code import parcel
from racfade.simulation.own_code.parcel import Parcel
from racfade.simulation.sources import Experiment, Source

# Each thread has its own copy of the scheme, since the user's may keep state.
_worker = threading.local()


def pack(source: Source) -> bytes:
    """The scheme, as :func:`run_batch` takes it."""
    try:
        code = None if source.built_in else source.own_code
        packed = Parcel.of(source, code, type(source.scheme).__module__)
        return pickle.dumps((source.revision, packed))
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
            source, is_loaded = _source(), True
            started = time.perf_counter()
            source.run(pickle.loads(ordered)[0], trials, 1, keep)
    except (Exception, SystemExit) as error:
        if is_loaded or isinstance(error, InvalidInputError):
            raise
        raise InvalidInputError(
            f"scheme: a worker cannot load it: {type(error).__name__}: {error}"
        ) from error
    return np.concatenate(parts), time.perf_counter() - started


def _source() -> Source:
    if _worker.generation != parcel.generation():
        _worker.source, _worker.generation = _worker.parcel.contents(), parcel.generation()
    source: Source = _worker.source
    if source.revision != _worker.revision:
        raise InvalidInputError(
            f"executor: a worker has revision {source.revision} of this scheme's trials, but this "
            f"is {_worker.revision}; install one build of racfade everywhere"
        )
    return source
