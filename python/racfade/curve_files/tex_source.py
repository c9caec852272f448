"""Walking through a figure's TeX. Files, plain macros and fixed conditionals are followed.

Whatever else could change the plots is named, with its line. This is no interpreter of TeX.
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from racfade._support import _files
from racfade.curve_files import tex
from racfade.errors import InvalidInputError

_MOST_DEPTH, _MOST_CHARACTERS = 20, 10**7  # of what is put in for macros and files
_NEXT = re.compile(r"\\([A-Za-z@]+|.)|[{}]", re.DOTALL)
_MACRO = re.compile(r"\\([A-Za-z@]+)")
_DEFINING = re.compile(r"(re)?newcommand|providecommand|DeclareRobustCommand|[gex]?def|let")
_CONDITIONAL = re.compile(r"\\(if(?!thenelse|toggle|bool|def\b|f\b)[A-Za-z@]*|else|fi)(?![A-Za-z])")
_CHOOSING = re.compile(r"if(?!f$).*|If.*|foreach|pgfplots(invokeforeach|foreachungrouped)|loop")
_OF_PLOTS = re.compile(r"addplot|legend|pgfplots|tikzs|input|command|\\def|\\let")


@dataclass
class Cursor:
    """A place in some text: a file's, or what a macro stands for."""

    text: str
    file: Path
    line: int = 1
    is_macro: bool = False  # then all of it is at the line of its use
    at: int = 0
    _counted: int = 0

    @property
    def place(self) -> str:
        if not self.is_macro:
            self.line += self.text.count("\n", self._counted, self.at)
            self._counted = self.at
        return f"{self.file}: line {self.line}"

    def group(self, brackets: str) -> str | None:
        found, self.at = tex.group(self.text, self.at, brackets)
        return found

    def word(self, pattern: str) -> str:
        """What the pattern matches next, after any spaces; or nothing."""
        if (match := re.compile(rf"\s*({pattern})").match(self.text, self.at)) is None:
            return ""
        self.at = match.end()
        return match[1]

    def argument(self) -> str:
        braced = self.group("{}")
        return self.word(r"\\[A-Za-z@]+|\S") if braced is None else braced

    def to_semicolon(self) -> str:
        start, self.at = self.at, tex.end_of_statement(self.text, self.at)
        return self.text[start : self.at]


