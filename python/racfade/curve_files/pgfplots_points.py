"""The points of one pgfplots plot, from its coordinates or its table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from racfade.curve_files.table import MISSING, is_number

_COLUMN_ALONE = re.compile(r"\s*\\thisrow(no)?\{([^{}]*)\}\s*")
_POINT = re.compile(r"\(([^()]*)\)((?:\s*(?:\+-|\+=|-=)\s*\([^()]*\)|\s*\[[^\]]*\])*)\s*")
_SEPARATORS = {"comma": ",", "semicolon": ";", "colon": ":", "tab": "\t", "&": "&"}
_SEPARATORS |= {"ampersand": "&", "space": ""}


@dataclass(frozen=True)
class Plot:
    place: str
    points: list[list[str]]
    columns: tuple[str, str] = ("", "")  # as its table names them


def computed(key: str) -> ValueError:
    return ValueError(f"pgfplots computes this plot, by {key!r}; write its numbers out")


def from_coordinates(place: str, body: str, options: Mapping[str, str]) -> Plot:
    if rest := _POINT.sub("", body).strip():
        raise ValueError(f"expected a point such as (50, 9.5), found {rest[:30]!r}")
    points = [[each.strip() for each in pair.split(",")] for pair, _ in _POINT.findall(body)]
    for point in (each for each in points if len(each) != 2):
        raise ValueError(f"({','.join(point)}) is not two numbers")
    if "restrict expr to domain" in options:
        raise computed("restrict expr to domain")
    return Plot(place, _restricted(points, options))


def from_table(place: str, text: str, options: Mapping[str, str]) -> Plot:
    header, rows = _cells(text, options)

    def named(name: str) -> int:
        if name not in header:
            raise ValueError(f"its table has no column {name!r}")
        return header.index(name)

    def alone(key: str, expression: str) -> int:
        if (found := _COLUMN_ALONE.fullmatch(expression)) is None:
            raise computed(key)
        return abs(int(found[2])) if found[1] else named(found[2])

    def column(axis: str, usual: int) -> int:
        if expression := options.get(f"table/{axis} expr"):
            return alone(f"{axis} expr", expression)
        if name := options.get(f"table/{axis}"):
            return named(name)
        return abs(int(options.get(f"table/{axis} index", usual)))

    x, y, chooser, domain = column("x", 0), column("y", 1), 0, ""
    if rule := options.get(key := "restrict expr to domain"):
        expression, _, domain = rule.strip()[1:-1].rpartition("}{")
        chooser = alone(key, expression)
    for row in (
        each for each in rows if len(each) <= max(x, y, chooser) or len(each) != len(rows[0])
    ):
        raise ValueError(f"the row {' '.join(row)[:40]!r} has the wrong number of cells")
    points = [[row[x], row[y]] for row in rows if not rule or _is_within(row[chooser], domain)]
    names = (header[x], header[y]) if len(header) > max(x, y) else ("", "")
    return Plot(place, _restricted(points, options), names)


def _cells(text: str, options: Mapping[str, str]) -> tuple[list[str], list[list[str]]]:
    lines = text.split(r"\\" if options.get("table/row sep") in ("crcr", r"\\") else "\n")
    if (separator := _SEPARATORS.get(name := options.get("table/col sep", "space"))) is None:
        raise ValueError(f"col sep={name} is not followed; separate the cells by spaces")
    rows = [
        [cell.strip(" \t\n{}") for cell in each.split(separator)]
        if separator
        else [cell.strip("{}") for cell in re.findall(r"\{[^{}]*\}|\S+", each)]
        for each in lines[int(options.get("table/skip first n", 0)) :]
        if each.strip() and not each.lstrip().startswith("#")
    ]
    is_header = options.get("table/header") == "has colnames" or (
        options.get("table/header") != "false"
        and any(not is_number(cell) and cell.casefold() not in MISSING for cell in [*rows, []][0])
    )
    return (rows[0], rows[1:]) if is_header and rows else ([], rows)


def _restricted(points: list[list[str]], options: Mapping[str, str]) -> list[list[str]]:
    for index, axis in enumerate("xy"):
        if domain := options.get(key := f"restrict {axis} to domain"):
            # There, pgfplots holds the logarithms to the domain.
            if options.get(f"{axis}mode") == "log":
                raise computed(key)
            points = [each for each in points if _is_within(each[index], domain)]
    return points


def _is_within(cell: str, domain: str) -> bool:
    least, _, most = domain.partition(":")
    if not (is_number(least) and is_number(most)):
        raise ValueError(f"the domain {domain!r} is not two numbers")
    # What is no number stays, to be refused as that.
    return not is_number(cell) or float(least) <= float(cell) <= float(most)
