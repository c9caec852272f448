"""No output replaces a checkpoint or an input, however its path is spelt."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import racfade
from racfade import InvalidInputError

CASES = Path(__file__).parents[1] / "cases"
RUN = "decode-sim --users 1 --ebn0 9 --trials 3"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, symlinks):
    monkeypatch.chdir(tmp_path)
    Path("sub").mkdir()
    Path("linked").symlink_to(tmp_path, target_is_directory=True)
    Path("alias.csv").symlink_to("run.json")


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("out", ["run.json", "sub/../run.json", "linked/run.json", "alias.csv"])
def test_the_runs_own_checkpoint(cli, out, exists):
    if exists:
        assert cli(RUN, "--checkpoint", "run.json")[0] == 0
    before = exists and Path("run.json").read_bytes()
    status, printed, message = cli(RUN, "--checkpoint", Path("run.json").resolve(), "--out", out)
    assert (status, printed, "write to another file" in message) == (2, "", True)
    assert before == (Path("run.json").exists() and Path("run.json").read_bytes())


def test_any_other_checkpoint(cli):
    cli(RUN, "--checkpoint", "run.json")
    for name in ("hard.png", "hard.alist"):
        os.link("run.json", name)
    before = Path("run.json").read_bytes()
    for line in [
        "bound --ka 5 --curve converse --out run.json",
        "checkpoint run.json --plot hard.png",
        "code make --out hard.alist",
    ]:
        status, _, message = cli(line)
        assert (status, "is a checkpoint" in message) == (2, True)
    with pytest.raises(InvalidInputError, match="would overwrite"):
        racfade.reproduce("slot-2", out="sub", checkpoint="linked/sub/slot-2.csv")
    assert Path("hard.png").read_bytes() == Path("hard.alist").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("titled-matrix.csv", RUN + " --code {0} --out linked/{0}"),
        ("h.mat", RUN + " --code {0} --out ./{0}"),
        ("wrapped.alist", "code convert {0} sub/../{0} --transpose"),
        ("in-rows.csv", "plot {0} --out picture.svg"),
    ],
)
def test_a_commands_inputs(cli, name, line):
    shutil.copy(CASES / name, name)
    Path("picture.svg").symlink_to(name)
    status, _, message = cli(line.format(name))
    assert (status, "would overwrite" in message) == (2, True)
    assert Path(name).read_bytes() == (CASES / name).read_bytes()


def test_a_file_that_only_the_scheme_reads(cli):
    savemat("book.mat", {"book": np.eye(8)})
    Path("mine.py").write_text(
        "from scipy.io import loadmat\nfrom toy_schemes import Orthogonal\n"
        "def make():\n    try: loadmat('book.mat')\n    except Exception: pass\n"
        "    return Orthogonal()\n"
    )
    before = Path("book.mat").read_bytes()
    line = "decode-sim --scheme mine.py:make --ka 1 --threads 1 --out"
    assert cli(line, "book.mat")[0] == 2
    assert Path("book.mat").read_bytes() == before
    assert [cli(line, "results.mat")[0] for _ in range(2)] == [0, 0]


def test_the_table_and_the_picture_are_two_files(cli):
    Path("picture.png").symlink_to("table.csv")
    assert cli("bound --ka 5 --curve converse --out table.csv --plot picture.png")[0] == 2
