"""Curves as pgfplots source, MATLAB files, workbooks, and tables laid out in rows."""

import contextlib
import shutil
import subprocess
import warnings

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat

import racfade
from curve_samples import (
    BOTH,
    CASES,
    DB,
    KA,
    MINE,
    OTHER_DB,
    THEIRS,
    axis,
    curves,
    matlab,
    workbook,
)
from racfade import InvalidInputError, LdpcCode, tables
from racfade.curve_files.reading import read_table


def test_the_sample_files():
    assert curves(CASES / "figure.tex") == {"Mine": MINE, "Theirs": [[50, 10], [100, 11]]}
    axes = racfade.plot(CASES / "figure.tex").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Active users $K_a$", "$E_b/N_0$ (dB)")
    for name in ("in-rows.csv", "workspace.mat", "sheet.xlsx"):
        assert list(curves(CASES / name).values()) == [MINE]


POINTS = r"\addplot coordinates {(50,9.5) (100, 10.25)(150,11.5)};"
OTHER_POINTS = (
    r"\addplot+[mark options={fill=red}] plot coordinates {(50,10.125) (100,11) (150,12)};"
)
DATA = "KA A B\n50 9.5 10.125\n100 10.25 11\n150 11.5 12\n"


@pytest.mark.parametrize(
    "source",
    [
        axis(POINTS + OTHER_POINTS + r"\legend{Mine, \textbf{Theirs}}"),
        axis(POINTS + OTHER_POINTS + r"\addlegendentry{Mine}\addlegendentry[align=left]{Theirs}"),
        axis(POINTS + OTHER_POINTS, r"legend entries={Mine\\Theirs\\}, xlabel=Ka, ylabel=EbN0"),
        axis(r"\addlegendimage{empty legend}" + POINTS + OTHER_POINTS + r"\legend{T,Mine,Theirs}"),
        axis(
            POINTS
            + r"\iffalse\addplot coordinates {(1,1)};\fi"
            + OTHER_POINTS
            + r"\legend{Mine,Theirs}"
        ),
        axis(
            "\\addplot [color=mycolor1] table[row sep=crcr]{%\n50\t9.5\\\\\n100\t10.25\\\\%x\n"
            "150\t11.5\\\\\n};\n\\addlegendentry{Mine}\n"
            "\\addplot table {%\n50 10.125\n100 11\n150 12\n};\\addlegendentry{Theirs}",
            "%\nxlabel style={font=\\color{white!15!black}},\nxlabel={Active devices, $K_a$},\n"
            "ylabel={$\\text{E}_\\text{b}\\text{/N}_\\text{0}\\text{ [dB]}$}",
        )
        + r"\begin{axis}[hide axis]\end{axis}",
        f"\\pgfplotstableread{{\n{DATA}}}\\data"
        + axis(r"\addplot table[y=A]{\data};\addplot table[y index=2]\data;\legend{Mine,Theirs}"),
        axis(
            r"\addplot table[x=KA, y expr=\thisrow{A}] {data.dat};"
            r"\addplot table[col sep=comma, row sep=\\] {50,10.125\\100,11\\150,12\\};"
            r"\legend{Mine,Theirs}"
        ),
        axis(
            r"\addplot[error bars/.cd, y dir=both] coordinates {(50,9.5) +- (0,0.1) (100,10.25) [a]"
            r" (150,11.5)};" + OTHER_POINTS + r"\legend{Mine,Theirs}"
        ),
    ],
)
def test_pgfplots_as_people_and_programs_write_it(save, source):
    save("data.dat", DATA)
    assert curves(save("f.tikz", source)) == BOTH


def test_legend_entries_go_to_the_plots_as_in_pgfplots(save):
    forgotten = r"\addplot[forget plot] coordinates {(1,2) (3,4)};"
    legend = r"\legend{Formula, {$T=4$, 5\%~of \cite{x}}}"
    with pytest.warns(UserWarning, match="line 2: a plot with no numbers is left out"):
        found = curves(save("f.tex", axis(forgotten + r"\addplot {x^2};" + POINTS + legend)))
    assert found == {"f": [[1, 2], [3, 4]], "T=4, 5% of [x]": MINE}


def test_axes_of_other_quantities_keep_their_labels_and_none_must_be_named(save):
    axes = racfade.plot(save("f.tex", axis(POINTS, "xlabel=SNR (dB), ylabel=Throughput"))).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("SNR (dB)", "Throughput")
    assert axes.lines[0].get_xydata().tolist() == MINE
    bare = save("f.tex", axis(POINTS + OTHER_POINTS + r"\legend{Mine,Theirs}", ""))
    assert curves(bare, x="ka", y="ebn0") == curves(bare, x=1, y=2) == BOTH


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (axis(r"\addplot table[y expr=\thisrow{A}+3] {data.dat};"), "line 2: .*computes"),
        (axis(r"\addplot table {absent.dat};"), "absent.dat, which is not beside it"),
        (axis(r"\addplot coordinates {(50,9,5)};"), "not two numbers"),
        (axis(r"\addplot coordinates {(50,\a) (60,2)};"), "is not a number"),
        (axis(r"\addplot coordinates {(50,9)"), "never closed"),
        (axis(POINTS) + axis(POINTS, "xlabel=Ka, ylabel=n"), "different quantities"),
        (r"\begin{tabular}{cc} 50 & 9.5 \end{tabular}", "TeX with no numbers"),
    ],
)
def test_pgfplots_that_cannot_be_read(save, source, message):
    save("data.dat", DATA)
    with pytest.raises(InvalidInputError, match=message):
        racfade.plot(save("f.tex", source))


