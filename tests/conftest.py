import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The tests run side by side, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    # Or each full collection of garbage would walk through all the libraries and tests again.
    gc.freeze()


@pytest.fixture(scope="session")
def public_data():
    """Other people's matrices, which the repository does not carry."""
    folder = os.environ.get("RACFADE_TEST_DATA")
    if not folder or not Path(folder, "ldpc").is_dir():
        pytest.skip("RACFADE_TEST_DATA does not name a folder with the public matrices")
    return Path(folder)


@pytest.fixture(scope="session")
def symlinks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("links")
    try:
        (folder / "link").symlink_to(folder)
    except OSError:
        pytest.skip("Windows lets only administrators and developers make symbolic links")


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a command line in this process, and returns (exit code, stdout, stderr)."""
    from racfade._support import _progress
    from racfade.cli import run

    # Or what a command prints would depend on the machine's speed.
    monkeypatch.setattr(_progress, "_LINE_SECONDS", (3600.0, 3600.0))

    def invoke(*arguments):
        words = arguments[0].split() if arguments else []
        status = run([*words, *map(str, arguments[1:])])
        return status, *capsys.readouterr()

    return invoke


@pytest.fixture
def save(tmp_path):
    def to_file(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return to_file
