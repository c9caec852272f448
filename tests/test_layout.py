"""Imports go one way: command line, library, core."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import racfade

PACKAGE = Path(racfade.__file__).parent
FILES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file
    for file in PACKAGE.rglob("*.py")
}


def imports_of(file):
    """Also those inside functions, and those for type checking."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                names = (inner, f"{inner}.__init__", node.module, f"{node.module}.__init__")
                yield from [*filter(FILES.__contains__, names)][:1]


GRAPH = {name: set(imports_of(file)) - {"racfade.__init__"} for name, file in FILES.items()}


@pytest.mark.parametrize("depth", [2, 3, 9], ids=["folders", "inner folders", "files"])
def test_there_is_no_import_circle(depth):
    def part_of(name):
        return ".".join(name.split(".")[:depth])

    sorter = graphlib.TopologicalSorter()
    for name, imported in GRAPH.items():
        sorter.add(part_of(name), *{*map(part_of, imported)} - {part_of(name)})
    assert len([*sorter.static_order()]) == len({*map(part_of, FILES)})


def test_the_library_knows_no_command_line():
    for name in GRAPH.keys() - {"racfade.__main__"}:
        if not name.startswith("racfade.cli"):
            assert not any(each.startswith("racfade.cli") for each in GRAPH[name]), name


def test_nobody_asks_a_channel_which_one_it_is():
    kinds = "Rayleigh|Gaussian|Fading|BlockFading|Multipath"
    asks = re.compile(rf"\._is_built_in\b|is(instance|subclass)\(.*\b({kinds})\b")
    askers = {name for name, file in FILES.items() if asks.search(file.read_text("utf-8"))}
    assert {name.split(".")[1] for name in askers} == {"channels"}
