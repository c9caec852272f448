"""MATLAB's .mat files: a workspace's vectors, also within structs, paired up into curves."""

import io
import math
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from racfade._support import _isolated
from racfade.curve_files.headings import NO_CURVE, RATES, Heading
from racfade.curve_files.table import Cell, Table, cell_of, labelled, typed
from racfade.errors import InvalidInputError

_QUANTITIES = ("ka", "mu", "users", "ebn0_db", *RATES)
_NAMES = ("label", "name", "legend", "displayname", "scheme")
_MOST_VALUES, _MOST_PARTS, _MOST_CURVES = 100_000, 10_000, 64


@dataclass
class _Struct:
    """The workspace, or one struct in it."""

    vectors: dict[str, list[Cell]] = field(default_factory=dict)
    matrices: dict[str, list[list[Cell]]] = field(default_factory=dict)
    scalars: dict[str, Cell] = field(default_factory=dict)
    structs: dict[str, "_Struct"] = field(default_factory=dict)
    left_out: dict[str, tuple[int, ...]] = field(default_factory=dict)  # each with its shape
    damaged: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, variables: dict[str, Any]) -> "_Struct":
        struct = cls()
        for name, value in variables.items():
            if not name.startswith("__"):
                struct._take(name, value)
        return struct

    def _take(self, name: str, value: Any) -> None:
        if hasattr(value, "toarray"):  # sparse
            if min(value.shape) == 1 and max(value.shape) <= _MOST_VALUES:
                self._take(name, value.toarray().ravel())
        elif isinstance(value, list) and len(value) > _MOST_PARTS:
            self.left_out[name] = (len(value),)
        elif isinstance(value, dict):
            self.structs[name] = self.of(value)
        elif isinstance(value, list) and all(isinstance(each, dict) for each in value):
            parts = [self.of(each) for each in value]
            if any(part.vectors or part.matrices or part.structs for part in parts):
                self.structs |= {f"{name}({at})": part for at, part in enumerate(parts, 1)}
            else:
                fields = {each: None for part in parts for each in part.scalars}
                self.structs[name] = _Struct({f: [p.scalars.get(f) for p in parts] for f in fields})
        elif isinstance(value, list) or (array := np.asarray(value)).dtype == object:
            cells = list(value) if isinstance(value, list) else array.ravel().tolist()
            if all(np.size(each) <= 1 and not isinstance(each, dict) for each in cells):
                self.vectors[name] = [cell_of(each) if np.size(each) else None for each in cells]
            elif len(cells) <= _MOST_CURVES and not any(each is value for each in cells):
                for at, each in enumerate(cells, 1):
                    self._take(f"{name}_{at}", each)
            else:
                self.left_out[name] = (len(cells),)
        elif not _may_be_curves(array.shape):
            self.left_out[name] = array.shape
        elif array.dtype.kind == "c":
            # Rounding often leaves a trace of an imaginary part.
            if (np.abs(array.imag) > 1e-9 * np.abs(array)).any():
                self.left_out[name] = array.shape
            else:
                self._take(name, array.real)
        elif array.dtype.kind in "fiuU" and array.size:
            if array.ndim == 0:
                self.scalars[name] = cell_of(array.item())
            elif array.ndim == 1:
                self.vectors[name] = list(map(cell_of, array.tolist()))
            elif array.ndim == 2:
                self.matrices[name] = [list(map(cell_of, row)) for row in array.tolist()]


def _may_be_curves(shape: tuple[int, ...]) -> bool:
    sides = sorted(side for side in shape if side != 1)
    is_narrow = len(sides) < 2 or (len(sides) == 2 and sides[0] <= _MOST_CURVES)
    return is_narrow and math.prod(sides) <= _MOST_VALUES