@pytest.mark.parametrize(
    "content",
    [
        "Ka,50,100,150\nMine,9.5,10.25,11.5\nTheirs,10.125,11,12\n",
        "Results\nn;30000\nKa;50;100;150\n;;;\nMine;9,5;10,25;11,5\nTheirs;10,125;11;12\n",
        "Active users 50 100 150\n# in dB\nEbN0 Mine 9.5 10.25 11.5\nEbN0 Theirs 10.125 11 12\n",
        "| Ka | 50 | 100 | 150 |\n|---|---|\n| Mine | 9.5 | 10.25 | 11.5 |\n|Theirs|10.125|11|12|",
        "Mine\nKa,50,100,150\nEbN0,9.5,10.25,11.5\n\nTheirs\nKa,50,100,150\nEbN0,10.125,11,12\n",
    ],
)
def test_tables_in_rows(save, content):
    assert curves(save("f.csv", content)) == BOTH


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Ka 50 100 150\nEbN0 9.5 11.5\n", "line 2: has 2 values, but line 1 has 3"),
        ("Ka,50,100,150\nEbN0,9.5,x,11.5\n", "value 2: ebn0_db 'x' is not a number"),
    ],
)
def test_flawed_rows_are_refused(save, content, message):
    with pytest.raises(InvalidInputError, match=message):
        racfade.plot(save("f.csv", content))


def struct_array(*rows):
    return np.array([tuple(row.values()) for row in rows], [(name, object) for name in rows[0]])


@pytest.mark.parametrize(
    "variables",
    [
        {"Ka": KA, "Mine": DB, "Theirs": OTHER_DB, "n": 30000, "H": np.eye(4), "h": [1j, 2j]},
        {"Ka_Mine": KA, "EbN0_Mine": DB, "KaTheirs": KA, "EbN0_Theirs": OTHER_DB, "x": [1, 2]},
        {"Ka_list": KA, "Mine_EbN0": DB, "Theirs_EbN0": OTHER_DB},
        {"Ka": KA, "results": {"Mine": {"EbN0": DB}, "Theirs": {"EbN0_dB": OTHER_DB}}},
        {
            "r": struct_array(
                {"name": "Mine", "Ka": KA, "EbN0": DB},
                {"name": "Theirs", "Ka": KA, "EbN0": OTHER_DB},
            )
        },
    ],
)
def test_matlab_workspaces(save, variables):
    assert curves(save("f.mat", matlab(variables, do_compression=True))) == BOTH


def test_matlab_matrices_and_struct_arrays(save):
    for db in (np.array([DB, OTHER_DB]), np.array([DB, OTHER_DB]).T):
        found = curves(save("f.mat", matlab({"Ka": np.uint8(KA), "EbN0": db})))
        assert found == {"EbN0(1)": MINE, "EbN0(2)": THEIRS}
    points = struct_array(*({"Ka": ka, "EbN0": db} for ka, db in MINE))
    assert curves(save("f.mat", matlab({"points": points}))) == {"f": MINE}
    assert curves(save("f.mat", matlab({"data": MINE}, format="4")), x=1, y=2) == {"data": MINE}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (matlab({"Ka": KA, "EbN0": DB[:2]}), r"holds Ka \(3\), EbN0 \(2\)"),
        (matlab({"Ka": KA, "EbN0": np.eye(3)}), "rows or its columns"),
        (matlab({"Ka": KA, "EbN0": DB})[:200], "not a usable MATLAB file"),
    ],
    ids=["lengths", "square", "cut"],
)
def test_workspaces_that_cannot_be_read(save, content, message):
    with pytest.raises(InvalidInputError, match=message):
        racfade.plot(save("f.mat", content))


@pytest.mark.parametrize("loads", [[50], [50, 100]])
def test_a_table_saved_for_matlab_is_whole_and_is_read_back(cli, tmp_path, loads):
    line = f"bound --ka {','.join(map(str, loads))} --curve converse --out"
    for suffix in ("csv", "mat"):
        assert cli(line, tmp_path / f"t.{suffix}")[0] == 0
    assert curves(tmp_path / "t.mat") == curves(tmp_path / "t.csv")
    table = racfade.simulate(racfade.Aloha(), users=1, ebn0_db=loads, trials=2, seed=2**63 - 1)
    tables.write(table, tmp_path / "t.mat")
    saved = loadmat(tmp_path / "t.mat")
    assert [name for name in saved if name[0] != "_"] == table.columns
    assert (saved["ebn0_db"].ravel().tolist(), saved["ebn0_db"].dtype) == (loads, float)
    assert (saved["seed"][0, 0].item(), saved["scheme"][0, 0].item()) == (str(2**63 - 1), "aloha")
    assert np.isnan(saved["fold"]).all()


