"""The curves of a picture, with their points and labels."""

import contextlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from racfade import channels
from racfade._support import _settings
from racfade.benchmarks.published import MEASURED_AS
from racfade.bounds.curves import CURVES, title_of
from racfade.curve_files.table import Cell, Table
from racfade.errors import InvalidInputError
from racfade.plots.axes import AXES, DESIGNED_KA, Sheet
from racfade.plots.grouping import BLOCK, CHANNEL_SETTINGS, NAMES, Grouping
from racfade.schemes.registry import BASELINES
from racfade.tables import ALL_COLUMNS

_SYMBOLS = {"ka": "Ka", "fold": "T", "pupe": "PUPE", "ebn0_db": "Eb/N0", "list_size": "K1"}
_LAST = (*channels.COLUMNS, CHANNEL_SETTINGS)
_SETTING = {
    "ka": "Ka = {}",
    "n": "n = {}",
    "k": "k = {}",
    "pupe": "PUPE {}",
    "ebn0_db": "Eb/N0 {} dB",
}


@dataclass(frozen=True)
class Series:
    label: str
    marks: str  # what the legend says of it under any label
    kind: str | None
    points: NDArray[np.float64]  # rows of x, y, low, high. An open end is infinite.
    scheme: tuple[str, frozenset[str]] | None = None  # the name and settings of what it shows
    is_a_bound: bool = False

    @property
    def is_open(self) -> NDArray[np.bool_]:
        """For each point, whether its interval lacks an end. Its value is then only a guess."""
        _, _, low, high = self.points.T
        return np.asarray((low < high) & (np.isinf(low) | np.isinf(high)))


def _label(sheet: Sheet, values: dict[str, Cell], varying: set[str]) -> str:
    words = [sheet.label] if sheet.is_label_given else []
    for key, value in sorted(values.items(), key=lambda item: item[0] in _LAST):
        is_name = isinstance(value, str) and key not in ("csi", "version", "key", "energy_limit")
        names_curve = (key in (*NAMES, BLOCK) or not sheet.is_ours) and is_name and key != "channel"
        is_shown = key in varying or (names_curve and not sheet.is_label_given)
        if value is None or (key == "kind" and sheet.is_ours) or not is_shown:
            continue
        if "\ufffd" in str(value):
            raise InvalidInputError(
                f"{sheet.name}: the name {value!r} is not UTF-8 text; save the file as UTF-8"
            )
        # The marks say it.
        if key == "energy_limit" and sheet.is_ours:
            continue
        text = value if isinstance(value, str) else f"{value:.12g}"
        text = title_of(text) if key == "curve" and sheet.is_ours else text
        symbol = _SYMBOLS.get(key) or (key if is_name else sheet.table.columns[key].heading.stem)
        unit = " dB" if key == "ebn0_db" else ""
        words.append(text if is_name else f"{symbol}={text}{unit}")
    names = (value for key, value in values.items() if key not in channels.COLUMNS)
    if not any(isinstance(value, str) for value in names) and not sheet.is_label_given:
        words.insert(0, sheet.label)
    return ", ".join(words) or sheet.label


def series_of(sheets: Sequence[Sheet], x: str, y: str) -> list[Series]:
    """Each curve, labelled by its name and by the settings in which the curves differ."""
    between_sheets = {
        name
        for name in [*AXES, *channels.COLUMNS]
        if len({cell for s in sheets if name in s.table for cell in s.table[name]} - {None}) > 1
    }
    found = []
    for sheet in sheets:
        own = []
        table, grouping = sheet.table, Grouping(sheet, x, y)
        within = {key for key, cells in grouping.keys.items() if len(set(cells) - {None}) > 1}
        ends = (f"{y}_{end}" if f"{y}_{end}" in table else y for end in ("low", "high"))
        points = np.array([table[name] for name in (x, y, *ends)], dtype=float).T
        for rows in grouping.groups:
            values = {key: cells[rows[0]] for key, cells in grouping.keys.items()}
            if sheet.is_ours and "settings" in table:
                values["settings"] = _settings_along(table, rows, x)
            shown = set() if sheet.is_label_given else {"settings"}
            label = _label(sheet, values, within | between_sheets | shown | {"fold"})
            kind = table["kind"][rows[0]] if sheet.is_ours else None
            is_a_diagnosis = sheet.is_ours and y not in ALL_COLUMNS
            if is_a_diagnosis and np.isnan(points[rows, 1]).all():
                continue
            design = grouping.designs[rows[0]]
            is_given_ka = "given_ka" in table and any(table["given_ka"][row] for row in rows)
            is_given_ka &= design.ka is None and x != DESIGNED_KA
            is_genie = (
                kind == "genie-aided" and "scheme" in table and bool(table["scheme"][rows[0]])
            )
            is_mean = sheet.is_ours and values.get("energy_limit") == "mean"
            applies = {
                ", mean energy": is_mean,
                ", given Ka": is_given_ka,
                f", designed for {design}": any(design),
                ", genie-aided": is_genie,
                " (racfade's implementation)": sheet.is_ours and _is_a_baseline(table, rows[0]),
                " (published)": kind == "published",
            }
            marks = grouping.criteria[rows[0]] + "".join(mark for mark in applies if applies[mark])
            ordered = points[rows] if table.axes else points[rows][np.argsort(points[rows, 0])]
            if sheet.is_ours and f"{y}_low" in table:
                ordered = _with_open_ends(ordered, is_measured=kind == "simulation" or is_genie)
            scheme = _scheme_of(table, rows[0]) if sheet.is_ours else None
            is_a_bound = sheet.is_ours and "curve" in table and table["curve"][rows[0]] in CURVES
            kind = None if kind is None else str(kind)
            own.append(Series(label, marks, kind, ordered, scheme, is_a_bound))
        is_benchmark = sheet.is_ours and "series" in table and (x, y) == ("ka", "ebn0_db")
        found += _with_the_best_bound(own) if is_benchmark else own
    return _without_bounds(found) if any(map(_has_own_messages, sheets)) else found


