"""One trial, wherever it is run, and running such trials one after the other."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from racfade._support._generators import GLOBAL_GENERATORS
from racfade.errors import InvalidInputError
from racfade.schemes.frame import Frame
from racfade.simulation.trials.counts import Report, outcomes_of

_REPORT_SECONDS = 0.05


class Trial(NamedTuple):
    counts: dict[str, Any]  # the fields of its outcome
    frame: Frame | None = None
    decode_seconds: float = 0.0  # of the whole process's CPU, if the frame was kept


class FailedTrialError(Exception):
    """Carries an error out to the scheme under test, which knows how to run that trial again."""

    def __init__(self, index: int, error: InvalidInputError) -> None:
        self.index, self.error = index, error


@contextmanager
def numbered(index: int) -> Iterator[None]:
    try:
        yield
    except InvalidInputError as error:
        raise FailedTrialError(index, error) from None


def in_turn(run: Callable[[int, bool], Trial], trials: range, report: Report) -> None:
    """``run`` is given an index, and whether to witness that trial: the first of each report is."""
    new: list[dict[str, Any]] = []
    reported = time.perf_counter()
    with GLOBAL_GENERATORS.borrowed():
        for index in trials:
            with numbered(index):
                new.append(run(index, not new).counts)
            if index == trials[-1] or time.perf_counter() > reported + _REPORT_SECONDS:
                if not report(outcomes_of({name: [each[name] for each in new] for name in new[0]})):
                    return
                new, reported = [], time.perf_counter()
