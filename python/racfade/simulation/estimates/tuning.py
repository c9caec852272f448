"""Choosing the best of several schemes, on frames that are then put aside."""

import math
import random
from collections.abc import Iterator, Sequence

from racfade.simulation.estimates.search import ERRORS_IN_A_LOOK, Search
from racfade.simulation.running.tallies import Quota

_MOST_SEARCHES_FOR_THE_FINALS = 2  # their frames, all together
_AT_ONCE = 4  # entrants, so that several cores have work
_GROWTH = 1.25  # of the frames in a step, so that a budget can end it soon


class Tuning:
    """Each entrant is tried at the energy that the best so far needs, and most fail at once.

    Those that are left then run more frames, and the worse half drops out, until one is left.
    ``leader`` is always the best so far.
    """

    def __init__(self, entrants: Sequence[Search], precision: float, *, narrow: bool) -> None:
        # In a grid's own order, each entrant might beat the last.
        self._waiting = random.Random(0).sample(entrants, len(entrants))
        self.leader = self._waiting.pop()
        self._precision, self._width = precision, precision / 2
        self._least_frames = 1 if narrow else 2

    @property
    def untried(self) -> int:
        return len(self._waiting)

    def steps(self, step_db: float, most_frames: float) -> Iterator[list[Quota]]:
        """It may be left at any step. False alarms count only where they are surely too many."""
        if not self._waiting:
            return
        yield from self.leader.locate(self.leader.centre, step_db, self._width)
        left = [self.leader]
        while self._waiting:
            rival, bar = self._waiting[-1], self.leader.centre
            if bar not in rival.looks.frames:
                first = {bar: max(rival.frames_for(2), self._least_frames)}
                yield [
                    quota for each in self._waiting[-_AT_ONCE:] for quota in each.looks.ask(first)
                ]
            side = yield from rival.look(bar, self._least_frames)
            self._waiting.pop()
            if side < 0:
                self.leader, left, rival.centre = rival, [rival, *left], bar
                yield from rival.locate(bar, step_db, self._width)
            elif side == 0:
                left.append(rival)
        if len(left) == 1:
            return
        # The slope tells how many frames a search takes, and so what the finals are worth.
        for side in (-1, 1):
            yield from self.leader.look(self.leader.centre + side * 3 * self._precision)
        searches = min(len(left) / 2, _MOST_SEARCHES_FOR_THE_FINALS)
        in_all = min(
            searches * next(iter(self.leader.effort.frames_needed().values())), most_frames
        )
        in_a_round = in_all / math.ceil(math.log2(len(left)))
        while len(left) > 1:
            frames = math.ceil(in_a_round / len(left))
            errors = ERRORS_IN_A_LOOK * frames / self.leader.frames_for(ERRORS_IN_A_LOOK)
            if errors > 2 * ERRORS_IN_A_LOOK:
                yield from self.leader.locate(self.leader.centre, step_db, self._width, errors / 2)
            bar = self.leader.centre
            done = 0
            while done < frames:
                done = min(
                    math.ceil(max(done * _GROWTH, self.leader.frames_for(ERRORS_IN_A_LOOK))), frames
                )
                yield [quota for each in left for quota in each.looks.ask({bar: done})]
            left = sorted(left, key=lambda each: each.standing(bar))[: math.ceil(len(left) / 2)]
            self.leader = left[0]
            self.leader.centre = bar
