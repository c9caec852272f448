import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from racfade import Aloha, InvalidInputError, LdpcCode

# A degree-1 check, and a row that is the sum of two others.
MATRIX = np.array([[1, 1, 0, 1, 0, 0], [0, 1, 1, 0, 1, 0], [1, 0, 1, 1, 1, 0], [0, 0, 0, 0, 0, 1]])
CODE = LdpcCode.from_matrix(MATRIX)


@pytest.mark.parametrize("dtype", [bool, np.uint8, ">i4", float])
def test_numpy_files(tmp_path, dtype):
    np.save(tmp_path / "h.npy", np.asfortranarray(MATRIX, dtype))
    np.savez_compressed(tmp_path / "h.npz", H=MATRIX.astype(dtype))
    assert LdpcCode.read(tmp_path / "h.npy") == LdpcCode.read(tmp_path / "h.npz") == CODE


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia"])
def test_scipy_files(tmp_path, form):
    sparse.save_npz(tmp_path / "h.npz", sparse.coo_array(MATRIX).asformat(form))
    assert LdpcCode.read(tmp_path / "h.npz") == CODE


def test_convert_keeps_the_matrix_and_the_puncturing(cli, tmp_path):
    CODE.write(tmp_path / "a.npy")
    assert cli("code convert", tmp_path / "a.npy", tmp_path / "b.npz", "--puncture", "1")[0] == 0
    assert cli("code convert", tmp_path / "b.npz", tmp_path / "c.alist")[0] == 0
    assert (sparse.load_npz(tmp_path / "b.npz").toarray() == MATRIX).all()
    facts = json.loads(cli("code info --format json", tmp_path / "c.alist")[1])
    assert [facts[name] for name in ("n", "k", "rank", "punctured")] == [5, 3, 3, 1]
    with pytest.warns(RuntimeWarning, match="cannot record"):
        LdpcCode.read(tmp_path / "c.alist").write(tmp_path / "d.npy")


def test_a_public_matrix_is_punctured_from_the_command_line(cli, public_data):
    file = public_data / "ldpc" / "ar4ja_1_2_1024.alist"
    line = "decode-sim --users 1 --ebn0 30 --trials 5 --format json --puncture 2048:2559 --code"
    (row,) = json.loads(cli(line, file)[1])
    assert (row["n"], row["missed"]) == (2048, 0)


@pytest.mark.parametrize("decoder", ["joint", "gm"])
def test_a_degree_one_check_and_a_redundant_row_work_in_a_receiver(decoder):
    whole = LdpcCode.named("paper-400").matrix.toarray()
    code = LdpcCode.from_matrix(np.vstack([whole, whole[0] ^ whole[1], np.eye(400)[5]]))
    scheme, message = Aloha(code=code, decoder=decoder, n=400), np.ones((1, 99))
    for gain in (1, -1):
        y = gain * scheme.encode(message, ebn0_db=10, rng=0)[0]
        assert (scheme.decode(y, ebn0_db=10) == message).all(axis=1).tolist() == [True]


def test_unusable_arrays_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}]))
    np.savez(tmp_path / "two.npz", a=MATRIX, b=MATRIX)
    np.savez(
        tmp_path / "wild.npz", format="csr", shape=[1, 3], data=[1], indices=[10**6], indptr=[0, 1]
    )
    with (tmp_path / "huge.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    for name, message in [
        ("objects.npy", "Python objects"),
        ("two.npz", "one matrix"),
        ("wild.npz", "ind"),
        ("huge.npy", "cut short"),
    ]:
        with pytest.raises(InvalidInputError, match=f"{name}: .*{message}"):
            LdpcCode.read(tmp_path / name)


@settings(max_examples=300)
@given(st.sampled_from(["h.npy", "h.npz"]), st.floats(0, 1), st.binary(max_size=2), st.booleans())
def test_damaged_arrays_give_a_code_or_a_clear_error(tmp_path, name, place, junk, truncated):
    CODE.write(path := tmp_path / name)
    content = path.read_bytes()
    at = int(place * len(content))
    path.write_bytes(content[:at] + junk + (b"" if truncated else content[at + len(junk) :]))
    with contextlib.suppress(InvalidInputError):
        assert LdpcCode.read(path).k >= 1
