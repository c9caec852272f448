"""A scheme written for MATLAB or Octave."""

import copy
import math
import os
import re
import threading
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import _arrays, _checks, _files, channels
from racfade.channels import PAPERS, Channel
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.own_code.fingerprint import hashed
from racfade.own_code.interpreter import Interpreter

_CODE = re.compile(r"\.(m|p|oct|mex\w*)")
_USUAL_CRITERION = {"activity": "fixed", "false_alarms": math.inf}
_HIDDEN_FOLDERS = re.compile(r"private|[+@].*")


def _code_in(folder: Path) -> list[Path]:
    """With that in the folders which the interpreter sees from there."""
    found = []
    for each in sorted(folder.iterdir()) if folder.is_dir() else ():
        if each.is_dir() and _HIDDEN_FOLDERS.fullmatch(each.name):
            found += _code_in(each)
        elif each.is_file() and _CODE.fullmatch(each.suffix):
            found.append(each)
    return found


def _read(folder: Path) -> dict[str, bytes]:
    return {p.relative_to(folder).as_posix(): _files.read_bytes(p) for p in _code_in(folder)}


def _stamps(folder: Path, names: list[str]) -> list[int]:
    return [(folder / name).stat().st_mtime_ns if (folder / name).exists() else 0 for name in names]


class _Session:
    """A thread's interpreter, for one state of one folder's code."""

    def __init__(self, scheme: "MatlabScheme") -> None:
        self.owner, folder = scheme._owner(), scheme._path.parent
        self._folder, self._names = folder, list(scheme._code)
        self._stamps = _stamps(folder, self._names)
        here = _read(folder)
        self._is_in_place = all(here.get(name) == each for name, each in scheme._code.items())
        copied = None if self._is_in_place else scheme._code
        self.interpreter = Interpreter(scheme._interpreter, folder, copied)
        self.made: dict[str, tuple[int, dict[str, Any]]] = {}

    @property
    def is_usable(self) -> bool:
        """Not once its files are edited, since it might read them again."""
        is_edited = self._is_in_place and _stamps(self._folder, self._names) != self._stamps
        return self.interpreter.close.alive and not is_edited


_thread = threading.local()


def close_interpreter() -> None:
    """This thread's. It starts again when it is next needed."""
    if (session := vars(_thread).pop("session", None)) is not None:
        session.interpreter.close()


