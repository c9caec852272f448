"""A Griffe extension that turns the docstrings' roles, doctests and page names into Markdown."""

import re

import griffe

import racfade

_DOCTEST = re.compile(r"^>>> .*(\n.+)*", re.MULTILINE)
_ROLE = re.compile(r":\w+:`([\w.]+)`")
_PAGE = re.compile(r"docs/([\w-]+)\.md")


def _reference(role: re.Match[str]) -> str:
    name = role[1]
    return f"[`{name}`][racfade.{name}]" if name in racfade.__all__ else f"`{name}`"


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is not None:
            text = _DOCTEST.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)
            text = _ROLE.sub(_reference, text)
            obj.docstring.value = _PAGE.sub(r"[\g<0>](\1.md)", text)
