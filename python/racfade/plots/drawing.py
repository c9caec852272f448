"""``plot``: curves in one picture, fit for a paper."""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import polars as pl

from racfade._support import _checks, _files
from racfade.curve_files import frames, reading
from racfade.curve_files.headings import ANY_RATE, is_rate, quantity
from racfade.curve_files.table import Table
from racfade.errors import InvalidInputError
from racfade.plots.axes import Sheet, choose
from racfade.plots.looks import CROWDED, Look, looks_of
from racfade.plots.series import Series, series_of, shared_setting
from racfade.tables import WHOLE_COLUMNS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PandasFrame(Protocol):
    def reset_index(self) -> Any: ...


Source = pl.DataFrame | PandasFrame | _files.StrPath

MAX_CURVES = 60
_USUAL_INCHES, _COLUMN_INCHES = 6.6, 3.5
_FORMATS = (".png", ".pdf", ".svg")
_AXIS_LABELS = {
    "ebn0_db": "$E_b/N_0$ (dB)",
    "pupe": "PUPE",
    "pupe_fold": "PUPE, by the $T$-fold bound",
    "p_md": r"Misses $p_\mathrm{md}$",
    "p_fa": r"False alarms $p_\mathrm{fa}$",
    ANY_RATE: "Error rate",
    "ber": "BER",
    "ser": "SER",
    "ka": "Active users $K_a$",
    "designed_ka": "Users that the scheme is designed for",
    "users": "Users in the slot",
    "mu": r"Users per channel use $\mu$",
    "n": "Channel uses $n$",
    "k": "Message bits $k$",
    "antennas": "Receive antennas",
    "fold": "Fold $T$",
}
_STYLE: Any = {"font.size": 9, "pdf.fonttype": 42, "svg.fonttype": "none", "text.usetex": False}


def check_destination(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InvalidInputError(f"{path}: a picture's name must end in {', '.join(_FORMATS)}")
    _files.check_writable(path)


def plot(
    sources: Source | Sequence[Source],
    *,
    out: _files.StrPath | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    labels: Sequence[str] | None = None,
    title: str | None = None,
    width: float | str | None = None,
) -> "Figure":
    """Draws result tables, and files of the user's own curves, and returns the Matplotlib figure.

    Infinite points are left out, and an interval with one end is an arrow there.

    Args:
        sources: Polars or pandas frames, or files.
        out: A .png, .pdf or .svg file to save the picture in.
        x: The column to draw across, or its number from 1; by default the one swept.
        y: The column to draw upwards; by default the measured quantity.
        labels: A name for each source, or for each curve, drawn as typed.
        title: By default the setting that all result tables share; ``""`` gives none.
        width: In inches, or ``"column"`` for a journal's 3.5. The file then has just that width, so
            its type keeps its size on the page.
    """
    from matplotlib import rc_context

    listed: list[Any] = list(sources) if isinstance(sources, list | tuple) else [sources]
    names = labels if labels is None or isinstance(labels, list | tuple) else [labels]
    if not listed:
        raise InvalidInputError("sources: give at least one table")
    inches = _inches(width)
    of_sources = names if names is not None and len(names) == len(listed) else None
    destination = None if out is None else _files.as_path(out)
    if destination is not None:
        check_destination(destination)
        _files.check_apart(destination, [Path(each) for each in listed if _files.exists(each)])
    x, y = (None if name is None else quantity(str(name)) for name in (x, y))
    sheets = [
        _sheet(source, index, None if of_sources is None else str(of_sources[index]), (x, y))
        for index, source in enumerate(listed)
    ]
    sheets, x, y = choose(sheets, x, y)
    curves = series_of(sheets, x, y)
    if len(curves) > MAX_CURVES:
        raise InvalidInputError(
            f"x: against {x} there are {len(curves)} curves, past the limit of {MAX_CURVES}"
        )
    if names is not None and of_sources is None:
        if len(names) != len(curves):
            raise InvalidInputError(
                f"labels: give one for each table ({len(listed)}) or for each curve "
                f"({len(curves)}: {'; '.join(curve.label for curve in curves)})"
            )
        curves = [
            replace(curve, label=str(name)) for curve, name in zip(curves, names, strict=True)
        ]
    title = shared_setting(sheets, x, y) if title is None else title
    with rc_context(_STYLE | ({} if inches is None else {"font.size": 8})):
        figure = _draw(curves, x, y, title, sheets[0].table, inches or _USUAL_INCHES)
        if destination is not None:
            save(figure, destination, is_cropped=inches is None)
    return figure


def _inches(width: object) -> float | None:
    if width is None or width == "column":
        return None if width is None else _COLUMN_INCHES
    with contextlib.suppress(ValueError):
        width = float(width) if isinstance(width, str) else width
    return _checks.real("width", width, 2.0, 20.0)


def save(figure: "Figure", path: Path, *, is_cropped: bool = True) -> None:
    from matplotlib import rc_context

    buffer = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        if path.suffix.lower() == ".svg":
            # The viewer's fonts draw the text.
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            buffer,
            format=path.suffix.lower()[1:],
            dpi=160 if is_cropped else 300,
            bbox_inches="tight" if is_cropped else None,
        )
    _files.write_bytes(path, buffer.getvalue())


