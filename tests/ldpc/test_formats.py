import contextlib
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from racfade import InvalidInputError, LdpcCode, SignBitWarning

CASES = Path(__file__).parents[1] / "cases"
MATRIX = [[1, 1, 0, 1, 0], [0, 1, 1, 0, 1]]
PADDED = "5 2\n2 3\n1 2 1 1 1\n3 3\n1 0\n1 2\n2 0\n1 0\n2 0\n1 2 4\n2 3 5\n"
QC = "3 2 3\n\n0 1 -1\n2 -1 0\n\n0 1 1\n"


@pytest.fixture
def read(tmp_path):
    def from_content(content):
        path = tmp_path / "code.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return LdpcCode.read(path)

    return from_content


@pytest.mark.parametrize(
    "content",
    [
        PADDED,
        PADDED.replace(" 0", ""),
        PADDED.rstrip(),
        PADDED.replace(" ", "\t"),
        PADDED.replace("\n", " \r\n"),
        PADDED.replace("\n", "\r"),
        PADDED.replace("\n", "\n\n"),
        PADDED.replace("1 2 4", "4 1 2"),
        "# a title\n% another\n" + PADDED.replace("3 3\n", "3 3  # row degrees\n"),
        ("# Poincar\xe9\n" + PADDED).encode("latin-1"),
        *(PADDED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le")),
        PADDED.encode("utf-32"),
        PADDED.replace("\n", " "),
        PADDED.replace(" ", "\n"),
        PADDED.replace(" 0", "").replace("\n", " ").replace(" ", "\n", 3),
        PADDED.replace("\n", " ", 1).replace("2 3\n", "2\n3 ", 1),
        re.sub(r"\d", r"\g<0>.000000000000000000e+00", PADDED),
        re.sub(r"\d", r"\g<0>,0", PADDED),
        "".join(",".join([*line.split(), *"000"][:5]) + "\n" for line in PADDED.splitlines()),
        "1 1 0 1 0\n0 1 1 0 1",
        "1,1,0,1,0\r\n0,1,1,0,1\r\n",
        "1,0;1,0;0,0;1,0;0,0\n0,0;1,0;1,0;0,0;1,0\n",
        "# name: H\n 1.0e+00 1.0 0.0 1.0 0.0\n 0 1 1 0 1\n",
        "11010\n01101\n",
        "H = [1 1 0 1 0; 0, 1, 1, 0, 1];",
        "H = [1 1 0 1 0\n 0 1 1 0 1]",
        "array([[1, 1, 0,\n 1, 0],\n [0, 1, 1,\n 0, 1]], dtype=uint8)",
        ",0,1,2,3,4\n0,1,1,0,1,0\n1,0,1,1,0,1\n",
        "0,1,2,3,4\n1,1,0,1,0\n0,1,1,0,1\n",
        '"","V1","V2","V3","V4","V5"\n"1",1,1,0,1,0\n"2",0,1,1,0,1\n',
        "True,True,False,True,False\nFalse,True,True,False,True\n",
    ],
)
def test_forms_of_one_matrix(read, content):
    assert read(content) == LdpcCode.from_matrix(MATRIX)


def test_qc_shifts_and_puncturing(read):
    def shifted(shift):
        return np.roll(np.eye(3, dtype=int), shift, axis=1)

    zero = np.zeros((3, 3), dtype=int)
    matrix = np.block([[shifted(0), shifted(1), zero], [shifted(2), zero, shifted(0)]])
    assert read(QC) == LdpcCode.from_matrix(matrix, puncture=[0, 1, 2])
    assert read(QC.removesuffix("0 1 1\n")) == LdpcCode.from_matrix(matrix)


@given(arrays(np.uint8, (3, 6), elements=st.integers(0, 1)), st.booleans())
def test_any_code_survives_writing(tmp_path, read, matrix, padded):
    code = LdpcCode.from_matrix(matrix, puncture=np.flatnonzero(matrix[0])[:1])
    code.write(tmp_path / "saved.alist")
    lines = (tmp_path / "saved.alist").read_text("utf-8").splitlines()
    if not padded:
        lines[4:] = [" ".join(word for word in line.split() if word != "0") for line in lines[4:]]
    assert read("\n".join(lines)) == code


@pytest.mark.parametrize(
    ("name", "size"),
    [
        *((name, (6, 3)) for name in ("dense.txt", "h.mtx", "h.mat", "wrapped.alist")),
        ("shift-over-lift.qc", (20, 10)),
    ],
)
def test_sample_files(name, size):
    code = LdpcCode.read(CASES / name)
    assert (code.n, code.k) == size


def test_shifts_count_modulo_the_lift(read):
    assert read(QC.replace("2 -1 0", "8 -1 300")) == read(QC)


def test_a_matrix_on_its_side_is_pointed_out(cli, read):
    with pytest.warns(UserWarning, match="10 rows outnumber its 5 columns.*--transpose"):
        assert LdpcCode.read(CASES / "transposed.alist").n == 5
    facts = json.loads(cli("code info --transpose --format json", CASES / "transposed.alist")[1])
    assert (facts["n"], facts["k"]) == (10, 6)
    line = "decode-sim --users 1 --ebn0 9 --trials 1 --format json --transpose --code"
    with warnings.catch_warnings(action="ignore", category=SignBitWarning):
        assert json.loads(cli(line, CASES / "transposed.alist")[1])[0]["n"] == 10
    with pytest.raises(InvalidInputError, match="--transpose"):
        read("1 0\n1 1\n0 1\n")


def test_puncture_replaces_what_the_file_says(tmp_path):
    (tmp_path / "a.qc").write_text(QC)
    assert LdpcCode.read(tmp_path / "a.qc", puncture=[8]).punctured == (8,)
    assert LdpcCode.read(tmp_path / "a.qc", puncture=[]).n == 9


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: the file ends"),
        (PADDED.removesuffix("2 3 5\n"), "line 10: the file ends before the list of row 2"),
        (PADDED.removesuffix(" 5\n"), "line 11: row 2 has degree 3 but lists 2"),
        (PADDED.replace("1 2 4", "1 2 5"), "line 10: row 1 and column 4 .line 8. disagree"),
        (PADDED.replace("1 2 4", "1 2 6"), "line 10: row 1 lists an index outside"),
        (PADDED.replace("1 2 4", "1 2 2"), "line 10: row 1 lists an index twice"),
        (PADDED.replace("1 2 4", "1 2 4.5"), "line 10: expected a whole number"),
        (PADDED.replace("2 3\n1", "1 3\n1"), "line 3: degrees must be"),
        (PADDED.replace("5 2", "2 5"), "line 3: expected 2 numbers"),
        (PADDED + "1 2\n", "line 12: more numbers"),
        (PADDED + "# punctured columns (from 1): 6", "line 12: columns run"),
        ("999999999999 999999999999\n", "line 1: matrix: must have"),
        ("4 0 1 1\n0 1 1 0\n", "line 1: expected 'columns rows'"),
        ("1,,1,1\n0,1,,1\n", "line 1: a cell is empty"),
        ("#REF!,1,1\n0,1,1\n", "line 1: expected a whole number"),
        ("1 0 1 1\n0 1 1\n", "line 2: expected 4 numbers"),
        ("1 0 1 1\n0 1 2 0\n", "line 2: a dense matrix must hold only 0 and 1"),
        ("[[1 0 ... 1]\n [0 1 ... 1]]", "line 1: expected a whole number"),
        (QC.replace("2 -1 0", "-2 -1 0"), "line 4: shifts"),
        (QC.replace("0 1 1", "0 1"), "line 6: expected a puncturing mask"),
        (b"\x7fELF\x00\x00", "not a text file"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(read, content, message):
    with pytest.raises(InvalidInputError, match=f"code.txt: .*{message}"):
        read(content)


def test_every_truncation_is_refused(read):
    for length in range(len(PADDED) - 1):
        with pytest.raises(InvalidInputError, match=r"line \d+"):
            read(PADDED[:length])


@settings(max_examples=400)
@given(st.integers(0, len(PADDED)), st.integers(0, 2), st.text("0123459 \n-#.", max_size=3))
def test_a_damaged_alist_is_never_misread(read, start, removed, inserted):
    with contextlib.suppress(InvalidInputError):
        code = read(PADDED[:start] + inserted + PADDED[start + removed :])
        assert code == LdpcCode.from_matrix(MATRIX)


@settings(max_examples=400)
@given(
    st.binary(max_size=40)
    | st.lists(st.lists(st.integers(-2, 5) | st.integers(), max_size=4), max_size=9).map(
        lambda lines: "\n".join(" ".join(map(str, line)) for line in lines)
    )
)
def test_arbitrary_files_give_a_code_or_a_clear_error(read, content):
    with contextlib.suppress(InvalidInputError):
        assert read(content).k >= 1


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "absent.alist", tmp_path):
        with pytest.raises(InvalidInputError, match="cannot be read"):
            LdpcCode.read(path)
