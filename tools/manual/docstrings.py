"""A Griffe extension that makes the docstrings Markdown, with a line for each argument."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

import griffe

import racfade

_DOCTEST = re.compile(r"^>>> .*(\n.+)*", re.MULTILINE)
_ROLE = re.compile(r":\w+:`([\w.]+)`")
_PAGE = re.compile(r"docs/([\w-]+)\.md")
_ARGUMENTS = re.compile(r"^Args:\n((?:    .*\n?)+)", re.MULTILINE)
_LINE = re.compile(r"^    (\w+): (.*(?:\n        .*)*)", re.MULTILINE)


def _reference(role: re.Match[str]) -> str:
    name = role[1]
    return f"[`{name}`][racfade.{name}]" if name in racfade.__all__ else f"`{name}`"


def _callables(parent: griffe.Object) -> Iterator[griffe.Class | griffe.Function]:
    for member in parent.members.values():
        if isinstance(member, griffe.Class | griffe.Function) and member.name[0] != "_":
            yield member
        if isinstance(member, griffe.Module | griffe.Class):
            yield from _callables(member)


class AsMarkdown(griffe.Extension):
    def __init__(self) -> None:
        self.lines = tomllib.loads(Path(__file__).with_name("arguments.toml").read_text("utf-8"))

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is not None:
            text = _DOCTEST.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)
            text = _ROLE.sub(_reference, text)
            obj.docstring.value = _PAGE.sub(r"[\g<0>](\1.md)", text)
            if own := _ARGUMENTS.search(obj.docstring.value):
                self.lines.setdefault(obj.name, {}).update(_LINE.findall(own[1]))

    def on_package(self, *, pkg: griffe.Module, **_: object) -> None:
        for each in _callables(pkg):
            owner = each.parent if each.parent and each.parent.is_class else each
            lines = self.lines["any"] | self._lines_of(owner.name)
            # pages.py fails the build if that word reaches a page.
            listed = [
                f"    {argument.name}: {lines.get(argument.name, 'UNDESCRIBED')}\n"
                for argument in each.parameters
                if argument.name not in ("self", "cls")
            ]
            if listed and each.docstring is not None:
                text = _ARGUMENTS.sub("", each.docstring.value)
                prose, fence, example = text.partition("```pycon")
                each.docstring.value = f"{prose}\n\nArgs:\n{''.join(listed)}\n{fence}{example}"

    def _lines_of(self, name: str) -> dict[str, str]:
        own = self.lines.get(name, {})
        return self._lines_of(own["like"]) | own if "like" in own else own
