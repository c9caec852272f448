"""The source of a pgfplots figure: each plot's numbers, its legend entry, and the axis labels."""

import re
import warnings
from collections import ChainMap
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from racfade.curve_files import pgfplots_points, tex
from racfade.curve_files.headings import CAPITAL_K, Heading
from racfade.curve_files.pgfplots_keys import Keys, Options
from racfade.curve_files.pgfplots_points import Plot
from racfade.curve_files.table import Table, is_number, labelled, names_of, typed
from racfade.curve_files.tex_source import Source
from racfade.errors import InvalidInputError

MOST_PLOTS = 1000
_LOG_AXES = {
    "axis": "",
    "groupplot": "",
    "semilogxaxis": "x",
    "semilogyaxis": "y",
    "loglogaxis": "xy",
}
_SETTING = {
    "pgfplotsset": "axis",
    "tikzset": "axis",
    "pgfkeys": "axis",
    "pgfplotstableset": "table",
}
_DRAWING = re.compile(
    r"draw|node|path|fill(draw)?|coordinate|shade|clip|spy|matrix|useasboundingbox"
)
_HARMLESS = re.compile(
    r"label|ref|centering|relax|par|use[a-z]*library|pgfplotstabletypeset|pgfplotslegendfromname"
    r"|pgfmath(setmacro|truncatemacro|parse)|(new|set)length|(text|line|column)width|tikzsetnextfilename"
)
_CONDITION = re.compile(r"\s+(for|at|with|to|@)\s.*|\s*[,;(][^,;(]*[=<].*", re.DOTALL)


@dataclass
class _Axis:
    labels: list[str] = field(default_factory=lambda: ["", ""])
    plots: list[Plot] = field(default_factory=list)
    in_legend: list[Plot | None] = field(default_factory=list)
    entries: list[str] = field(default_factory=list)
    entries_of_the_key: list[str] = field(default_factory=list)  # used only if there are no others

    def curves(self) -> list[tuple[str, Plot]]:
        """As in pgfplots, entries go to the plots in order, wherever they are written."""
        entries = self.entries or self.entries_of_the_key
        names = {id(plot): entry for plot, entry in zip(self.in_legend, entries, strict=False)}
        return [(names.get(id(plot), ""), plot) for plot in self.plots]


