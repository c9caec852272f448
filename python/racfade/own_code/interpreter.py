"""A running MATLAB or Octave, and the exchange of files with its ``racfade_serve.m``."""

import codecs
import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade.errors import InvalidInputError
from racfade.own_code.prints import is_too_long

SCRATCH = "RACFADE_SCRATCH"
"""Names a folder that a worker's parent removes, since a worker may be killed."""

_START = "addpath(getenv('RACFADE_EXCHANGE')); racfade_serve"
_BLOCK = 65536  # values, as in racfade_serve.m
_STAND_INS = "stand-ins"  # as in racfade_serve.m
_REFUSAL = "error('{} waits for a key, which nobody can press here; take it out');"
_WAITING = {
    name: f"function varargout = {name}(varargin)\n{_REFUSAL.format(name)}\nend\n"
    for name in ("keyboard", "input", "kbhit", "waitforbuttonpress")
}
_WAITING["pause"] = f"""function varargout = pause(varargin)
if nargin == 0 || isequal(varargin{{1}}, Inf)
{_REFUSAL.format("pause")}
end
[varargout{{1:nargout}}] = builtin('pause', varargin{{:}});
end
"""
# Its input closes when its parent ends, for whatever reason.
_WATCH = """
import os, shutil, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.signal(signal.SIGTERM, signal.SIG_IGN)
sys.stdin.read()
try:
    if os.name == "posix":
        os.killpg(int(sys.argv[1]), 9)
    else:
        os.system("taskkill /F /T /PID " + sys.argv[1])
finally:
    shutil.rmtree(sys.argv[2], ignore_errors=True)
"""


def _command(wanted: str | None) -> list[str]:
    program = shutil.which(wanted) if wanted else shutil.which("matlab") or shutil.which("octave")
    if program is None:
        missing = f"{wanted} is not" if wanted else "neither matlab nor octave is"
        raise InvalidInputError(
            f"{'interpreter' if wanted else 'scheme'}: {missing} on the PATH; install MATLAB or "
            "Octave, or give its program's path as the interpreter"
        )
    if "octave" in Path(program).name.lower():
        return [program, "--no-gui", "--no-window-system", "--no-history", "-q", "--eval", _START]
    flags = ["-singleCompThread"] if os.environ.get("OMP_NUM_THREADS") == "1" else []
    if os.name == "nt":
        flags.append("-wait")
    return [program, *flags, "-batch", _START]


def _end(processes: list["subprocess.Popen[bytes]"], exchange: Path, owner: int) -> None:
    if owner != os.getpid():
        return
    for process in processes:
        # With whatever it has started.
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        else:
            with contextlib.suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    shutil.rmtree(exchange, ignore_errors=True)


def _taken(flag: Path) -> bool:
    """Removes the file, if it is there. Windows refuses until its writer has closed it."""
    try:
        flag.unlink()
    except (FileNotFoundError, PermissionError):
        return False
    return True


def plain(field: NDArray[Any]) -> Any:
    """A number, a text, or a list of either. Text comes as its bytes."""
    if field.dtype == np.uint8:
        return field.tobytes().decode(errors="replace") or None
    values = [plain(each) if field.dtype == object else each for each in field.ravel().tolist()]
    return values[0] if len(values) == 1 else values or None


