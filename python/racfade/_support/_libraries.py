"""Telling a library's files from the user's own, and what a script of the user's is passed."""

import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.metadata import Distribution
from pathlib import Path

_FOLDERS = {
    *(Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
    # On Windows these include the environment's root, which may be the user's project.
    *({*map(Path, site.getsitepackages())} - {Path(sys.prefix)}),
    Path(site.getusersitepackages()),
    Path(__file__).parents[1],
}


@contextmanager
def command_line(arguments: Sequence[str]) -> Iterator[None]:
    before, sys.argv = sys.argv, list(arguments)
    try:
        yield
    finally:
        sys.argv = before


@cache
def _installed_in(folder: Path) -> set[str]:
    """Its distributions' packages. A checkout's own egg-info has no version in its name."""
    names: set[str] = set()
    for pattern in ("*-*.dist-info", "*-*.egg-info", "EGG-INFO"):
        for place in folder.glob(pattern):
            record, tops = map(Distribution.at(place).read_text, ("RECORD", "top_level.txt"))
            listed = record or tops or place.name.partition("-")[0]
            names |= {line.partition("/")[0].partition(".")[0] for line in listed.splitlines()}
    return names


@cache
def is_library_file(file: str) -> bool:
    """Whether it came with Python, or with a distribution installed anywhere on its path."""
    return file.startswith("<frozen") or any(
        part.parent in _FOLDERS or part.name.partition(".")[0] in _installed_in(part.parent)
        for path in ({Path(file), Path(file).resolve()} if Path(file).is_absolute() else ())
        for part in (path, *path.parents[:-1])
    )