class _Figure:
    """Reads the commands of a source, one after the other."""

    def __init__(self, source: Source) -> None:
        self._source, self._keys = source, Keys(source.warn)
        self._options: Options = ChainMap()
        self._environments: list[str] = []
        self._tables: dict[str, tuple[str, dict[str, str]]] = {}  # by macro or file name
        self.axes, self._count = [_Axis()], 0
        try:
            for command in source.commands():
                self._take(command)
        except InvalidInputError:
            raise
        except ValueError as error:
            raise source.refusal(error) from None

    def _group(self, brackets: str) -> str:
        return self._source.expanded(self._source.cursor.group(brackets) or "")

    def _take(self, command: str) -> None:
        cursor, axis = self._source.cursor, self.axes[-1]
        if command in ("{", "begin"):
            self._begin(self._group("{}") if command == "begin" else command)
        elif command in ("}", "end"):
            self._end(self._group("{}") if command == "end" else "{")
        elif command == "nextgroupplot":
            self._end("next")
            self._begin("next")
        elif command in _SETTING:
            self._keys.apply(self._group("{}"), self._options, _SETTING[command])
            self._read_names(axis)
        elif command == "tikzstyle":
            name, sign = cursor.argument(), cursor.word(r"\+?=?")
            handler = "append style" if "+" in sign else "style"
            self._keys.apply(f"{name}/.{handler}={{{self._group('[]')}}}", self._options, "axis")
        elif command in ("definecolor", "colorlet"):
            self._keys.own_colours.add(self._group("{}"))
        elif command == "pgfplotstableread":
            self._keys.apply(self._group("[]"), options := self._options.new_child(), "table")
            text, _ = self._table(self._group("{}"))
            kept = {key: options[key] for key in options if re.fullmatch("table/[^xy].*", key)}
            self._tables[cursor.argument().strip()] = text, kept
        elif command == "legend":
            axis.entries = self._entries(self._group("{}"))
        elif command in ("addlegendentry", "addlegendentryexpanded"):
            cursor.group("[]")
            axis.entries.append(self._plain(self._group("{}")))
        elif command == "addlegendimage":
            cursor.group("{}")
            axis.in_legend.append(None)
        elif command == "addplot":
            self._add_plot(axis)
        else:
            self._pass_over(command)

    @property
    def _is_in_an_axis(self) -> bool:
        return any(each in _LOG_AXES for each in self._environments)

    def _pass_over(self, command: str) -> None:
        is_in_a_picture = self._is_in_an_axis or "tikzpicture" in self._environments
        if _DRAWING.fullmatch(command) and is_in_a_picture:
            if re.search(r"\bplot\b", self._source.cursor.to_semicolon()):
                self._source.warn(rf"a plot that \{command} draws is left out")
        elif (is_in_a_picture or command.startswith("pgf")) and not (
            _HARMLESS.fullmatch(command) or tex.is_known(command)
        ):
            self._source.warn(rf"\{command} is not known, and is taken not to change the curves")

    def _begin(self, name: str) -> None:
        cursor = self._source.cursor
        if name.startswith("filecontents"):
            cursor.group("[]")
            file, end = self._group("{}"), cursor.text.find(r"\end{filecontents", cursor.at)
            end = len(cursor.text) if end < 0 else end
            self._tables[file], cursor.at = (cursor.text[cursor.at : end], {}), end
        if len(self._environments) > 100:
            raise ValueError("over 100 groups are open")
        self._environments.append(name)
        self._source.open_scope()
        self._options = options = self._options.new_child()
        if name in _LOG_AXES:
            options.update({f"{each}mode": "log" for each in _LOG_AXES[name]})
            self._keys.apply(options.get("style every axis"), options, "axis")
        if name in (*_LOG_AXES, "next", "tikzpicture", "scope"):
            self._keys.apply(self._group("[]"), options, "axis")
        if name in (*_LOG_AXES, "next"):
            self.axes.append(_Axis())
            self._read_names(self.axes[-1])

    def _end(self, name: str) -> None:
        while name in self._environments:
            self._options = self._options.parents
            self._source.close_scope()
            if self._environments.pop() == name:
                return

    def _read_names(self, axis: _Axis) -> None:
        if self._is_in_an_axis:
            axis.labels = [self._options.get(f"{each}label", "") for each in "xy"]
            axis.entries_of_the_key = self._entries(self._options.get("legend entries", ""))

    def _entries(self, listed: str) -> list[str]:
        separator = r"\\" if listed.strip().endswith(r"\\") else ","
        return list(map(self._plain, tex.split(listed, separator))) if listed.strip() else []

    def _plain(self, entry: str) -> str:
        for name in (
            each for each in re.findall(r"\\([A-Za-z]+|.)", entry) if not tex.is_known(each)
        ):
            self._source.warn(rf"\{name} in the legend is not known, and stands as its name")
        return tex.plain(entry)

    def _add_plot(self, axis: _Axis) -> None:
        cursor, options = self._source.cursor, self._options.new_child()
        if cursor.word("3"):
            raise ValueError("a plot in three dimensions is no curve; delete it")
        if (count := self._count + 1) > MOST_PLOTS:
            raise ValueError(f"it has more than {MOST_PLOTS} plots; copy those wanted to a file")
        self._count = count
        cursor.word(r"\+")
        self._keys.apply(options.get("style every axis plot"), options, "plot")
        self._keys.apply(self._group("[]"), options, "plot")
        if cursor.word(r"plot\b"):
            self._keys.apply(self._group("[]"), options, "plot")
        self._keys.apply(options.get("style every axis plot post"), options, "plot")
        plot = self._plot(cursor.word("[a-z]+"), options)
        # pgfplots drops an empty plot, whose entry then goes to the next.
        if plot is None or plot.points:
            axis.plots += [] if plot is None else [plot]
            axis.in_legend += [] if options.get("forget plot", "false") != "false" else [plot]

    def _plot(self, kind: str, options: Options) -> Plot | None:
        cursor, place = self._source.cursor, self._source.place
        if kind not in ("coordinates", "table", "file"):
            message = f"{place}: a plot with no numbers is left out"
            warnings.warn(message, UserWarning, stacklevel=2)
            cursor.to_semicolon()
            return None
        self._keys.apply(self._group("[]"), options, "table")
        if "computed" in options:
            raise pgfplots_points.computed(options["computed"])
        body = self._source.expanded(cursor.argument())
        cursor.to_semicolon()
        if kind == "coordinates":
            return pgfplots_points.from_coordinates(place, body, options)
        text, own = self._table(body)
        return pgfplots_points.from_table(place, text, options.new_child(own))

    def _table(self, body: str) -> tuple[str, dict[str, str]]:
        """Inline, or by the name of a macro or of a file."""
        if (name := body.strip()) in self._tables:
            return self._tables[name]
        if not name or "\n" in name or r"\\" in name or is_number(name.split()[0]):
            return body, {}
        if (found := self._source.file_named(name)) is None:
            raise ValueError(f"its numbers are in {name}, which is not beside it; put that there")
        return found[1], {}