class Source:
    def __init__(self, path: Path, text: str) -> None:
        self._folder, self._cursors = path.parent, [Cursor(tex.uncommented(text), path)]
        # Each scope's macros, with their numbers of arguments. None is one that cannot be followed.
        self._macros: list[dict[str, tuple[int, str] | None]] = [{}]
        self._truths = {"iftrue": True, "iffalse": False}
        self._room, self._warned = _MOST_CHARACTERS, set[str]()
        self.cursor, self.place = self._cursors[0], f"{path}: line 1"

    def warn(self, problem: str) -> None:
        """Once for each problem, with the first line that has it."""
        if problem not in self._warned:
            self._warned.add(problem)
            warnings.warn(f"{self.place}: {problem}", UserWarning, stacklevel=2)

    def commands(self) -> Iterator[str]:
        """Their names, and the braces of groups. The caller takes the arguments from ``cursor``."""
        while self._cursors:
            self.cursor = cursor = self._cursors[-1]
            if (found := _NEXT.search(cursor.text, cursor.at)) is None:
                self._cursors.pop()
                continue
            cursor.at, name = found.end(), found[1]
            self.place = cursor.place
            if name is None:
                yield found[0]
            elif name[0].isalpha() and not self._follows(name):
                yield name

    def open_scope(self) -> None:
        self._macros.append({})

    def close_scope(self) -> None:
        if len(self._macros) > 1:
            self._macros.pop()

    def _scope_of(self, name: str) -> dict[str, tuple[int, str] | None]:
        return next((each for each in reversed(self._macros) if name in each), {})

    def _follows(self, name: str) -> bool:
        cursor, truth = self.cursor, re.fullmatch("(.+)(true|false)", name)
        if _DEFINING.fullmatch(name):
            self._define(name)
        elif name in self._scope_of(name):
            self._enter(Cursor(self._body(name, cursor), cursor.file, cursor.line, is_macro=True))
        elif name in ("input", "include", "usepackage"):
            self._include(name)
        elif name == "endinput":
            self._cursors.pop()
        elif name == "newif":
            self._truths[cursor.argument()[1:]] = False
        elif name in self._truths:
            self._choose(name)
        elif truth and f"if{truth[1]}" in self._truths:
            self._truths[f"if{truth[1]}"] = truth[2] == "true"
        elif _CHOOSING.fullmatch(name):
            self._pass_over(name)
        else:
            return False
        return True

    def _enter(self, cursor: Cursor) -> None:
        self._spend(cursor.text, len(self._cursors))
        self._cursors.append(cursor)

    def _spend(self, text: str, depth: int) -> None:
        self._room -= len(text) + 20
        if depth > _MOST_DEPTH or self._room < 0:
            raise ValueError("its macros or files call each other without end, or too often")

    def _define(self, how: str) -> None:
        cursor = self.cursor
        cursor.word(r"\*")
        name = cursor.argument().strip()[1:]
        if how == "let":
            cursor.word("=")
            other = cursor.argument()
            meaning = self._scope_of(other[1:]).get(other[1:], (0, other))
        elif how.endswith("def"):
            marks, body = cursor.word(r"[^{]*").strip(), cursor.group("{}") or ""
            body = self.expanded(body) if how[0] in "ex" else body
            meaning = (marks.count("#"), body) if re.fullmatch(r"(#\d)*", marks) else None
        else:
            count, default, body = cursor.group("[]") or "0", cursor.group("[]"), cursor.argument()
            meaning = (int(count), body) if default is None and count.strip().isdigit() else None
        if how != "providecommand" or name not in self._scope_of(name):
            self._macros[0 if how in ("gdef", "xdef") else -1][name] = meaning

    def _body(self, name: str, cursor: Cursor) -> str:
        if (meaning := self._scope_of(name)[name]) is None:
            self.warn(rf"\{name} takes arguments in a way that is not followed, and is left out")
            return ""
        arguments = {str(index + 1): cursor.argument() for index in range(meaning[0])}
        return re.sub(r"#([#\d])", lambda mark: arguments.get(mark[1], "#"), meaning[1])

    def expanded(self, text: str, depth: int = 0) -> str:
        """With the figure's own macros put in."""
        cursor, parts = Cursor(text, self.cursor.file), []
        while found := _MACRO.search(text, cursor.at):
            parts.append(text[cursor.at : found.start()])
            cursor.at, name = found.end(), found[1]
            if name in self._scope_of(name) and text[found.start() - 1 : found.start()] != "\\":
                self._spend(body := self._body(name, cursor), depth)
                parts.append(self.expanded(body, depth + 1))
            else:
                parts.append(found[0])
        return "".join([*parts, text[cursor.at :]])

    def file_named(self, name: str, *endings: str) -> tuple[Path, str] | None:
        """With its text, if it is beside the figure."""
        for file in (self._folder / (name.strip() + ending) for ending in (*endings, "")):
            if _files.exists(file) and file.is_file():
                return file, tex.uncommented(_files.as_text(file, _files.read_bytes(file)))
        return None

    def _include(self, how: str) -> None:
        self.cursor.group("[]")
        names = self.expanded(self.cursor.group("{}") or self.cursor.word(r"\S+"))
        for name in names.split(",")[::-1]:
            if found := self.file_named(name, ".sty" if how == "usepackage" else ".tex"):
                self._enter(Cursor(found[1], found[0]))
            elif how != "usepackage":
                raise ValueError(f"it reads {name}, which is not beside it; put that there")

    def _branches(self, name: str) -> tuple[str, str]:
        """Up to the matching ``\\fi``. Each keeps its lines."""
        cursor, depth, middle = self.cursor, 0, None
        for found in _CONDITIONAL.finditer(cursor.text, start := cursor.at):
            if found[1].startswith("if"):
                depth += 1
            elif found[1] == "fi":
                depth -= 1
            elif found[1] == "else" and depth == 0:
                middle = found
            if depth < 0:
                cursor.at, first = found.end(), cursor.text[start : (middle or found).start()]
                second = cursor.text[middle.end() : found.start()] if middle else ""
                return first, "\n" * first.count("\n") + second
        raise ValueError(rf"\{name} has no \fi")

    def _choose(self, name: str) -> None:
        cursor = self.cursor
        if_true, if_false = self._branches(name)
        branch = if_true if self._truths[name] else if_false
        self._enter(Cursor(branch, cursor.file, cursor.line, cursor.is_macro))

    def _pass_over(self, name: str) -> None:
        """A loop or a test, which TeX would have to work out."""
        cursor = self.cursor
        if _CONDITIONAL.fullmatch(f"\\{name}"):
            inside = "".join(self._branches(name))
        else:
            inside = cursor.word(r"[^{]*")
            while (part := cursor.group("{}")) is not None:
                inside += part
            inside += cursor.to_semicolon() if cursor.word(r"(?=\\addplot)\\") else ""
        if _OF_PLOTS.search(self.expanded(inside)):
            raise ValueError(rf"\{name} decides what is drawn, and is not followed; write it out")

    def refusal(self, error: Exception) -> InvalidInputError:
        return InvalidInputError(f"{self.place}: {error}")