class MatlabScheme:
    """A scheme in a ``.m`` file: a function that returns a struct. See docs/matlab.md.

    If the function takes an argument, that is a struct of ``ka``, ``n``, ``k``, ``antennas``,
    ``channel``, ``activity`` and ``false_alarms``, and the scheme counts as given Ka.
    :func:`simulate`, :func:`threshold` and :func:`benchmark` then supply what is not given here.

    ``energy_limit`` applies if the struct states none.

    ``interpreter`` is ``"matlab"``, ``"octave"`` or the path of either's program. By default it is
    MATLAB if that is found, and else Octave. The file and the code beside it are read now.
    """

    def __init__(
        self,
        path: _files.StrPath,
        *,
        ka: int | None = None,
        n: int | None = None,
        k: int | None = None,
        channel: Channel | None = None,
        false_alarms: float | None = None,
        activity: str | None = None,
        energy_limit: str | None = None,
        interpreter: _files.StrPath | None = None,
    ) -> None:
        self._path = Path(os.path.realpath(_files.as_path(path)))
        if not self._path.is_file() or self._path.suffix != ".m":
            raise InvalidInputError(f"scheme: {path} is not a .m file")
        if not re.fullmatch(r"[A-Za-z]\w*", self._path.stem, re.ASCII):
            raise InvalidInputError(
                f"scheme: {self._path.name} cannot be called; use letters, digits and _ in its name"
            )
        self._interpreter = None if interpreter is None else str(_files.as_path(interpreter))
        self._code = _read(self._path.parent)
        self._digest = hashed([(name, hashed(each)) for name, each in self._code.items()])
        self._setting = _checked_setting(
            ka=ka, n=n, k=k, channel=channel, false_alarms=false_alarms, activity=activity
        )
        self._energy_limit = energy_limit

    def __repr__(self) -> str:
        settings = (f", {name}={value!r}" for name, value in self._setting.items())
        return f"MatlabScheme({str(self._path)!r}{''.join(settings)})"

    def _owner(self) -> tuple[object, ...]:
        return os.getpid(), self._interpreter, self._path.parent, self._digest

    def _session(self) -> _Session:
        session: _Session | None = getattr(_thread, "session", None)
        if session is None or session.owner != self._owner() or not session.is_usable:
            close_interpreter()
            session = _thread.session = _Session(self)
        return session

    @cached_property
    def _takes_setting(self) -> bool:
        request = {"step": "count", "name": self._path.stem, "seed": 0.0}
        what = f"reading {self._path.name} as a function"
        return bool(self._session().interpreter.ask(what, request)["arguments"].item())

    @property
    def _needs_ka(self) -> bool:
        return "ka" not in self._setting and self._takes_setting

    @property
    def _identity(self) -> dict[str, Any]:
        """With the code, all that decides its trials."""
        return {"file": self._path.name, **(self._setting_struct() if self._takes_setting else {})}

    def _for_setting(self, energy_limit: str | None = None, **setting: Any) -> Self:
        """What was given when it was made stays."""
        made = copy.copy(self)
        made._energy_limit = self._energy_limit or energy_limit
        made._setting = _checked_setting(**setting) | self._setting
        vars(made).pop("_facts", None)
        return made

    def _made(self, session: _Session) -> tuple[int, dict[str, Any]]:
        """The scheme's number in this interpreter, and its struct's fields."""
        if (name := repr(self)) not in session.made:
            index = len(session.made) + 1
            # The same seed everywhere, so that all workers draw one codebook.
            request: dict[str, Any] = {"step": "make", "name": self._path.stem, "seed": 0.0}
            if self._takes_setting:
                request["setting"] = _USUAL_CRITERION | self._setting_struct()
            answer = session.interpreter.ask(self._path.name, request | {"index": float(index)})
            struct = answer["scheme"][0, 0]
            session.made[name] = (
                index,
                {field: _plain(struct[field]) for field in struct.dtype.names},
            )
        return session.made[name]

    def _setting_struct(self) -> dict[str, Any]:
        if "ka" not in self._setting:
            raise InvalidInputError(f"ka: {self._path.name} takes a setting, so it needs ka")
        setting: dict[str, Any] = {"n": 30_000, "k": 100, "channel": PAPERS} | self._setting
        setting |= setting["channel"]._columns()
        return {
            name: each if isinstance(each, str) else float(each) for name, each in setting.items()
        }

    @cached_property
    def _facts(self) -> dict[str, Any]:
        facts = dict(self._made(self._session())[1])
        for size in ("n", "k"):
            if size not in facts:
                raise InvalidInputError(f"scheme: the struct of {self._path.name} lacks {size}")
            facts[size] = _checks.integer(
                f"scheme: {size}", facts[size], 1, _checks.MAX_FRAME_LENGTH
            )
        name, given = facts.get("channel"), self._setting.get("channel", PAPERS)
        antennas = facts.get("antennas")
        try:
            if given._is_built_in or name not in (None, given._name):
                facts["channel"] = channels.named(
                    name.lower() if isinstance(name, str) else name, antennas
                )
            elif antennas in (None, given.antennas):
                facts["channel"] = given
            else:
                raise InvalidInputError(
                    f"antennas: is {antennas}, but {given} has {given.antennas}"
                )
        except InvalidInputError as error:
            raise InvalidInputError(f"scheme: in {self._path.name}, s.{error}") from None
        for name in ("n", "k", "channel"):
            if self._setting.get(name, facts[name]) != facts[name]:
                raise InvalidInputError(
                    f"{name}: {self._path.name} has {facts[name]}, not {self._setting[name]}; let "
                    "it take a setting, and set its struct's fields from that"
                )
        return facts

    @property
    def n(self) -> int:
        return int(self._facts["n"])

    @property
    def k(self) -> int:
        return int(self._facts["k"])

    @property
    def channel(self) -> Channel:
        return channels.checked(self._facts["channel"])

    @property
    def energy_limit(self) -> str:
        limit = self._facts.get("energy_limit", self._energy_limit or "peak")
        return _checks.choice("scheme: energy_limit", limit, channels.ENERGY_LIMITS)

    @property
    def name(self) -> str:
        return str(self._facts.get("name") or self._path.stem)

    @property
    def given_ka(self) -> bool:
        return bool(self._facts.get("given_ka", self._takes_setting))

    @property
    def checkpoint_version(self) -> object:
        return self._facts.get("checkpoint_version")

    @property
    def checkpoint_files(self) -> list[Path]:
        named = self._facts.get("checkpoint_files") or []
        return [self._path.parent / str(each) for each in np.ravel(named)]

    def _ask(self, step: str, rng: np.random.Generator | int, **request: Any) -> tuple[Any, Any]:
        session, seed = self._session(), _arrays.seed_from(rng) % 2**32
        request |= {"step": step, "index": float(self._made(session)[0]), "seed": float(seed)}
        return session.interpreter, session.interpreter.ask(step, request)

    def encode(
        self, messages: ArrayLike, *, ebn0_db: float, rng: np.random.Generator | int = 0
    ) -> NDArray[np.complex128]:
        """``rng`` seeds the interpreter's generators, as it does for :meth:`decode`."""
        bits = _arrays.bits("messages", messages, self.k).astype(float)
        interpreter, answer = self._ask("encode", rng, messages=bits, ebn0_db=float(ebn0_db))
        x: NDArray[np.complex128] = interpreter.codewords(answer)
        return x

    def decode(
        self, y: ArrayLike, *, ebn0_db: float, rng: np.random.Generator | int = 0
    ) -> NDArray[Any]:
        frame = _arrays.numeric_array("y", y, allow_complex=True) * 1.0
        found: NDArray[Any] = self._ask("decode", rng, y=frame, ebn0_db=float(ebn0_db))[1]["list"]
        return found if found.size else np.zeros((0, self.k))


def _checked_setting(
    channel: Any = None, false_alarms: Any = None, activity: Any = None, **sizes: Any
) -> dict[str, Any]:
    """What is not given is left out, and so is the usual criterion."""
    setting: dict[str, Any] = {
        name: _checks.integer(name, value, 1, _checks.MAX_FRAME_LENGTH)
        for name, value in sizes.items()
        if value is not None
    }
    setting |= {} if channel is None else {"channel": channels.checked(channel)}
    return setting | Criterion.checked(false_alarms, activity=activity or "fixed").design


def _plain(field: NDArray[Any]) -> Any:
    """A number, a text, or a list of either."""
    values = [_plain(each) if field.dtype == object else each for each in field.ravel().tolist()]
    return values[0] if len(values) == 1 else values or None
