"""Imports go one way: command line, library, core."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

import racfade
from racfade.bounds.curves import CURVES
from racfade.channels import NAMES
from racfade.schemes.registry import SCHEMES

PACKAGE = Path(racfade.__file__).parent
FILES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file
    for file in PACKAGE.rglob("*.py")
}


def imports_of(file):
    """Also those inside functions, those for type checking, and those of its stub."""
    stub, package = file.with_suffix(".pyi"), ".".join(file.relative_to(PACKAGE.parent).parts[:-1])
    texts = [each.read_text("utf-8") for each in (file, stub) if each.exists()]
    for node in ast.walk(ast.parse("\n".join(texts))):
        if isinstance(node, ast.ImportFrom):
            node.module = resolve_name("." * node.level + (node.module or ""), package)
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


def members_of(classes):
    """Every name that these classes define or assign, in any file of `channels`."""
    for node in classes:
        for each in ast.walk(node):
            if isinstance(each, ast.FunctionDef):
                yield each.name
            elif isinstance(each, ast.Name | ast.Attribute) and isinstance(each.ctx, ast.Store):
                yield each.id if isinstance(each, ast.Name) else each.attr


TREES = {name: ast.parse(file.read_text("utf-8")) for name, file in FILES.items()}
INSIDE = [tree for name, tree in TREES.items() if name.startswith("racfade.channels.")]
OUTSIDE = {name: tree for name, tree in TREES.items() if not name.startswith("racfade.channels.")}
KINDS = {"Channel", "Rayleigh", "Gaussian", "Fading", "BlockFading", "Multipath", "InTheCore"}
KINDS |= {"Echoing", "Ofdm"}
CLASSES = [e for tree in INSIDE for e in ast.walk(tree) if getattr(e, "name", None) in KINDS]
PRIVATE = {name for name in members_of(CLASSES) if re.match("_[^_]", name)}


def words_in(node):
    return set(re.findall(r"\w+", ast.unparse(node)))


def private_reads(tree):
    """Of a private name of a channel's from anything but `self`, and of any from a channel."""
    for node in ast.walk(tree):
        owner = name = None
        if isinstance(node, ast.Attribute):
            owner, name = node.value, node.attr
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
            owner, name = node.args[0], getattr(node.args[1], "value", None)
        if isinstance(name, str) and re.match("_[^_]", name) and ast.unparse(owner) != "self":
            is_a_channel = re.search(
                r"(?i)(channel|medium|facts|PAPERS)(_of\(.*\))?$", ast.unparse(owner)
            )
            if name in PRIVATE or is_a_channel:
                yield ast.unparse(node)


def picks_by_name(tree):
    """Comparisons of something about a channel with one of ours, its class or its name."""

    def names_one(node):
        is_a_name = isinstance(node, ast.Constant) and node.value in NAMES
        return is_a_name or (isinstance(node, ast.Name | ast.Attribute) and is_a_kind(node))

    def is_a_kind(node):
        return ast.unparse(node).rpartition(".")[2] in KINDS - {"Channel"}

    for node in ast.walk(tree):
        is_a_class_test = isinstance(node, ast.Call) and ast.unparse(node.func) in (
            "isinstance",
            "issubclass",
        )
        is_about_a_channel = isinstance(node, ast.Compare | ast.Match) and any(
            re.search("channel|label|design", word, re.IGNORECASE) for word in words_in(node)
        )
        if (is_a_class_test or is_about_a_channel) and any(map(names_one, ast.walk(node))):
            yield ast.unparse(node)


@pytest.mark.parametrize("check", [private_reads, picks_by_name])
def test_outside_its_folder_a_channel_is_known_by_its_facts(check):
    assert {name: found for name, tree in OUTSIDE.items() if (found := [*check(tree)])} == {}


@pytest.mark.parametrize(
    ("check", "source"),
    [
        (private_reads, "anything._medium()"),
        (private_reads, "profile.channel._new_secret"),
        (private_reads, "channel_of(scheme)._new_secret"),
        (private_reads, "getattr(where, '_is_built_in', False)"),
        (picks_by_name, "isinstance(where, (int, channels.Multipath))"),
        (picks_by_name, "row['channel'] == 'gaussian'"),
        (picks_by_name, "label_of(where).name in ('multipath', 'other')"),
        (picks_by_name, "scheme.channel != Gaussian()"),
        (picks_by_name, "type(channel) is BlockFading"),
        (picks_by_name, "match channel.name:\n case 'rayleigh': pass"),
    ],
)
def test_those_checks_can_fail(check, source):
    assert [*check(ast.parse(source))]


def test_a_channel_names_no_bound_and_no_scheme():
    texts = {e.value for tree in INSIDE for e in ast.walk(tree) if isinstance(e, ast.Constant)}
    assert not texts & {*CURVES, *SCHEMES}
