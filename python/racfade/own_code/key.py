"""What a checkpoint knows a user's scheme or channel by."""

import glob
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from racfade._support._files import CHECKPOINT_MARK
from racfade._support._fingerprint import Fingerprint, attributes_of, hashed
from racfade.errors import InvalidInputError
from racfade.own_code.matlab import MatlabScheme
from racfade.schemes.protocol import innermost

_PLAIN = (bool, int, float, str)


def version_of(scheme: object) -> object:
    """A scheme that states one takes charge of its key, and its trials need not repeat."""
    return getattr(innermost(scheme), "checkpoint_version", None)


@dataclass(frozen=True)
class Key:
    source: str
    settings: dict[str, str]

    @property
    def digest(self) -> str:
        return hashed((self.source, sorted(self.settings.items())))

    def described(self) -> dict[str, Any]:
        return {"source": self.source[:8], "settings": {n: d[:8] for n, d in self.settings.items()}}

    def difference(self, stored: dict[str, Any]) -> list[str]:
        """The settings in which it differs from one ``described``; none if the source does."""
        own = self.described()
        theirs = stored.get("settings", {}) if stored.get("source") == own["source"] else None
        names = (own["settings"] | theirs) if theirs is not None else {}
        return [name for name in names if own["settings"].get(name) != (theirs or {}).get(name)]


def _digest_of(named: Path) -> str:
    """Of a file, of all within a folder, or of all that a pattern matches."""
    if named.is_file():
        return hashed(named.read_bytes())
    found = [named] if named.is_dir() else map(Path, glob.glob(str(named), recursive=True))  # noqa: PTH207
    within = {file for each in found for file in (each, *each.rglob("*")) if _is_data(file)}
    if not within:
        raise FileNotFoundError(f"no file is at {named}")
    return hashed([(file.name, hashed(file.read_bytes())) for file in sorted(within)])


def _is_data(file: Path) -> bool:
    """Not what the run itself writes, if it keeps its checkpoint there."""
    if not file.is_file() or file.suffix in (".lock", ".pyc"):
        return False
    with file.open("rb") as opened:
        return opened.read(len(CHECKPOINT_MARK)) != CHECKPOINT_MARK


def files_of(scheme: object, role: str = "scheme") -> dict[str, str]:
    named: Any = getattr(scheme, "checkpoint_files", None) or ()
    files: dict[str, str] = {}
    for each in [named] if isinstance(named, str | os.PathLike) else named:
        try:
            name = f"file {Path(each).name}"
            files[name] = hashed((files.get(name), _digest_of(Path(each))))
        except (OSError, TypeError) as error:
            raise InvalidInputError(f"{role}: checkpoint_files: {error}") from None
    return files


def of(scheme: object, code: Fingerprint, role: str = "scheme") -> Key:
    if (inner := innermost(scheme)) is not scheme:
        own, shape = of(inner, code, role), (type(scheme).__qualname__, vars(scheme)["name"])
        return Key(own.source, own.settings | {"its slots": hashed(shape)})
    files = files_of(scheme, role)
    if (version := version_of(scheme)) is not None or isinstance(scheme, MatlabScheme):
        if isinstance(scheme, MatlabScheme):
            plain, source = scheme._identity, scheme._code.digest
        else:
            plain = {n: v for n, v in attributes_of(scheme).items() if isinstance(v, _PLAIN)}
        plain |= {"checkpoint_version": version}
        settings = {f"attribute {name}": hashed(value) for name, value in plain.items()}
        return Key(source if version is None else "", settings | files)
    if code.opaque:
        raise InvalidInputError(
            f"checkpoint: the {role} holds a {code.opaque[0]}, which is not picklable, so a change "
            "to it would go unseen; make it when it is first used, or state a checkpoint_version"
        )
    return Key(code.source, code.settings | files)
