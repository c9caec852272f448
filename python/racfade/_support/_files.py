"""Reading text as people save it, and writing files without ever leaving half of one."""

import codecs
import contextlib
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from racfade.errors import InvalidInputError

StrPath = str | os.PathLike[str]

MAX_FILE_BYTES = 2**27
CHECKPOINT_MARK = b"racfade-checkpoint "

COMMENT_SIGN = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")
"""Not the start of a spreadsheet's error, such as #DIV/0!."""

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def as_path(path: StrPath) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InvalidInputError(f"path: must be a file name, got {path!r}")
    return Path(path)


def exists(path: object) -> bool:
    """Whether this names a file, however malformed a name it is."""
    return isinstance(path, str | os.PathLike) and os.path.exists(path)  # noqa: PTH110


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InvalidInputError(f"{path}: cannot be read: {error.strerror}") from error
    if len(content) > MAX_FILE_BYTES:
        raise InvalidInputError(f"{path}: is past the limit of {MAX_FILE_BYTES >> 20} MiB")
    return content


def as_text(path: Path, content: bytes) -> str:
    """The text, with plain newlines. Bytes that do not decode become U+FFFD."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content.startswith(b"\0") else "utf-16-le"
    text = content.decode(encoding, errors="replace")
    if "\0" in text:
        raise InvalidInputError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _draft_of(target: Path) -> Path:
    return target.with_name(f".racfade-{secrets.token_hex(6)}.tmp")


def is_same(first: Path, second: Path) -> bool:
    """By any spelling or link, and whether or not the file exists yet."""
    try:
        return first.samefile(second)
    except OSError:
        return len({os.path.normcase(os.path.realpath(each)) for each in (first, second)}) == 1


def check_apart(output: Path, inputs: Iterable[Path]) -> None:
    for each in inputs:
        if is_same(output, each):
            raise InvalidInputError(
                f"{output}: would overwrite {each}, which this run uses; write to another file"
            )


def _is_checkpoint(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(len(CHECKPOINT_MARK)) == CHECKPOINT_MARK
    return False


def check_writable(path: Path) -> None:
    """Fails now, before any work is done, if :func:`write_bytes` could not write here."""
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise InvalidInputError(f"{path}: exists and is not a regular file")
        if _is_checkpoint(target):
            raise InvalidInputError(f"{path}: is a checkpoint; write to another file")
        if os.name == "nt" and target.exists():
            # Windows cannot replace a file that a spreadsheet has open.
            target.open("r+b").close()
        draft = _draft_of(target)
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise InvalidInputError(f"{path}: cannot be written: {error.strerror}") from error


def write_bytes(path: Path, content: bytes) -> None:
    check_writable(path)
    with replacing(path) as file:
        file.write(content)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """What is written in this block replaces the file in one step. A failure leaves the old one."""
    target = Path(os.path.realpath(path))
    draft = _draft_of(target)
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InvalidInputError(f"{path}: cannot be written: {error.strerror}") from error
    finally:
        draft.unlink(missing_ok=True)