class Interpreter:
    """It runs in ``folder``; or, if ``files`` are given, on copies of it and the ``added``."""

    def __init__(
        self,
        wanted: str | None,
        folder: Path,
        added: Sequence[Path],
        files: Mapping[Path, bytes] | None,
    ) -> None:
        command = _command(wanted)
        self.name = Path(command[0]).name
        self._exchange = Path(tempfile.mkdtemp(prefix="racfade-", dir=os.environ.get(SCRATCH)))
        self._processes: list[subprocess.Popen[bytes]] = []
        self.close = weakref.finalize(self, _end, self._processes, self._exchange, os.getpid())

        def copy_of(path: Path) -> Path:
            """The folders keep their places, so that a relative path still leads to the next."""
            return self._exchange / "scheme" / path.relative_to(path.anchor)

        self.folder = folder if files is None else copy_of(folder)
        for file, content in (files or {}).items():
            copy_of(file).parent.mkdir(parents=True, exist_ok=True)
            copy_of(file).write_bytes(content)
        (self._exchange / _STAND_INS).mkdir()
        for name, source in _WAITING.items():
            (self._exchange / _STAND_INS / f"{name}.m").write_text(source, "ascii")
        shutil.copy(Path(__file__).with_name("racfade_serve.m"), self._exchange)
        (self._exchange / "codewords").touch()
        self._printed, self._decoder = 0, codecs.getincrementaldecoder("utf-8")("replace")
        # Paths go by the environment, so that no quoting can go wrong.
        places = {"RACFADE_EXCHANGE": str(self._exchange), "RACFADE_FOLDER": str(self.folder)}
        has_a_spare = files is not None and folder.is_dir()
        places["RACFADE_SPARE_FOLDER"] = str(folder) if has_a_spare else ""
        copies = [] if files is None else map(copy_of, added)
        places["RACFADE_COPIES"] = os.pathsep.join(map(str, copies))
        with (self._exchange / "prints").open("ab") as prints:
            self._start(command, subprocess.DEVNULL, prints, self._exchange, os.environ | places)
        watch = [
            sys.executable,
            "-IS",
            "-c",
            _WATCH,
            str(self._processes[0].pid),
            str(self._exchange),
        ]
        # Windows cannot remove the folder that a process is in.
        self._start(watch, subprocess.PIPE, subprocess.DEVNULL, Path(sys.prefix), None)

    def _start(
        self, command: list[str], stdin: int, out: Any, folder: Path, env: dict[str, str] | None
    ) -> None:
        streams = {"stdin": stdin, "stdout": out, "stderr": out}
        try:
            self._processes.append(
                subprocess.Popen(command, cwd=folder, env=env, start_new_session=True, **streams)
            )
        except OSError as error:
            self.close()
            raise InvalidInputError(
                f"scheme: cannot start {command[0]}: {error.strerror}"
            ) from None

    def ask(self, what: str, request: dict[str, Any]) -> dict[str, Any]:
        """``what`` names the step in an error. Anything but an answer ends the interpreter."""
        from scipy.io import loadmat, savemat

        try:
            savemat(self._exchange / "draft.mat", request, oned_as="column", long_field_names=True)
            (self._exchange / "draft.mat").replace(self._exchange / "request.mat")
            self._wait(what)
            # MATLAB stores whole numbers in the smallest type that fits, whatever their class.
            answer: dict[str, Any] = loadmat(self._exchange / "answer.mat", mat_dtype=True)
        except BaseException:
            self.close()
            raise
        if "problem" in answer:
            message = " ".join(str(plain(answer["problem"])).split())
            raise InvalidInputError(f"scheme: {what} failed{self._place(answer)}: {message}")
        return answer

    def own_folders(self) -> tuple[list[Path], list[Path]]:
        """The user's on its path: those that a scheme has added, and those that it started with."""
        answer = self.ask("reading the path", {"step": "path", "seed": 0.0})
        now, at_first, installed = (
            [(self.folder / each).resolve() for each in plain(answer[name]).split(os.pathsep)]
            for name in ("path", "first_path", "installed")
        )
        skipped = [*installed, self._exchange.resolve()]
        own = [each for each in now if not any(map(each.is_relative_to, skipped))]
        return [e for e in own if e not in at_first], [e for e in own if e in at_first]

    def _wait(self, what: str) -> None:
        started, answered = time.monotonic(), self._exchange / "answered"
        while not _taken(answered):
            status, printed = self._processes[0].poll(), self._relay()
            if status is not None:
                how = f"exited with code {status}"
                if status < 0:
                    how = f"crashed with {signal.Signals(-status).name}"
                last = "".join(f": {line}" for line in printed.strip().splitlines()[-1:])
                raise InvalidInputError(f"scheme: {self.name} {how} in {what}{last}")
            time.sleep(min(0.001 + (time.monotonic() - started) / 50, 0.1))
        self._relay()

    def _relay(self) -> str:
        with (self._exchange / "prints").open("rb+") as prints:
            prints.seek(self._printed)
            text = self._decoder.decode(prints.read())
            self._printed = prints.truncate(0) if is_too_long(prints.tell()) else prints.tell()
        print(text, end="")
        return text

    def _place(self, answer: dict[str, Any]) -> str:
        """The innermost call that is in the user's folder, or else anywhere but in our loop."""
        files = [Path(plain(each) or "") for each in answer["files"].ravel()]
        calls = [each for each in zip(files, answer["lines"].ravel(), strict=False) if each[1] > 0]
        calls = [each for each in calls if each[0].name not in ("", "racfade_serve.m")]
        calls = [each for each in calls if each[0].parent.name != _STAND_INS]
        own = [each for each in calls if each[0].is_relative_to(self.folder)] or calls
        return f" at {own[0][0].name} line {own[0][1]:g}" if own else ""

    def codewords(self, answer: dict[str, Any]) -> NDArray[np.complex128]:
        rows, columns = map(int, answer["shape"].ravel())
        x, step = np.zeros((rows, columns), np.complex128), max(_BLOCK // max(rows, 1), 1)
        with (self._exchange / "codewords").open("rb") as file:
            for first in range(0, columns, step):
                for part in [x.real] if answer["is_real"].item() else [x.real, x.imag]:
                    block = part[:, first : first + step]
                    block[...] = np.fromfile(file, count=block.size).reshape(block.shape[::-1]).T
        return x
