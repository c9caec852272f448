import contextlib
import io
import json
import os
import queue
import re
import select
import signal
import subprocess
import sys

import polars as pl
import pytest

import racfade
from racfade import _core
from racfade._support import _progress
from racfade.cli.options import parse_sweep


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("50", [50]),
        ("25, 50,1e2", [25, 50, 100]),
        ("25:100:25", [25, 50, 75, 100]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("-2:-7:-2,1:3", [-2, -4, -6, 1, 2, 3]),
    ],
)
def test_sweeps(text, values):
    assert parse_sweep("ka", text) == values


def test_every_format_holds_the_librarys_table(cli, tmp_path):
    expected = racfade.bound([25, 100], curves=["converse", "tin"])
    line = "bound --ka 25,100 --curve converse --curve tin"
    expected = expected.with_columns(command=pl.lit(f"racfade {line}"))
    printed = cli(line, "--format", "csv", "--out", tmp_path / "t.parquet")[1]
    assert pl.read_csv(io.StringIO(printed), schema=expected.schema).equals(expected)
    assert pl.read_parquet(tmp_path / "t.parquet").equals(expected)

    printed = cli(line, "--format", "json", "--out", tmp_path / "t.dat")[1]
    rows = json.loads(printed, parse_constant=pytest.fail)
    assert [row["ebn0_db"] for row in rows] == [*expected["ebn0_db"][:3], None]
    lines = (tmp_path / "t.dat").read_text("utf-8").splitlines()
    header, first = lines[0].split(), lines[1].split(maxsplit=len(expected.columns) - 1)
    assert float(dict(zip(header, first, strict=True))["ebn0_db"]) == expected["ebn0_db"][0]


@pytest.mark.parametrize(
    "line",
    [
        "bound --ka 100 --samples 1000",
        "bound --ka 10,200000 --n 1e6,1e8 --k 16,100 --ebn0 9.125,10 --curve tin,aloha-normal",
        "decode-sim --ka 2,3 --n 800 --ebn0 20,30 --fold 4 --trials 2 --decoder gm --samples 5",
        "decode-sim --users 0 --trials 1",
        "bound --help",
        "decode-sim --help",
        "benchmark --help",
        "benchmark",
        "threshold --ka 5,60 --fold 1 --pupe 0.1,0.2 --precision 1",
        "asymptotic --mu 0.01,0.1 --curve converse",
        "code info fading-400",
        "",
    ],
)
def test_output_fits_the_terminal(cli, line):
    status, printed, messages = cli(line)
    # A slow machine may add a forecast.
    assert (status, "error" in messages, "warning" in messages) == (0, False, False)
    assert 20 < max(map(len, printed.splitlines())) <= 80


def test_the_terminal_table_shows_values_intervals_and_notes(cli):
    printed = cli("bound --ka 100 --fold 4 --slots 150 --curve converse,tin,aloha-fbl")[1]
    assert "7.50" in printed
    assert " to 10.3" in printed
    assert "[1] interference alone" in printed


def test_decoder_flags_reach_the_decoder(cli):
    line = "decode-sim --users 1 --ebn0 20 --trials 1 --decoder gm1 --samples 7 --format json"
    assert json.loads(cli(line)[1])[0]["decoder"] == "gm1 samples=7"


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("bound", "--ka"),
        ("bound --ka abc", "--ka"),
        ("bound --ka 1:10:0", "--ka"),
        ("bound --ka 10:1", "--ka"),
        ("bound --ka 1:1e12", "--ka"),
        ("bound --ka 1 --n 30,000", "--n"),
        ("bound --ka 1 --ebn0 nan", "--ebn0"),
        ("bound --ka 1 --ebn0 500", "--ebn0"),
        ("bound --ka 1 --curve best", "--curve"),
        ("bound --ka 1 --format xml", "--format"),
        ("bound --ka 1 --seed x", "--seed"),
        ("bound --ka 1 --out table.xlsx", "table.xlsx"),
        ("bound --ka 1 --out no/such/folder.csv", "folder.csv"),
        ("bound --ka 1 --kb 2", "--kb"),
        ("decode-sim --ka 1 --users 1", "--ka"),
        ("decode-sim --n 800", "--n"),
        ("decode-sim --code absent.alist", "--code"),
        ("decode-sim --scheme mine", "--scheme"),
        ("decode-sim --decoder gm --prune-weight 2", "--prune-weight"),
        ("decode-sim --samples 5", "--samples"),
        ("decode-sim --effort 7", "--effort"),
        ("decode-sim --code paper-400 --k 64", "--k"),
        ("threshold --ka 1e7", "--ka"),
        ("decode-sim --ka 1 --scheme spread --n 3", "error: --n: "),
        ("decode-sim --ka 1 --scheme spread --n 60 --channel gaussian", "error: --n: "),
        ("decode-sim --ka 1 --scheme spread --n 10000000 --asynchronous", "error: --n: "),
        ("decode-sim --ka 1 --scheme spread --k 8", "error: --k: "),
        ("decode-sim --ka 1 --scheme spread --effort 3", "error: --effort: "),
        ("benchmark rician", "antennas-50"),
        ("benchmark --scheme spread", "fading"),
        ("benchmark fading --scheme best", "--scheme"),
        ("benchmark antennas-8 --scheme aloha", "for one antenna"),
        ("benchmark fading --effort 2", "--effort"),
        ("benchmark fading --scheme spread --decoder gm", "--decoder"),
        ("benchmark fading --scheme spread --label a --label b", "--label"),
        ("benchmark fading --scheme spread --label Converse", "--label"),
        ("benchmark fading --precision 0", "--precision"),
        ("benchmark fading --ka 0", "--ka"),
        ("benchmark fading --n 1", "--n"),
        ("reproduce figure-9", "figure-9"),
        ("plot absent.csv", "absent.csv"),
        ("code make --out a.alist --n 50", "--n"),
        ("code make --out a.alist --base 3,3;1 --lift 9", "--base"),
    ],
)
def test_bad_input_gets_one_line_that_names_it(cli, line, named):
    status, printed, messages = cli(line)
    assert (status, printed) == (2, "")
    assert named in messages
    assert messages.count("\n") == 1


