"""From a table in long form to the curves that it holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from racfade.errors import InvalidInputError

# Quantities that can lie along an axis, most likely first.
AXES = ["mu", "ka", "ebn0_db", "pupe", "users", "n", "k", "slots", "fold", "list_size"]
_NAMES = ["label", "curve", "scheme", "decoder", "code", "codebook"]
# These may be chosen anew for each point of a curve, so they split it only if they must.
_CHOSEN = ["code", "slots", "seed", "version"]
_SYMBOLS = {"ka": "Ka", "fold": "T", "pupe": "PUPE", "ebn0_db": "Eb/N0", "list_size": "K1"}


@dataclass(frozen=True)
class Sheet:
    """A table to draw."""

    table: pl.DataFrame
    name: str  # for messages
    label: str  # for curves that the table does not name
    is_label_given: bool = False


@dataclass(frozen=True)
class Series:
    label: str
    kind: str | None
    points: pl.DataFrame  # x, y, low, high


def _varies(table: pl.DataFrame, column: str) -> bool:
    return column in table.columns and table[column].drop_nulls().n_unique() > 1


def _measured(table: pl.DataFrame) -> str | None:
    return next((name for name in ("ebn0_db", "pupe") if f"{name}_low" in table.columns), None)


def _guess_y(sheet: Sheet, x: str | None) -> str:
    table = sheet.table
    if (measured := _measured(table)) and measured != x:
        return measured
    present = [name for name in ("ebn0_db", "pupe") if name in table.columns and name != x]
    if len(present) == 2:
        if not _varies(table, "pupe"):
            return "ebn0_db"
        loads = [name for name in ("ka", "mu") if _varies(table, name)]
        if not (loads and _varies(table, "ebn0_db")):
            return "pupe"
        raise InvalidInputError(
            f"{sheet.name}: {loads[0]}, ebn0_db and pupe all vary; choose the axes with --x and --y"
        )
    if not present:
        raise InvalidInputError(f"{sheet.name}: has no Eb/N0 or PUPE column; name one with --y")
    return present[0]


def choose_axes(sheets: Sequence[Sheet], x: str | None, y: str | None) -> tuple[str, str]:
    """The given and the measured quantity, which all the sheets must share."""
    y = y or _guess_y(sheets[0], x)
    if x is None:
        order = sorted(AXES, key=lambda name: name != "ebn0_db") if y == "pupe" else AXES
        shared = [
            name
            for name in order
            if name != y and all(name in sheet.table.columns for sheet in sheets)
        ]
        varying = [name for name in shared if any(_varies(s.table, name) for s in sheets)]
        x = next(iter(varying or shared), None)
        if x is None:
            names = ", ".join(sheet.name for sheet in sheets)
            raise InvalidInputError(f"x: no column to draw {y} against is in all of {names}")
    if x == y:
        raise InvalidInputError(f"x: and y are both {x}")
    for sheet in sheets:
        for name in (x, y):
            if name not in sheet.table.columns or not sheet.table[name].dtype.is_numeric():
                raise InvalidInputError(
                    f"{sheet.name}: has no numeric column {name}, so it cannot join a picture of "
                    f"{y} against {x}; its columns are {', '.join(sheet.table.columns)}"
                )
    return x, y


def _groups(sheet: Sheet, x: str, y: str) -> tuple[list[str], list[pl.DataFrame]]:
    table = sheet.table.filter(pl.col(x).is_not_null())
    results = {x, y, *(["pupe"] if y.startswith("pupe") else []), _measured(table)}
    settings = [name for name in [*_NAMES, "kind", "csi", *AXES] if name not in results]
    keys = [name for name in settings if name in table.columns and name not in _CHOSEN]
    if "label" in keys:
        keys = ["label"]
    spare = [name for name in _CHOSEN if name in table.columns and name not in results]
    spare += [
        name
        for name in table.select(pl.col(pl.String)).columns
        if name not in [*keys, *spare, "note"]
    ]
    while (repeated := table.select(*keys, x).is_duplicated()).any():
        splitting = [name for name in spare if name not in keys and _varies(table, name)]
        if not splitting:
            place = table.filter(repeated)[x][0]
            raise InvalidInputError(
                f"{sheet.name}: one curve has several rows at {x} = {place:g}; "
                "add a column 'label' that tells the curves apart"
            )
        keys.append(splitting[0])
    return keys, table.partition_by(keys, maintain_order=True) if keys else [table]


def _label(sheet: Sheet, row: dict[str, object], keys: list[str], varying: set[str]) -> str:
    words = [sheet.label] if sheet.is_label_given else []
    for key in keys:
        value = row[key]
        is_name = isinstance(value, str) and key not in ("csi", "version")
        names_curve = key in ("label", "curve", "scheme", "decoder") and not sheet.is_label_given
        if value is None or key == "kind" or not (key in varying or names_curve):
            continue
        text = f"{value:g}" if isinstance(value, float) else str(value)
        unit = " dB" if key == "ebn0_db" else ""
        words.append(text if is_name else f"{_SYMBOLS.get(key, key)}={text}{unit}")
    if not any(isinstance(row[key], str) for key in keys) and not sheet.is_label_given:
        words.insert(0, sheet.label)
    return ", ".join(words) or sheet.label


def series_of(sheets: Sequence[Sheet], x: str, y: str) -> list[Series]:
    """Each curve, labelled by its name and by the settings in which the curves differ."""
    numeric = pl.concat(
        [
            s.table.select(
                pl.col(c).cast(pl.Float64, strict=False) for c in AXES if c in s.table.columns
            )
            for s in sheets
        ],
        how="diagonal",
    )
    found = []
    for sheet in sheets:
        keys, groups = _groups(sheet, x, y)
        varying = {key for key in keys if _varies(sheet.table, key) or _varies(numeric, key)}
        for group in filter(len, groups):
            row = group.row(0, named=True)
            low, high = (
                f"{y}_{end}" if f"{y}_{end}" in group.columns else y for end in ("low", "high")
            )
            points = group.select(x=pl.col(x), y=pl.col(y), low=pl.col(low), high=pl.col(high))
            label = _label(sheet, row, keys, varying | {"fold"})
            found.append(Series(label, row.get("kind"), points.cast(pl.Float64).sort("x")))
    return found