@pytest.mark.parametrize(
    "sheets",
    [
        {
            "Notes": [["Hello"]],
            "Mine": [["Ka", "EbN0"], *MINE],
            "Theirs": [["Ka", "EbN0"], *THEIRS],
        },
        {
            "S": [
                [],
                [None, "Title"],
                [None, "Ka", *KA],
                [None, "Mine", *DB],
                [None, "Theirs", *OTHER_DB],
            ]
        },
        {"S": [["Ka", "Mine", "Theirs"], *zip(map(str, KA), DB, OTHER_DB, strict=True)]},
    ],
)
def test_workbooks(save, sheets):
    assert curves(save("f.xlsx", workbook(sheets))) == BOTH


def test_a_workbooks_percentages_tiny_numbers_and_formulas(save):
    for heading in ("PUPE", "PUPE (%)"):
        rows = [["EbN0", heading], [8, 0.125], [9.125, 1e-11]]
        file = save("f.xlsx", workbook({"S": rows}, ["B2", "B3"]))
        assert curves(file) == {"f": [[8, 0.125], [9.125, 1e-11]]}
    with pytest.raises(InvalidInputError, match=r"sheet S: line 3: .*formula with no saved value"):
        racfade.plot(save("f.xlsx", workbook({"S": [["Ka", "EbN0"], [50, 9], [100, "=B2+1"]]})))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("f.mat", b"MATLAB 7.3 MAT-file" + bytes(600), "version 7.3.*-v7"),
        ("f.mat", b"# Created by Octave 7\n# name: Ka\n 50 100\n", "Octave.*-v7"),
        ("f.fig", matlab({"hgS": 1}), "MATLAB figure.*XData"),
        ("f.m", b"Ka = [50 100];\n", "MATLAB script.*run it"),
        ("f.xls", b"\xd0\xcf\x11\xe0\0\0", "Excel.*xlsx"),
        ("f.ods", b"PK\3\4\0", "OpenDocument.*CSV"),
        ("f.xlsx", b"PK\3\4\0", "not a usable Excel"),
        ("f.pdf", b"%PDF-1.5\n1 0 obj\n", "PDF.*digitiser"),
        ("f.csv", b"\x89PNG\r\n\0", "PNG.*digitiser"),
        ("f.npy", b"\x93NUMPY\1\0", "NumPy.*CSV"),
        ("f.csv", b"racfade-checkpoint 2\n", "checkpoint --out"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name_with_what_to_do(save, name, content, message):
    with pytest.raises(InvalidInputError, match=message):
        racfade.plot(save(name, content))


@settings(max_examples=200)
@given(st.sampled_from(["figure.tex", "in-rows.csv", "sheet.xlsx"]), st.data())
def test_a_damaged_file_is_read_or_refused(save, name, data):
    whole = (CASES / name).read_bytes()
    at, cut = data.draw(st.integers(0, len(whole))), data.draw(st.integers(0, 12))
    added = data.draw(st.text("{}[](),\\%$;= \n0.-xa", max_size=3)).encode()
    with contextlib.suppress(InvalidInputError), warnings.catch_warnings(action="ignore"):
        assert read_table(save(name, whole[:at] + added + whole[at + cut :])).height


@pytest.mark.parametrize(
    "title", ["", "My code,,,,,\n", "H for the [6, 3] code\nmade in 2024\n\n", "H\n", "Code:\n"]
)
@pytest.mark.parametrize("name", ["titled-matrix.csv", "wrapped.alist", "dense.txt"])
def test_a_matrix_under_a_title(save, name, title):
    assert LdpcCode.read(save(name, title + (CASES / name).read_text("utf-8"))) == LdpcCode.read(
        CASES / name
    )
    assert (code := LdpcCode.read(CASES / "titled-matrix.csv")).n == 2 * code.k == 6


@pytest.mark.parametrize("row", ["1,1,O,1,0,0", "l,1,0,1,0,0", "one,1,0,1,0,0"])
def test_a_first_row_with_a_typo_is_no_title(save, row):
    with pytest.raises(InvalidInputError, match="line 1"):
        LdpcCode.read(save("h.csv", f"{row}\n0,1,1,0,1,0\n1,0,1,0,0,1\n"))


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_any_text_reaches_octave_whole(tmp_path):
    labels = ["M\xfcller \u4e2d", "", "a\U0001f600b"]
    tables.write(pl.DataFrame({"label": labels, "ka": [1, None, 3]}), tmp_path / "t.mat")
    assert ["".join(each) for each in loadmat(tmp_path / "t.mat")["label"].ravel()] == labels
    script = "t = load('t.mat'); fprintf('%s|', t.label{[1 3]}, num2str(t.ka'))"
    done = subprocess.run(["octave", "-q", "--eval", script], cwd=tmp_path, capture_output=True)
    *texts, numbers, _ = done.stdout.decode().split("|")
    assert (texts, numbers.split()) == (labels[::2], ["1", "NaN", "3"])
