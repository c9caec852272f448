"""Sending what the user's code prints to stderr, so that stdout holds only the results.

It goes through a file, which compiled code and worker processes write to as well. A pipe could fill
while such code keeps Python's other threads from emptying it.
"""

import codecs
import contextlib
import ctypes
import os
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Iterator

_MOST_LINES = 100  # in a burst; after that, one in every `_LINE_SECONDS`
_LINE_SECONDS = 2.0
_LOOK_SECONDS = 0.1
_MOST_BYTES_KEPT = 2**22


def flush() -> None:
    """Python's buffer and C's."""
    with contextlib.suppress(Exception):
        sys.stdout.flush()
    with contextlib.suppress(Exception):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


def is_too_long(size: int) -> bool:
    """Whether to empty a file of prints. On Windows, other processes would write past its end."""
    return size > _MOST_BYTES_KEPT and os.name == "posix"


class _Relay:
    """Passes text on to stderr, but not so much that the progress drowns."""

    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")
        self._allowance, self._counted_at = float(_MOST_LINES), time.monotonic()
        self._is_mid_line = self._is_shown = False
        self._left_out, self._caller = 0, threading.get_ident()

    def take(self, data: bytes) -> None:
        before, self._counted_at = self._counted_at, time.monotonic()
        earned = (self._counted_at - before) / _LINE_SECONDS
        self._allowance = min(self._allowance + earned, _MOST_LINES)
        is_debugged = self._is_debugged()
        for piece in self._decoder.decode(data).splitlines(keepends=True):
            if not self._is_mid_line:
                # A debugger's dialogue is never cut.
                self._is_shown = self._allowance >= 1 or is_debugged
                self._allowance -= self._is_shown and not is_debugged
                self._left_out += not self._is_shown
            self._is_mid_line = not piece.endswith(("\n", "\r"))
            if self._is_shown:
                print(piece, end="", file=sys.stderr)

    def _is_debugged(self) -> bool:
        debugger = getattr(sys.modules.get("bdb"), "__file__", None)
        frame = sys._current_frames().get(self._caller)
        return any(each.f_code.co_filename == debugger for each, _ in traceback.walk_stack(frame))

    def end(self) -> None:
        if self._is_mid_line and self._is_shown:
            print(file=sys.stderr)
        if self._left_out:
            advice = "to see them all, print to stderr or a file"
            news = f"{self._left_out} lines that your code printed are left out"
            print(f"racfade: {news}; {advice}", file=sys.stderr)


@contextlib.contextmanager
def _through_a_file() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        path = os.path.join(folder, "prints")  # noqa: PTH118
        writer = stack.enter_context(open(path, "a", 1, "utf-8", "backslashreplace"))  # noqa: PTH123
        reader = stack.enter_context(open(path, "rb", buffering=0))  # noqa: PTH123
        relay, ended = _Relay(), threading.Event()

        def follow() -> None:
            while not ended.wait(_LOOK_SECONDS):
                relay.take(reader.read())
                if is_too_long(reader.tell()):
                    os.ftruncate(writer.fileno(), reader.seek(0))
            relay.take(reader.read())
            relay.end()

        (follower := threading.Thread(target=follow, daemon=True)).start()
        stack.callback(follower.join)
        stack.callback(ended.set)
        flush()
        with contextlib.suppress(OSError):
            stack.callback(os.close, real := os.dup(1))
            stack.callback(os.dup2, real, 1)
            os.dup2(writer.fileno(), 1)
        stack.enter_context(contextlib.redirect_stdout(writer))
        stack.callback(flush)
        yield


_is_diverted = threading.Lock()


@contextlib.contextmanager
def diverted() -> Iterator[None]:
    """Within another such block, in any thread, it does nothing more."""
    with contextlib.ExitStack() as stack:
        if _is_diverted.acquire(blocking=False):
            stack.callback(_is_diverted.release)
            try:
                stack.enter_context(_through_a_file())
            except OSError:
                stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield
