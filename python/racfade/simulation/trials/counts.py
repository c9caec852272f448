"""The outcomes of trials, and their additive counts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade.simulation.trials import energy, moments
from racfade.simulation.trials.witness import Witness


class Quantity(NamedTuple):
    """A weighted sum of a trial's counts, which the Rust core's ``Outcome`` defines."""

    missed: int = 0
    false_alarms: int = 0
    fold_lost: int = 0
    overfull: int = 0
    deep_fades: int = 0
    sent: int = 0
    md: int = 0  # the share of its users that a frame's whole list lacks, in units of 1 / WHOLE
    fa: int = 0  # the share of that list that is false, likewise


FIELDS = Quantity._fields
PAIRS = list(combinations_with_replacement(range(len(FIELDS)), 2))
MISSED = Quantity(missed=1)
FALSE_ALARMS = Quantity(false_alarms=1)
DEEP_FADES = Quantity(deep_fades=1)
SENT, MD, FA = Quantity(sent=1), Quantity(md=1), Quantity(fa=1)
LATER_FIELDS = ("sent", "md", "fa")
"""Those that a checkpoint of format 1 lacks."""
# Whole numbers add up alike in any order. This one has the usual Ka among its divisors.
WHOLE = 36_036_000
_MANY_DROPPED = 10

Outcomes = NDArray[Any]
"""A record for each trial: the ``FIELDS``, those of ``energy``, ``list_digest`` and ``witness``.

Trials that were diagnosed have a ``diagnosis`` too.
"""

Report = Callable[[Outcomes], bool]
"""Takes the next trials' outcomes, and says whether to go on."""


def outcomes_of(columns: Mapping[str, ArrayLike]) -> Outcomes:
    """From the Rust core's counts. The fields that are not given are zero."""
    layout = [
        *((name, np.uint64) for name in (*FIELDS, *energy.FIELDS, "list_digest")),
        ("witness", object),
    ]
    if "diagnosis" in columns:
        layout.append(("diagnosis", object))
    outcomes = np.zeros(np.size(columns["missed"]), layout)
    for name in columns.keys() & dict(layout).keys():
        outcomes[name] = columns[name]
    for name, part, whole in [("md", "missed_uncut", "sent"), ("fa", "false_alarms", "listed")]:
        share = np.divide(columns.get(part, 0), np.maximum(columns.get(whole, 0), 1))
        outcomes[name] = np.rint(share * WHOLE)
    return outcomes


def witness_in(outcomes: Outcomes) -> Witness | None:
    return next(filter(None, outcomes["witness"]), None)


def fold_loss(ka: int) -> Quantity:
    """Users lost by the paper's T-fold bound, where a slot's overlong list loses all ``ka``."""
    return Quantity(fold_lost=1, overfull=ka)


def _exact_gram(rows: NDArray[np.uint64]) -> NDArray[Any]:
    """The sum of the products of each pair of rows, in Python's integers."""
    gram, largest = np.zeros((len(rows), len(rows)), object), rows.max(axis=1, initial=0)
    used = rows[largest > 0]
    # So many trials at a time cannot overflow.
    if not (step := (2**64 - 1) // int(largest.max(initial=1)) ** 2):
        used, step = used.astype(object), used.shape[1]
    for start in range(0, used.shape[1], step):
        part = used[:, start : start + step]
        gram[np.ix_(largest > 0, largest > 0)] += (part @ part.T).astype(object)
    return gram


@dataclass(frozen=True)
class Counts:
    """Exact sums of the ``FIELDS`` over trials, and of the products of their ``PAIRS``."""

    trials: int = 0
    sums: tuple[int, ...] = (0,) * len(FIELDS)
    products: tuple[int, ...] = (0,) * len(PAIRS)
    energies: tuple[int, ...] = (0,) * len(energy.FIELDS)  # only for a user's scheme
    lacks_later_fields: bool = False  # for some of the trials
    diagnoses: Mapping[str, moments.Moments] = field(default_factory=dict)

    @classmethod
    def of(cls, outcomes: Outcomes) -> "Counts":
        values = np.array([outcomes[name] for name in FIELDS])
        gram = _exact_gram(values).tolist()
        sums = tuple(values.sum(axis=1).tolist())
        energies = tuple(sum(outcomes[name][outcomes[name] > 0].tolist()) for name in energy.FIELDS)
        diagnosed = outcomes["diagnosis"] if "diagnosis" in (outcomes.dtype.names or ()) else ()
        diagnoses = moments.merged(map(moments.of, diagnosed))
        products = tuple(gram[i][j] for i, j in PAIRS)
        return cls(len(outcomes), sums, products, energies, diagnoses=diagnoses)

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.trials + other.trials,
            tuple(map(int.__add__, self.sums, other.sums)),
            tuple(map(int.__add__, self.products, other.products)),
            tuple(map(int.__add__, self.energies, other.energies)),
            self.lacks_later_fields or other.lacks_later_fields,
            moments.merged([self.diagnoses, other.diagnoses]),
        )

    def sent(self, users: int) -> int:
        return self.trials * users if self.lacks_later_fields else self.total(SENT)

    def mean_energy(self, users: int) -> energy.MeanEnergy:
        return energy.MeanEnergy.from_fields(self.sent(users), self.energies)

    def note_on_the_cut(self, users: int, activity: str) -> str | None:
        """If a long list seems to be in no order, so that cutting it to Ka loses much."""
        if activity == "poisson" or self.lacks_later_fields:
            return None
        sent, missed = self.total(SENT), self.total(MISSED)
        found = sent - round(self.total(MD) * users / WHOLE)
        dropped, listed = missed - (sent - found), found + self.total(FALSE_ALARMS)
        if_shuffled = found * (1 - sent / max(listed, 1))
        if dropped < max(_MANY_DROPPED, missed / 4, if_shuffled / 2):
            return None
        advice = "check that it has the surest first"
        return f"the cut of the list to Ka dropped {dropped} messages that were sent; {advice}"

    def total(self, quantity: Quantity) -> int:
        return sum(map(int.__mul__, quantity, self.sums))

    def total_product(self, a: Quantity, b: Quantity) -> int:
        return sum(
            (a[i] * b[j] + (a[j] * b[i] if i != j else 0)) * product
            for (i, j), product in zip(PAIRS, self.products, strict=True)
            if product
        )

    def scatter(self, a: Quantity, b: Quantity) -> float:
        """The sum of the products of two quantities' deviations from their means."""
        return (
            self.total_product(a, b) * self.trials - self.total(a) * self.total(b)
        ) / self.trials