def _workspace(content: bytes) -> _Struct:
    """What is too large for a curve is not even loaded, and one bad variable spoils no other."""
    from scipy.io import loadmat, whosmat

    def loaded(names: list[str] | None) -> _Struct:
        file: Any = io.BytesIO(content)
        return _Struct.of(loadmat(file, simplify_cells=True, variable_names=names))

    try:
        listed: Any = whosmat(cast(Any, io.BytesIO(content)))
    except Exception:  # as for some of MATLAB's objects
        return loaded(None)
    left_out = {
        name: shape
        for name, shape, kind in listed
        if not _may_be_curves(shape)
        or (kind in ("cell", "struct") and math.prod(shape) > _MOST_PARTS)
    }
    names, damaged = [name for name, _, _ in listed if name not in left_out], []
    try:
        workspace = loaded(names)
    except Exception:
        for name in names[:_MOST_CURVES]:
            try:
                loaded([name])
            except Exception:
                damaged.append(name)
        workspace = loaded([name for name in names if name not in damaged])
    return replace(workspace, left_out=workspace.left_out | left_out, damaged=damaged)


def _left_out(struct: _Struct) -> Iterator[tuple[str, tuple[int, ...]]]:
    """With all matrices, of which some may have been drawn."""
    yield from struct.left_out.items()
    for name, rows in struct.matrices.items():
        yield name, (len(rows), len(rows[0]))
    for inner in struct.structs.values():
        yield from _left_out(inner)


@dataclass(frozen=True)
class _Vector:
    heading: Heading
    cells: list[Cell]
    curve: str = ""  # for EbN0_mine, "mine"

    @classmethod
    def named(cls, name: str, cells: list[Cell]) -> "_Vector":
        if (whole := Heading.of(name)).quantity:
            return cls(whole, cells)
        cuts = [cut.start() for cut in re.finditer(r"_|(?<=[a-z])(?=[A-Z\d])|(?<=0)(?=[^_])", name)]
        parts = [(name[:cut], name[cut:]) for cut in reversed(cuts)]
        for part, rest in [*parts, *((rest, part) for part, rest in reversed(parts))]:
            if (heading := Heading.of(part.strip("_"))).quantity in _QUANTITIES:
                if NO_CURVE.search(rest.casefold()):
                    break
                unit = Heading.of(f"x_{rest.strip('_')}").unit or heading.unit
                return cls(replace(heading, text=name, unit=unit), cells, rest.strip("_"))
        return cls(whole, cells)


def _vectors(struct: _Struct, outer: list[_Vector], where: str) -> list[_Vector]:
    """With each row or column of a matrix such as ``EbN0`` as one, if another has its length."""
    # In a table of ours, a name such as pupe_rest is a column, and not a curve of the PUPE.
    if {"kind", "command"} <= struct.vectors.keys():
        return [_Vector(Heading.of(name), cells) for name, cells in struct.vectors.items()]
    found = [_Vector.named(*item) for item in struct.vectors.items()]
    lengths = {len(each.cells) for each in (*found, *outer) if each.heading.quantity}
    for name, rows in struct.matrices.items():
        whole, columns = _Vector.named(name, []), [list(each) for each in zip(*rows, strict=True)]
        ways = [way for way in (rows, columns) if len(way[0]) in lengths]
        if whole.heading.quantity and len(ways) > 1:
            raise InvalidInputError(
                f"{where}: the curves of {name} could be its rows or its columns; save each as a "
                f"vector, such as {name}_1"
            )
        for at, cells in enumerate(ways[0] if ways and whole.heading.quantity else [], 1):
            found.append(replace(whole, cells=cells, curve=f"{name}({at})"))
    # A workspace often has an energy twice: in dB, and as a ratio.
    in_db = {each.heading.quantity for each in found if each.heading.unit != "linear"}
    found = [e for e in found if e.heading.unit != "linear" or e.heading.quantity not in in_db]
    counts = Counter(each.heading.quantity for each in found)
    return [
        replace(each, curve="") if counts[each.heading.quantity] == 1 else each for each in found
    ]