def _heading(label: str, column: str, axis: str) -> Heading:
    """A label may name its quantity twice, in words and as a symbol; or only the table may."""
    whole = Heading.of(tex.plain(label) or column or axis)
    # What follows "for" is the target, and a percentage there is not this axis's unit.
    if (short := _CONDITION.sub("", whole.text)) != whole.text and Heading.of(short).quantity:
        named = Heading.of(short)
        return replace(named, text=whole.text, unit=named.unit or whole.unit.replace("%", ""))
    parts = [label, re.sub(r"\$[^$]*\$", "", label), *re.findall(r"\$[^$]*\$", label)[:1], column]
    for part in (Heading.of(tex.plain(each)) for each in parts):
        if part.quantity not in (None, CAPITAL_K):
            return replace(whole, quantity=part.quantity, unit=whole.unit or part.unit)
    return whole


def read(path: Path, text: str, wanted: Collection[str]) -> Table:
    axes = [axis for axis in _Figure(Source(path, text)).axes if axis.plots]
    if not axes:
        raise InvalidInputError(
            rf"{path}: is TeX with no numbers in an \addplot; give the figure's own file, or save "
            "the numbers as CSV"
        )
    titled = [axis for axis in axes if any(axis.labels)] or axes[:1]
    if len(titled) < len(axes):
        message = f"{path}: a further axis with no labels, such as an inset, is left out"
        warnings.warn(message, UserWarning, stacklevel=2)
    parts: list[tuple[str, Table]] = []
    for axis in titled:
        headings = list(map(_heading, axis.labels, axis.plots[0].columns, "xy"))
        for name, plot in axis.curves():
            place = plot.place
            cells, names = list(zip(*plot.points, strict=True)), names_of(headings, place)
            if parts and names != list(parts[0][1].columns):
                raise InvalidInputError(
                    f"{path}: has axes of different quantities; copy one into a file of its own"
                )
            table = typed(
                headings, cells, [place] * len(plot.points), place, wanted, is_program=True
            )
            for column in (each for each in table.columns.values() if not each.is_number):
                raise InvalidInputError(column.problem or f"{place}: these are not numbers")
            parts.append((name, table))
    x, y = parts[0][1].columns
    return replace(labelled(parts, path.stem), axes=(x, y))
