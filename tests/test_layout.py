"""Imports go one way: command line, library, core."""

import ast
import graphlib
from pathlib import Path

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
            names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
            yield from filter(FILES.__contains__, names)


def test_there_is_no_import_circle_and_the_library_knows_no_command_line():
    graph = {name: set(imports_of(file)) for name, file in FILES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)
    for name in graph.keys() - {"racfade.__main__"}:
        if not name.startswith("racfade.cli"):
            assert not any(each.startswith("racfade.cli") for each in graph[name]), name