def _curves(
    struct: _Struct, name: str, outer: list[_Vector], where: str
) -> Iterator[tuple[str, list[_Vector]]]:
    """A curve that lacks a quantity borrows it from its struct, or from one around that."""
    vectors = _vectors(struct, outer, where)
    shared = [each for each in vectors if not each.curve and each.heading.quantity] + outer
    texts = {field.casefold(): text for field, text in struct.scalars.items()}
    name = next((text for key in _NAMES if isinstance(text := texts.get(key), str)), name)
    groups: dict[tuple[str, int], list[_Vector]] = defaultdict(list)
    for each in vectors:
        groups[each.curve, len(each.cells)].append(each)
    for (curve, length), own in groups.items():
        for each in shared if any(each.heading.quantity for each in own) else ():
            is_lacking = each.heading.quantity not in {mine.heading.quantity for mine in own}
            if is_lacking and len(each.cells) == length:
                own.append(each)
        yield ", ".join(filter(None, [name, curve])), own
    for key, inner in struct.structs.items():
        yield from _curves(inner, key if len(struct.structs) > 1 else name, shared, where)


def _bare_matrices(struct: _Struct) -> Iterator[tuple[str, list[_Vector]]]:
    """Their columns have no names. The longer side runs along the curve."""
    for name, rows in struct.matrices.items():
        columns = rows if len(rows) < len(rows[0]) else zip(*rows, strict=True)
        yield name, [_Vector(Heading.of(""), list(each)) for each in columns]
    for each in struct.structs.values():
        yield from _bare_matrices(each)


def read(path: Path, content: bytes, wanted: Collection[str]) -> Table:
    try:
        # SciPy's reader can crash on a damaged file.
        workspace = _isolated.call(_workspace, content)
    except ValueError as error:
        raise InvalidInputError(f"{path}: is not a usable MATLAB file: {error}") from None
    if "kind" in workspace.scalars and not workspace.vectors:
        workspace = _Struct({name: [cell] for name, cell in workspace.scalars.items()})

    def known(curve: tuple[str, list[_Vector]]) -> int:
        names = (each.heading.quantity or each.heading.own_name for each in curve[1])
        return min(sum(name in (*_QUANTITIES, *wanted) for name in names), 2)

    groups = list(_curves(workspace, "", [], str(path)))
    candidates = [each for each in groups if len(each[1]) > 1]
    best = max(map(known, candidates), default=0)
    curves = [each for each in candidates if known(each) == best] or [*_bare_matrices(workspace)]
    used = {id(each.cells) for _, vectors in curves for each in vectors}
    parts = []
    for name, vectors in curves:
        places = [f"{path}: element {at + 1}" for at in range(len(vectors[0].cells))]
        headings, cells = [each.heading for each in vectors], [each.cells for each in vectors]
        table = typed(headings, cells, places, str(path), wanted)
        parts.append((name, replace(table, has_header=bool(headings[0].text))))
    listed = [(each, f"{each.heading.text} ({len(each.cells)})") for _, v in groups for each in v]
    if len({frozenset(table.quantities) for _, table in parts}) != 1:
        if workspace.damaged:
            damaged = ", ".join(workspace.damaged)
            raise InvalidInputError(
                f"{path}: is not a usable MATLAB file: {damaged} cannot be read"
            )
        held = ", ".join(dict.fromkeys(text for _, text in listed)) or "no vectors"
        raise InvalidInputError(
            f"{path}: holds {held}, not one kind of curve; save vectors of one length, such as Ka "
            "and EbN0. For a MATLAB table, use writetable"
        )
    quantities, lengths = parts[0][1].quantities, {table.height for _, table in parts}
    problems = [f"{name} cannot be read, and is left out" for name in workspace.damaged]
    for each, text in listed:
        is_like_a_curve = each.heading.quantity in quantities or len(each.cells) in lengths
        if is_like_a_curve and id(each.cells) not in used:
            problems.append(f"{text} is left out, since it pairs with no other vector")
    drawn = {name for name, _ in curves} | {v.heading.text for _, each in curves for v in each}
    for name, shape in _left_out(workspace):
        is_like_a_curve = _Vector.named(name, []).heading.quantity in quantities or bool(
            lengths & set(shape)
        )
        if is_like_a_curve and name not in drawn:
            problems.append(
                f"{name} is left out: it is complex, too large, or a matrix of no known quantity"
            )
    for problem in problems:
        warnings.warn(f"{path}: {problem}", UserWarning, stacklevel=2)
    return labelled(parts, path.stem)
