"""What a checkpoint's lines hold. docs/checkpoints.md gives the format."""

import hashlib
import json
import zlib
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

from racfade._support._files import CHECKPOINT_MARK
from racfade.errors import InvalidInputError
from racfade.simulation.trials import energy
from racfade.simulation.trials.counts import FIELDS, LATER_FIELDS, PAIRS, Counts
from racfade.simulation.trials.moments import Moments
from racfade.simulation.trials.witness import Listed, Witness

_HEADERS = [CHECKPOINT_MARK + b"1\n", CHECKPOINT_MARK + b"2\n"]
HEADER = _HEADERS[-1]
_LONGEST_LINE = 2**20
_PRODUCTS = [f"{FIELDS[first]}*{FIELDS[second]}" for first, second in PAIRS]
# Format 1 has lists in place of names.
_FIRST_FIELDS = ("missed", "false_alarms", "fold_lost", "overfull", "deep_fades")
_FIRST_PRODUCTS = [f"{a}*{b}" for at, a in enumerate(_FIRST_FIELDS) for b in _FIRST_FIELDS[at:]]


@dataclass(frozen=True)
class Record:
    """The counts of the trials from ``start`` on."""

    start: int
    counts: Counts
    last_missed: int  # in the last trial, which tells whether a stop by errors fell before it
    seconds: float
    witness: Witness | None = None  # of one of its trials, for a user's scheme
    lists: tuple[Listed, ...] = ()  # of some more of them

    @property
    def end(self) -> int:
        return self.start + self.counts.trials


def key_of(settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:32]


def line_of(entry: dict[str, Any]) -> bytes:
    text = json.dumps(entry, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def entry_of(record: Record) -> dict[str, Any]:
    counts = record.counts
    sums = dict(zip(FIELDS, counts.sums, strict=True))
    if any(counts.energies):
        sums |= dict(zip(energy.FIELDS, counts.energies, strict=True))
    products = {name: each for name, each in zip(_PRODUCTS, counts.products, strict=True) if each}
    entry = {"start": record.start, "trials": counts.trials, "sums": sums, "products": products}
    entry |= {} if record.witness is None else {"witness": record.witness.entry()}
    entry |= {"lists": record.lists} if record.lists else {}
    if counts.diagnoses:
        entry["diagnoses"] = {
            name: [frames, total.as_integer_ratio(), squares.as_integer_ratio()]
            for name, (frames, total, squares) in counts.diagnoses.items()
        }
    return entry | {"last_missed": record.last_missed, "seconds": round(record.seconds, 4)}


def _record_of(entry: dict[str, Any]) -> Record:
    sums, products = entry["sums"], entry["products"]
    if isinstance(sums, list):
        sums = dict(zip(_FIRST_FIELDS, sums, strict=True))
        sums |= dict(zip(energy.FIELDS, entry.get("energies", ()), strict=False))
        products = dict(zip(_FIRST_PRODUCTS, products, strict=True))
    lacking = {name: 0 for name in LATER_FIELDS if name not in sums}
    sums = sums | lacking
    counts = Counts(
        entry["trials"],
        tuple(sums[name] for name in FIELDS),
        tuple(products.get(name, 0) for name in _PRODUCTS),
        tuple(sums.get(name, 0) for name in energy.FIELDS),
        bool(lacking),
        {
            name: Moments(frames, Fraction(*total), Fraction(*squares))
            for name, (frames, total, squares) in entry.get("diagnoses", {}).items()
        },
    )
    whole = [entry["start"], entry["last_missed"], counts.trials - 1]
    whole += [*counts.sums, *counts.products, *counts.energies]
    whole += [each.frames - 1 for each in counts.diagnoses.values()]
    if not all(type(each) is int and each >= 0 for each in whole):
        raise ValueError("a count is not a whole number")
    witness = Witness.from_entry(entry["witness"]) if "witness" in entry else None
    lists = tuple(Listed(*map(int, each)) for each in entry.get("lists", ()))
    seconds = float(entry["seconds"])
    return Record(entry["start"], counts, entry["last_missed"], seconds, witness, lists)


@dataclass
class Contents:
    """What a file holds, by key."""

    records: dict[str, list[Record]] = field(default_factory=dict)
    descriptions: dict[str, dict[str, Any]] = field(default_factory=dict)
    damaged_lines: int = 0
    same_as: dict[str, str] = field(default_factory=dict)  # for a lineage, an earlier one

    @classmethod
    def read(cls, path: Path) -> Self:
        if path.exists() and not path.is_file():
            raise InvalidInputError(f"{path}: exists and is not a regular file")
        contents = cls()
        try:
            with path.open("rb") as file:
                _check_header(path, file.readline(100))
                while line := file.readline(_LONGEST_LINE):
                    contents.damaged_lines += bool(line.strip()) and not contents._take(line)
        except OSError as error:
            raise InvalidInputError(f"{path}: cannot be read: {error.strerror}") from error
        contents._join_lineages()
        return contents

    def _join_lineages(self) -> None:
        """Moves the points of each lineage to the first one that behaves alike."""
        for key, description in list(self.descriptions.items()):
            own = first = str(description["settings"].get("lineage"))
            for _ in self.same_as:
                first = self.same_as.get(first, first)
            if first != own:
                settings = self.descriptions.pop(key)["settings"] | {"lineage": first}
                joined = key_of(settings)
                self.descriptions[joined] = description | {"key": joined, "settings": settings}
                self.records.setdefault(joined, []).extend(self.records.pop(key, []))

    def _take(self, line: bytes) -> bool:
        """Keeps a line if it is whole. The trials of a torn or damaged one are simply run again."""
        checksum, _, text = line.rstrip().partition(b" ")
        if checksum != b"%08x" % zlib.crc32(text):
            return False
        try:
            entry = json.loads(text)
            if "settings" in entry:
                self.descriptions[entry["key"]] = entry | {"settings": dict(entry["settings"])}
                if "same_as" in entry:
                    self.same_as[str(entry["settings"]["lineage"])] = str(entry["same_as"])
            else:
                record = _record_of(entry)
                self.records.setdefault(entry["key"], []).append(record)
        except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError):
            return False
        return True


def _check_header(path: Path, line: bytes) -> None:
    if HEADER.startswith(line) or line.rstrip() + b"\n" in _HEADERS:
        return
    if line.startswith(CHECKPOINT_MARK):
        raise InvalidInputError(f"{path}: is in a newer checkpoint format; upgrade racfade")
    raise InvalidInputError(f"{path}: is not a racfade checkpoint; name another file")