@pytest.mark.parametrize("command", ["decode-sim", "threshold", "benchmark"])
def test_help_keeps_the_flags_of_gm_apart_and_last(cli, command):
    parts = re.split(r"^(\S.*):\n", cli(command, "--help")[1], flags=re.MULTILINE)
    flags = {
        heading: re.findall(r"^  (--[\w-]+)", text, re.MULTILINE)
        for heading, text in zip(parts[1::2], parts[2::2], strict=True)
    }
    assert list(flags)[-1] == "The decoder gm"
    assert len(flags["The decoder gm"]) == 9
    assert "--ka" in flags["Options"]
    assert flags["Output"] == ["--format", "--out", "--plot"]


def test_help_loads_no_heavy_library():
    script = (
        "import sys, racfade.cli; racfade.cli.run(['--help']); "
        "sys.exit(bool({'numpy', 'scipy', 'polars', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM"])
def test_ctrl_c_or_a_clusters_signal_prints_what_is_finished(ending):
    screen, terminal = os.openpty()
    line = "decode-sim --users 1 --csi full --ebn0 0 --trials 1000000000 --format json"
    with subprocess.Popen(
        [sys.executable, "-m", "racfade", *line.split()],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            shown = b""
            while b"missed" not in shown.replace(b" 0 missed", b""):
                assert select.select([screen], [], [], 60)[0], "no progress bar appeared"
                shown += os.read(screen, 4096)
            process.send_signal(getattr(signal, ending))
            printed, _ = process.communicate(timeout=60)
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert process.returncode == 130
    assert 0 < json.loads(printed)[0]["trials"] < 10**9


@pytest.mark.parametrize(
    ("line", "step", "shown"),
    [
        ("decode-sim --ka 1 --trials 1 --k 90", "lift_protograph", "designing a [360, 90] code"),
        ("code make --n 90 --k 20 --out c.alist", "lift_protograph", "designing a [90, 20] code"),
        ("bound --ka 2 --curve greedy", "greedy_samples", "greedy: 0 of "),
    ],
)
def test_a_long_step_says_what_it_does_also_with_no_terminal(
    cli, monkeypatch, tmp_path, line, step, shown
):
    lines, real = queue.Queue(), getattr(_core, step)

    def slow(*arguments):
        monkeypatch.setattr(_core, step, real)
        while shown not in lines.get(timeout=60):
            pass
        return real(*arguments)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_core, step, slow)
    monkeypatch.setattr(_progress, "_LINE_SECONDS", (0.01, 0.01))
    monkeypatch.setattr(_progress, "print", lambda text, **_: lines.put(text), raising=False)
    assert cli(line)[0] == 0
    assert getattr(_core, step) is real


def test_the_bar_moves_within_one_greedy_row(monkeypatch):
    shares = []
    bar = contextlib.nullcontext(lambda label, share: shares.append(share))
    monkeypatch.setattr(_progress, "_plain_lines", lambda: bar)
    racfade.bound(2, n=200, k=40, pupe=1e-4, curves="greedy", progress=True)
    assert len({round(share, 2) for share in shares}) > 3
    assert 0.3 < max(shares) <= 1


def test_a_column_wider_than_the_terminal_leaves_no_empty_part():
    from racfade.cli.terminal import to_terminal

    table = pl.DataFrame({"code": ["a" * 90, "b"], "seconds": [1.0, 2.0]})
    assert [part.split()[1] for part in to_terminal(table).split("\n\n")] == ["code", "seconds"]
