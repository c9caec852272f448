"""A checkpoint's key follows the user's code, and workers run the code that the caller has."""

import importlib
import json
import os
import subprocess
import sys
import threading
from textwrap import dedent

import pytest

from racfade import Aloha, InvalidInputError, simulate
from racfade.schemes import aloha
from racfade.simulation.running.checkpoint_format import key_of as key_of_content
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest
from toy_schemes import Orthogonal

FILES = {
    "mine.py": """
        import dataclasses, enum, functools
        import numpy as np
        from scipy import stats
        from scipy.stats import chi2
        import helper
        from package import part
        GAIN = 1.0
        class Mode(enum.Enum):
            FAST = 1
        class Tool:
            def __init__(self): self.size = 11
        @functools.cache
        def table(): return np.arange(3)
        @dataclasses.dataclass
        class Mine:
            k: int = 3
            mode: Mode = Mode.FAST
            names = {"a", "b", "c"}
            def __post_init__(self): self.law = stats.chi2(4)
            @functools.cached_property
            def n(self): return 8
            def encode(self, messages): return [GAIN * chi2.sf(x, 2) for x in table()], Tool()
            def decode(self, y):
                import late
                return helper.find(y), late.LIMIT, part.pick("plugin")
        scheme = Mine()
        if __name__ == "__main__":
            print("trials", 100)
    """,
    "helper.py": "def find(y): return y + 1",
    "late.py": "LIMIT = 21",
    "package/__init__.py": "",
    "package/part.py": """
        import importlib
        def pick(name): return importlib.import_module(f"package.{name}")
    """,
    "package/plugin.py": "DEPTH = 31",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Writes the user's files, with an edit, and forgets the modules imported from them."""

    def forget():
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__file__", "")).startswith(str(tmp_path)):
                del sys.modules[name]
        importlib.invalidate_caches()

    def write(files, old="", new="", *, reloaded=True):
        assert not old or old in "".join(files.values())
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(dedent(text).replace(old, new))
        if reloaded:
            forget()

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield write
    forget()


def key_of(scheme):
    return key_of_content(SchemeUnderTest(scheme).identity)


def key():
    return key_of(importlib.import_module("mine").scheme)


def test_every_edit_changes_the_key(project):
    edits = [("", ""), ("GAIN = 1.0", "GAIN = 2.0"), ("arange(3)", "arange(4)"), ("y + 1", "y - 1")]
    edits += [("return 8", "return 9"), ("= Mine()", "= Mine(4)"), ('"c"', '"d"'), ("11", "12")]
    edits += [("21", "22"), ("31", "32"), ("FAST = 1", "FAST = 2"), ("chi2(4)", "chi2(5)")]
    assert len({project(FILES, *edit) or key() for edit in edits}) == len(edits)


def test_nothing_else_changes_the_key(project, tmp_path):
    project(FILES)
    first = key()
    script = f"import mine, {SchemeUnderTest.__module__} as s\n"
    script += "import racfade.simulation.running.checkpoint_format as c\n"
    script += "print(c.key_of(s.SchemeUnderTest(mine.scheme).identity))"
    for seed in "12":
        environment = {**os.environ, "PYTHONHASHSEED": seed}
        command = [sys.executable, "-B", "-c", script]
        assert (
            subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()
            == first
        )

    scheme = sys.modules["mine"].scheme
    assert (scheme.n, len(scheme.encode(None)), len(scheme.decode(0))) == (8, 2, 3)
    scheme.law.rvs()
    assert key() == first
    for edit in [("GAIN = 1.0", "# hello\nGAIN  =  1.0"), ('"trials", 100', '"trials", 300')]:
        project(FILES, *edit)
        assert key() == first


def test_what_a_program_changes_in_memory_changes_the_key(project):
    def after(change):
        project(FILES)
        exec(f"import mine, late, helper; {change}", {})
        return key()

    changes = [
        "pass",
        "mine.GAIN = 3",
        "late.LIMIT = 0",
        "mine.scheme.n = 5",
        "mine.Mine.names = 1",
    ]
    changes += ["helper.find = lambda y: y", "mine.scheme.law = mine.chi2(9)"]
    assert len(set(map(after, changes))) == len(changes)


def test_a_scheme_made_of_ours_follows_its_revision(monkeypatch):
    scheme = Orthogonal()
    scheme.inner = Aloha(n=400)
    before = key_of(scheme)
    monkeypatch.setitem(aloha.REVISIONS, "joint", 99)
    assert key_of(scheme) != before


def test_a_setting_that_cannot_be_read_is_refused(tmp_path):
    scheme, options = Orthogonal(), {"ka": 1, "ebn0_db": 5, "threads": 1}
    scheme.lock = threading.Lock()
    simulate(scheme, checkpoint=tmp_path / "c", **options)
    scheme.stream = (bit for bit in [0, 1])
    with pytest.raises(InvalidInputError, match=r"^checkpoint: .* generator"):
        simulate(scheme, checkpoint=tmp_path / "c", **options)


# It lists LISTED messages that nobody sent, so the false alarms show which code ran.
COUNTING = """
    import functools
    import numpy as np
    EXTRA = 0
    class Helper:
        def __init__(self): self.listed = 1
    @functools.cache
    def width(): return 60
    class Counting:
        n = 4
        @functools.cached_property
        def k(self): return width()
        def encode(self, messages, *, ebn0_db, rng): return np.zeros((len(messages), 4))
        def decode(self, y, *, ebn0_db):
            from late import LIMIT
            return np.eye(60, dtype=int)[: Helper().listed + LIMIT + EXTRA]
"""
COUNTING_FILES = {"mine.py": COUNTING, "late.py": "LIMIT = 10"}


def listed(**options):
    table = simulate(importlib.import_module("mine").Counting(), ka=1, ebn0_db=0, **options)
    return table["false_alarms"].item() / 10


def test_a_checkpoint_never_gives_the_old_codes_counts(project, tmp_path, capsys):
    for edit, expected, news in [
        (("", ""), 11, "no record matched"),
        (("listed = 1", "listed = 2"), 12, "no record matched"),
        (("LIMIT = 10", "LIMIT = 20"), 21, "no record matched"),
        (("", ""), 11, "resumed 10 trials"),
    ]:
        project(COUNTING_FILES, *edit)
        assert listed(threads=1, checkpoint=tmp_path / "c") == expected
        (line,) = capsys.readouterr().err.splitlines()
        assert news in line


def test_workers_run_what_is_in_memory_not_what_is_on_disk(project, tmp_path):
    project(COUNTING_FILES)
    importlib.import_module("mine").EXTRA = 3
    assert listed(threads=2) == 14
    project(COUNTING_FILES, "listed = 1", "listed = 2", reloaded=False)
    with pytest.warns(RuntimeWarning, match="mine.py was edited after it was imported"):
        assert listed(threads=2, checkpoint=tmp_path / "c") == 14

    project(COUNTING_FILES)
    importlib.import_module("mine")
    project(COUNTING_FILES, "listed = 1", "listed = 2", reloaded=False)
    with pytest.warns(RuntimeWarning, match="was edited|one core"):
        assert listed(threads=2, checkpoint=tmp_path / "c") == 11
    project(COUNTING_FILES, "listed = 1", "listed = 2")
    assert listed(threads=1, checkpoint=tmp_path / "c") == 12


@pytest.mark.slow
def test_a_script_resumes_when_only_its_last_lines_change(project, tmp_path):
    driver = """
    import racfade, sys
    EXTRA = int(sys.argv[1])
    table = racfade.simulate(Counting(), ka=1, ebn0_db=0, trials=10, threads=2, checkpoint="c")
    print(table["false_alarms"].item())
    """
    for edit, extra, expected, news in [
        (("", ""), "0", 110, "no record"),
        (("trials=10", "trials=30"), "0", 330, "resumed 10 trials"),
        (("listed = 1", "listed = 2"), "1", 130, "no record"),
    ]:
        project(COUNTING_FILES | {"mine.py": COUNTING + driver}, *edit)
        command = [sys.executable, "mine.py", extra]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert (news in done.stderr, done.stderr.count("\n")) == (True, 1), done.stderr
        assert int(done.stdout) == expected


@pytest.mark.parametrize("name", ["select.py", "my.v2.py"])
def test_a_file_is_loaded_by_its_path(project, tmp_path, name):
    project({name: COUNTING, "late.py": "LIMIT = 10"})
    line = "-m racfade decode-sim --ka 1 --ebn0 0 --threads 2 --format json --scheme"
    printed = subprocess.check_output(
        [sys.executable, *line.split(), f"{tmp_path / name}:Counting"]
    )
    assert json.loads(printed)[0]["false_alarms"] == 110