def _has_own_messages(sheet: Sheet) -> bool:
    return sheet.is_ours and "messages" in sheet.table and any(sheet.table["messages"])


def _without_bounds(curves: list[Series]) -> list[Series]:
    kept = [each for each in curves if not each.is_a_bound]
    if len(kept) < len(curves):
        message = "the bounds are for uniform messages, so none is drawn beside your own"
        warnings.warn(message, UserWarning, stacklevel=2)
    return kept


def _settings_along(table: Table, rows: list[int], x: str) -> str | None:
    """Those that all of a curve's points have. If they have others too, those were tuned."""
    first, *others = (
        [
            each
            for each in _settings.scheme_part(table["settings"][row])
            if not each.startswith((f"{x}=", f"{_settings.KA}="))
        ]
        for row in rows
    )
    shared = [each for each in first if all(each in other for other in others)]
    is_tuned = any(len(each) > len(shared) for each in (first, *others))
    return ", ".join(shared + ["tuned"] * is_tuned) or None


def _is_a_baseline(table: Table, row: int) -> bool:
    if "scheme" not in table or "source" not in table:
        return False
    return table["scheme"][row] in BASELINES and table["source"][row] is not None


def _scheme_of(table: Table, row: int) -> tuple[str, frozenset[str]] | None:
    label, name, settings = (
        table[column][row] if column in table else None
        for column in ("label", "scheme", "settings")
    )
    if table["kind"][row] == "published":
        name, settings = MEASURED_AS.get(str(label), (None, None))
    return (str(name), frozenset(_settings.scheme_part(settings))) if name else None


def _with_open_ends(points: NDArray[np.float64], *, is_measured: bool) -> NDArray[np.float64]:
    """JSON has no infinity, so there an open end is missing."""
    is_missing = np.isnan(points[:, 2:])
    has_an_interval = ~is_missing.all(axis=1) | (is_measured & np.isfinite(points[:, 1]))
    ends = np.where(is_missing & has_an_interval[:, None], [-np.inf, np.inf], points[:, 2:])
    return np.hstack([points[:, :2], ends])


def _with_the_best_bound(curves: list[Series]) -> list[Series]:
    """One achievability bound on the PUPE in place of several: the lowest at each Ka."""
    apart = {curve.title for curve in CURVES.values() if curve.is_for_shares}
    bounds = [each for each in curves if each.kind == "achievability" and each.label not in apart]
    labels = {curve.label for curve in bounds}
    is_one_setting = len(labels) == len(bounds) and len({curve.marks for curve in bounds}) == 1
    if len(bounds) < 2 or not is_one_setting or not labels <= set(map(title_of, CURVES)):
        return curves
    points = np.concatenate([curve.points for curve in bounds])
    points = points[np.lexsort((points[:, 1], points[:, 0]))]
    lowest = points[np.unique(points[:, 0], return_index=True)[1]]
    best = replace(bounds[0], label="Achievability", points=lowest)
    return [
        best if curve is bounds[0] else curve
        for curve in curves
        if all(curve is not other for other in bounds[1:])
    ]


def shared_setting(sheets: Sequence[Sheet], x: str, y: str) -> str | None:
    """What all of racfade's own rows have in common. Of other files, nothing is known."""

    def shared(name: str) -> Cell:
        ours = [sheet.table for sheet in sheets if sheet.is_ours]
        cells = {cell for table in ours if name in table for cell in table[name]}
        if not all(name in table for table in ours):
            return None
        return cells.pop() if len(cells) == 1 and name not in (x, y) else None

    parts = []
    if isinstance(name := shared("channel"), str) and isinstance(
        count := shared("antennas"), float
    ):
        parts.append(channels.title_of(name, int(count)))
        settings = [
            cell
            for sheet in sheets
            if "settings" in sheet.table
            for cell in sheet.table["settings"]
        ]
        # A name alone gives the channel with its usual settings.
        if not any("channel." in str(cell) for cell in settings):
            with contextlib.suppress(InvalidInputError):
                parts[0] = channels.label_of(channels.named(name, int(count))).title
    forms = dict(_SETTING)
    if shared("measure") not in (None, "pupe"):
        forms["pupe"] = "target {}"
    for column, form in forms.items():
        if isinstance(value := shared(column), float):
            parts.append(form.format(f"{value:.10g}"))
    return ", ".join(parts) or None
