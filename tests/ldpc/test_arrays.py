import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, sparse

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


@pytest.mark.parametrize("kind", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("options", [{"do_compression": True}, {"format": "4"}])
def test_matlab_files(tmp_path, kind, options):
    variables = {"G": np.eye(2), "n": 6, "H": kind(MATRIX.astype(float))}
    io.savemat(tmp_path / "h.mat", variables, **options)
    assert LdpcCode.read(tmp_path / "h.mat") == CODE


@pytest.mark.parametrize(
    ("matrix", "field"),
    [(MATRIX, None), (sparse.coo_array(MATRIX), "pattern"), (sparse.coo_array(1.0 * MATRIX), None)],
)
def test_matrix_market_files(tmp_path, matrix, field):
    io.mmwrite(tmp_path / "h.mtx", matrix, field=field)
    assert LdpcCode.read(tmp_path / "h.mtx") == CODE


def test_unusable_matlab_files_are_refused(tmp_path):
    io.savemat(tmp_path / "two.mat", {"a": MATRIX, "b": MATRIX})
    io.savemat(tmp_path / "g.mat", {"G": MATRIX})
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    io.savemat(tmp_path / "damaged.mat", {"H": 1.0 * MATRIX})
    content = bytearray((tmp_path / "damaged.mat").read_bytes())
    content[176] = 200  # the type of the values, which SciPy does not check
    (tmp_path / "damaged.mat").write_bytes(content)
    for name, message in [("two", "a, b"), ("g", "generator"), ("new", "-v7"), ("damaged", "")]:
        with pytest.raises(InvalidInputError, match=f"{name}.mat: .*{message}"):
            LdpcCode.read(tmp_path / f"{name}.mat")


@pytest.mark.parametrize("dtype", [np.uint8, np.uint64, bool])
def test_llrs_that_cannot_be_negative_are_refused(dtype):
    with pytest.raises(InvalidInputError, match=r"^llr: .*1.0 - 2.0 \* bits"):
        CODE.decode(np.ones(6, dtype))
    assert CODE.decode(np.ones(6, np.int8)).converged


def test_convert_keeps_the_matrix_and_the_puncturing(cli, tmp_path):
    CODE.write(tmp_path / "a.npy")
    assert cli("code convert", tmp_path / "a.npy", tmp_path / "b.npz", "--puncture", "1")[0] == 0
    assert cli("code convert", tmp_path / "b.npz", tmp_path / "c.alist")[0] == 0
    assert (sparse.load_npz(tmp_path / "b.npz").toarray() == MATRIX).all()
    facts = json.loads(cli("code info --format json", tmp_path / "c.alist")[1])
    assert [facts[name] for name in ("n", "k", "rank", "punctured")] == [5, 3, 3, 1]
    with pytest.warns(RuntimeWarning, match="cannot record"):
        LdpcCode.read(tmp_path / "c.alist").write(tmp_path / "d.npy")


def test_a_matrix_is_punctured_from_the_command_line(cli, tmp_path):
    np.save(tmp_path / "h.npy", LdpcCode.named("paper-200").matrix.toarray())
    line = "decode-sim --users 1 --ebn0 30 --trials 5 --format json --puncture 200:249 --code"
    (row,) = json.loads(cli(line, tmp_path / "h.npy")[1])
    assert (row["n"], row["missed"]) == (200, 0)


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
