import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from racfade import InvalidInputError, LdpcCode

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
    ],
)
def test_forms_of_one_alist(read, content):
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
    lines = (tmp_path / "saved.alist").read_text().splitlines()
    if not padded:
        lines[4:] = [" ".join(word for word in line.split() if word != "0") for line in lines[4:]]
    assert read("\n".join(lines)) == code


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
        (PADDED.replace("1 2 4", "1 2 4.0"), "line 10: expected a whole number"),
        (PADDED.replace("2 3\n1", "1 3\n1"), "line 3: degrees must be"),
        (PADDED.replace("5 2", "2 5"), "line 3: expected 2 numbers"),
        (PADDED + "1 2\n", "line 12: more numbers"),
        (PADDED + "# punctured columns (from 1): 6", "line 12: columns run"),
        ("999999999999 999999999999\n", "line 1: matrix: must have"),
        ("1 0 1 1\n0 1 1 0\n", "line 1: expected 'columns rows'"),
        (QC.replace("2 -1 0", "3 -1 0"), "line 4: shifts"),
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
