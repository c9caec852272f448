"""The lines of whole numbers in a text file, less comments and blank lines."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from racfade import _core
from racfade._support import _files
from racfade.errors import InvalidInputError

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?[0-9]{1,18}(\.[0-9]{0,30})?(e[-+]?[0-9]{1,3})?", re.IGNORECASE)
_DECIMAL_COMMAS = re.compile(r"\s*([-+]?[0-9]+,0+[\s;]+)+[-+]?[0-9]+,0+[\s;]*")
_PUNCTURED = re.compile(r"\s*punctured columns \(from 1\):(.*)", re.IGNORECASE)
_MOST_TITLE_LINES = 40
_TRUTH = {"true": 1, "false": 0}


@dataclass(frozen=True)
class Line:
    number: int
    values: list[int]


def error_at(path: Path, number: int, problem: str) -> InvalidInputError:
    return InvalidInputError(f"{path}: line {number}: {problem}")


def without_comment(text: str) -> str:
    return _files.COMMENT_SIGN.split(text, maxsplit=1)[0]


def words_of(text: str) -> list[str]:
    if _DECIMAL_COMMAS.fullmatch(text):
        text = text.replace(",", ".")
    # A DOS end-of-file mark is as good as a space.
    return re.sub('[,;"\x1a]', " ", text).split()


def whole_number(word: str) -> int | None:
    if _INTEGER.fullmatch(word):
        return int(word)
    if _FLOAT.fullmatch(word) and (value := float(word)).is_integer() and abs(value) < 2**53:
        return int(value)
    return _TRUTH.get(word.casefold())


def parse(path: Path, number: int, words: Iterable[str]) -> Line:
    values = []
    for word in words:
        if (value := whole_number(word)) is None:
            raise error_at(path, number, f"expected a whole number, found {word[:20]!r}")
        values.append(value)
    return Line(number, values)


def scan(path: Path, text: str) -> list[Line]:
    numbered = enumerate(text.split("\n"), start=1)
    lines = (parse(path, number, words_of(without_comment(each))) for number, each in numbered)
    return [line for line in lines if line.values]


def without_title(text: str) -> str | None:
    """With its first line blank, if that is prose above numbers. A row with a typo is no title."""
    lines = text.split("\n")
    filled = [
        at for at, line in enumerate(lines[:_MOST_TITLE_LINES]) if words_of(without_comment(line))
    ]
    if len(filled) < 2:
        return None
    title = without_comment(lines[filled[0]])
    words = words_of(title)
    numbers = sum(whole_number(word) is not None for word in words)
    is_prose = re.search(r"[^\W\d]{3}|^\W*[^\W\d]\W*$", title) or numbers == 0
    is_code = re.search(r"\[\s*($|\[|[01]\b)", title)
    if is_code or not is_prose or 2 * numbers > len(words) or whole_number(words[0]) is not None:
        return None
    return "\n".join([*lines[: filled[0]], "", *lines[filled[0] + 1 :]])


def punctured_columns(path: Path, text: str) -> Line | None:
    """Those that the last such comment lists, from 1."""
    found = None
    for number, each in enumerate(text.split("\n"), start=1):
        if listed := _PUNCTURED.match(each[len(without_comment(each)) + 1 :]):
            found = parse(path, number, words_of(listed[1]))
    return found


class Reader:
    def __init__(self, path: Path, lines: list[Line]) -> None:
        self._path, self._lines = path, iter(lines)
        self._last = lines[-1].number if lines else 1

    def error(self, number: int, problem: str) -> InvalidInputError:
        return error_at(self._path, number, problem)

    def optional(self) -> Line | None:
        return next(self._lines, None)

    def take(self, what: str, count: int | None = None) -> Line:
        line = self.optional()
        if line is None:
            raise self.error(self._last, f"the file ends before {what}")
        if count is not None and len(line.values) != count:
            raise self.error(
                line.number, f"expected {count} numbers for {what}, found {len(line.values)}"
            )
        return line

    def finish(self) -> None:
        if line := self.optional():
            raise self.error(line.number, "more numbers follow the end of the matrix")

    def check_size(self, line: Line, rows: int, columns: int, ones: int) -> None:
        if min(rows, columns) < 1 or max(rows, columns, ones) >= 2**63:
            raise self.error(line.number, f"a matrix cannot be {rows} by {columns}")
        try:
            _core.check_matrix_size(rows, columns, ones)
        except InvalidInputError as error:
            raise self.error(line.number, str(error)) from None