def _sheet(source: Any, index: int, label: str | None, wanted: tuple[str | None, ...]) -> Sheet:
    if frames.is_frame(source):
        name = stem = f"table {index + 1}"
        table = frames.from_frame(source, name)
    else:
        path = _files.as_path(source)
        table, name, stem = reading.read_table(path, wanted), str(path), path.stem
    return Sheet(table, name, stem if label is None else label, label is not None)


def _plain(text: str, width: int) -> str:
    """Wrapped, and free of the control characters that no picture format can hold."""
    text = "".join(c if c.isprintable() else " " for c in text)
    # A setting such as k = 100 stays on one line.
    return textwrap.fill(text.replace(" = ", "\0=\0"), width).replace("\0", " ")


def _caveat(curve: Series) -> str:
    """For the legend: the points that are not drawn as results."""
    has_an_end = np.isfinite(curve.points[:, 2:]).any(axis=1)
    arrows, unknown = (curve.is_open & has_an_end).sum(), (curve.is_open & ~has_an_end).sum()
    said = []
    if arrows:
        said.append("arrows: open intervals")
    if unknown:
        said.append(f"{unknown} left out: not bracketed")
    if not said and not np.isfinite(curve.points[:, 1]).any():
        said.append("no finite point")
    return f" ({'; '.join(said)})" if said else ""


def _draw(
    curves: list[Series], x: str, y: str, title: str | None, table: Table, inches: float
) -> "Figure":
    from matplotlib.ticker import MaxNLocator

    from racfade.plots.figure import NotebookFigure

    share = inches / _USUAL_INCHES
    labels = [_plain(each.label + each.marks + _caveat(each), round(80 * share)) for each in curves]
    columns = 2 if len(curves) > 3 and max(map(len, labels)) <= 56 * share - 10 else 1
    lines = sum(label.count("\n") + 1 for label in labels) / columns
    height = 1.0 + (4.0 if len(curves) > CROWDED else 3.0) * share + 0.18 * lines
    figure = NotebookFigure(figsize=(inches, height), layout="constrained")
    axes = figure.add_subplot()
    # As in the paper, the user density goes up and the energy across.
    sideways = x == "mu"
    handles = [
        _draw_curve(axes, curve, look, index, sideways, is_rate(y))
        for index, (curve, look) in enumerate(zip(curves, looks_of(curves), strict=True))
    ]
    for name, axis, set_scale in zip(
        (y, x) if sideways else (x, y),
        (axes.xaxis, axes.yaxis),
        (axes.set_xscale, axes.set_yscale),
        strict=True,
    ):
        written = _plain(table.columns[name].heading.text if table.axes else name, 60)
        axis.set_label_text(_AXIS_LABELS.get(name, written), parse_math=name in _AXIS_LABELS)
        values = axis.get_data_interval()
        if is_rate(name) and np.isfinite(values).all() and values[1] > 0:
            set_scale("log")
        elif name == "antennas" and 0 < 8 * values[0] <= values[1]:
            set_scale("log", base=2)
            axis.set_major_formatter("{x:g}")
        elif name in WHOLE_COLUMNS:
            axis.set_major_locator(
                MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
            )
    axes.grid(which="both", color="0.88", linewidth=0.5)
    if title:
        axes.set_title(_plain(str(title), round(85 * share)), parse_math=False, fontsize="medium")
    if handles:
        # Outside the axes, where it can cover no data.
        legend = figure.legend(
            handles,
            [f"curve {index}" for index in range(len(handles))],
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            handlelength=4.5,
            fontsize=8,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False)
    return figure


def _draw_curve(
    axes: "Axes", curve: Series, look: Look, index: int, sideways: bool, is_log: bool
) -> Any:
    given, value, low, high = curve.points.T
    colour = look.colour

    def oriented(first: Any, second: Any) -> tuple[Any, Any]:
        return (second, first) if sideways else (first, second)

    shown = np.isfinite(given) & np.isfinite(value) & ((value > 0) | (not is_log)) & ~curve.is_open
    step = max(int(shown.sum()) // 12, 1)
    (line,) = axes.plot(
        *oriented(np.where(shown, given, np.nan), np.where(shown, value, np.nan)),
        color=colour,
        linestyle=look.dashes,
        linewidth=0.9 if look.is_faint else 1.3,
        zorder=1.9 if look.is_faint else 2,
        marker=look.marker,
        markersize=4.5,
        markerfacecolor=colour if curve.kind == "simulation" else "white",
        markevery=np.flatnonzero(shown)[index % step :: step].tolist(),
    )
    barred = shown & np.isfinite(low) & np.isfinite(high) & (low < high)
    if barred.any():
        spans = np.maximum([value[barred] - low[barred], high[barred] - value[barred]], 0)
        across, up = oriented(None, spans)
        centres = oriented(given[barred], value[barred])
        axes.errorbar(*centres, up, across, fmt="none", color=colour, linewidth=0.8, capsize=2)
    # Where no error was seen, a log axis can show only the interval's upper end.
    at_most = (curve.is_open & np.isfinite(high)) | (is_log & (value == 0) & (high > 0))
    at_least = curve.is_open & np.isfinite(low)
    arrows = ("left", "right") if sideways else ("down", "up")
    for chosen, end, way in zip((at_most, at_least), (high, low), arrows, strict=True):
        if chosen.any():
            style: Any = {"marker": rf"$\{way}arrow$", "markersize": 9, "linestyle": ""}
            axes.plot(*oriented(given[chosen], end[chosen]), color=colour, **style)
    return line
