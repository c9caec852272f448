"""A scheme written for MATLAB or Octave."""

import contextlib
import copy
import math
import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import channels
from racfade._support import _arrays, _checks, _files, _settings
from racfade.channels import PAPERS, Channel, Facts, facts_of, label_of
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.own_code.interpreter import plain
from racfade.own_code.matlab_code import Code, Session, session_for
from racfade.schemes.frame import Frame

_USUAL_CRITERION = {"activity": "fixed", "false_alarms": math.inf}
_OUR_SETTINGS = (*_settings.RESERVED, "antennas", "is_real", "codeword_energy")
_FACTS = ["n", "k", "channel", "antennas", "energy_limit", "name", "given_ka"]
_FACTS += ["checkpoint_version", "checkpoint_files"]
_FIELDS = ["encode", "decode", "diagnose", *_FACTS]


class MatlabScheme:
    """A scheme in a ``.m`` file: a function that returns a struct. See docs/matlab.md.

    If the function takes an argument, that is a struct of ``ka``, ``n``, ``k``, ``antennas``,
    ``channel``, ``is_real``, ``codeword_energy``, ``activity``, ``false_alarms`` and any
    ``settings``, and the scheme counts as given Ka.
    :func:`simulate`, :func:`threshold` and :func:`benchmark` then supply what is not given here.

    ``energy_limit`` applies if the struct states none.

    ``interpreter`` is ``"matlab"``, ``"octave"`` or the path of either's program. By default it is
    MATLAB if that is found, and else Octave. The file and the code beside it are read now.
    """

    _decode_seconds = 0.0  # of the interpreter's CPU, in all its decodes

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
        self._code = Code.read(self._path.parent)
        self._own_settings: dict[str, Any] = {}
        self._setting = _checked_setting(
            ka=ka, n=n, k=k, channel=channel, false_alarms=false_alarms, activity=activity
        )
        self._energy_limit = energy_limit

    def __repr__(self) -> str:
        settings = (
            f", {name}={value!r}" for name, value in (self._setting | self._own_settings).items()
        )
        return f"MatlabScheme({str(self._path)!r}{''.join(settings)})"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """0.2 kept the code as a dictionary by name."""
        vars(self).update({"_own_settings": {}} | state)
        if isinstance(files := state["_code"], dict):
            home = self._path.parent
            self._code = Code(home, (), {home / name: each for name, each in files.items()})

    def _session(self) -> Session:
        return session_for(self._interpreter, self._code)

    @cached_property
    def _takes_setting(self) -> bool:
        request = {"step": "count", "name": self._path.stem, "seed": 0.0}
        what = f"reading {self._path.name} as a function"
        return bool(self._session().interpreter.ask(what, request)["arguments"].item())

    @property
    def _needs_ka(self) -> bool:
        return "ka" not in self._setting and self._takes_setting

    @property
    def _ka(self) -> int | None:
        return self._setting.get("ka")

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"path": self._path.name, **self._setting, "energy_limit": self._energy_limit}

    @property
    def _identity(self) -> dict[str, Any]:
        """With the code, all that decides its trials."""
        setting = self._setting_struct() if self._takes_setting else {}
        if not np.any(setting.get("max_doppler")) and "max_doppler" not in self._own_settings:
            setting.pop("max_doppler", None)  # which the keys of 0.3 did not have
        return {"file": self._path.name, **setting}

    def _for_setting(self, energy_limit: str | None = None, **setting: Any) -> Self:
        """What was given when it was made stays."""
        made = copy.copy(self)
        made._energy_limit = self._energy_limit or energy_limit
        made._setting = _checked_setting(**setting) | self._setting
        vars(made).pop("_facts", None)
        return made

    def _with_settings(self, settings: Mapping[str, Any]) -> Self:
        """Further fields for the struct that its function is given."""
        made = self._for_setting()
        made._own_settings = self._own_settings | {
            name: _as_rows(name, each) if isinstance(each, list) else each
            for name, each in settings.items()
        }
        return made

    def _mentions(self, setting: str) -> bool:
        """A struct takes any field, but a name that the code never uses is a slip."""
        is_open = self._takes_setting and setting not in _OUR_SETTINGS
        return is_open and self._code.mentions(setting) > 0

    @property
    def _setting_names(self) -> list[str]:
        """For an error: the fields that the file reads from its argument."""
        text = self._code.files[self._path].decode(errors="replace")
        argument = re.search(r"^\s*function\b[^(\n]*\(\s*(\w+)", text, re.MULTILINE)
        if not (argument and self._takes_setting):
            return []
        read = re.findall(rf"\b{argument[1]}\.(\w+)", text)
        return [name for name in dict.fromkeys(read) if name not in _OUR_SETTINGS]

    def _made(self, session: Session) -> tuple[int, dict[str, Any]]:
        """The scheme's number in this interpreter, and its struct's fields."""
        if (name := repr(self)) not in session.made:
            index = len(session.made) + 1
            # The same seed everywhere, so that all workers draw one codebook.
            request: dict[str, Any] = {"step": "make", "name": self._path.stem, "seed": 0.0}
            request["facts"] = " ".join(_FACTS)
            if self._takes_setting:
                is_real = self._setting.get("channel", PAPERS).is_real
                setting = _USUAL_CRITERION | self._setting_struct() | {"is_real": is_real}
                request["setting"] = {field: _sent(each) for field, each in setting.items()}
            answer = session.interpreter.ask(self._path.name, request | {"index": float(index)})
            struct = answer["scheme"][0, 0]
            facts = {field: plain(struct[field]) for field in struct.dtype.names}
            session.made[name] = index, facts
        return session.made[name]

    def _take_in_the_path(self) -> None:
        """Reads the code in the folders that it has added to the interpreter's path."""
        session = self._session()
        if not session.is_in_place:
            return
        found = Code.read(self._path.parent, *session.interpreter.own_folders())
        if len(found.added) < found.mentions("addpath"):
            # It may add more when it runs.
            with contextlib.suppress(InvalidInputError):
                self.encode(np.zeros((1, self.k)), ebn0_db=0)
                self.decode(np.zeros(facts_of(self._design_channel).shape(self.n)), ebn0_db=0)
            session = self._session()
            found = Code.read(self._path.parent, *session.interpreter.own_folders())
        self._code = replace(found, files={**found.files, **self._code.files})
        session.serve(self._code)

    def _setting_struct(self) -> dict[str, Any]:
        if "ka" not in self._setting:
            raise InvalidInputError(f"ka: {self._path.name} takes a setting, so it needs ka")
        setting: dict[str, Any] = {"n": 30_000, "k": 100, "channel": PAPERS} | self._setting
        channel = setting["channel"]
        setting |= label_of(channel).columns | _fields_of(facts_of(channel)) | self._own_settings
        return {
            name: each if isinstance(each, str | bool) else np.asarray(each, float)
            for name, each in setting.items()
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
        antennas, label = facts.get("antennas"), label_of(given)
        try:
            if not channels.is_own(given) or name not in (None, label.name):
                facts["channel"] = channels.named(
                    name.lower() if isinstance(name, str) else name, antennas
                )
                # The struct has no field for such settings as a block's length.
                if label.settings and label_of(facts["channel"]).columns == label.columns:
                    facts["channel"] = given
            elif antennas in (None, given.antennas):
                facts["channel"] = given
            else:
                raise InvalidInputError(
                    f"antennas: is {antennas}, but {given} has {given.antennas}"
                )
        except InvalidInputError as error:
            raise InvalidInputError(f"scheme: in {self._path.name}, s.{error}") from None
        # A function that was told of a real channel has scaled its codewords for that.
        is_told_otherwise = self._takes_setting and given.is_real != facts["channel"].is_real
        is_unfit = is_told_otherwise or given.antennas != facts["channel"].antennas
        for name in ("n", "k", "channel") if is_unfit else ("n", "k"):
            if self._setting.get(name, facts[name]) != facts[name]:
                raise InvalidInputError(
                    f"{name}: {self._path.name} has {facts[name]}, not {self._setting[name]}; let "
                    "it take a setting, and set its struct's fields from that"
                )
        self._warn_of_unknown_fields(np.ravel(facts["fields"]).tolist())
        vars(self)["_facts"] = facts  # which the next step may need
        self._take_in_the_path()
        return facts

    def _warn_of_unknown_fields(self, fields: list[str]) -> None:
        for name in (each for each in fields if each not in _FIELDS):
            advice = "".join(
                f"; did you mean {each}?" for each in get_close_matches(name, _FIELDS, 1)
            )
            if name == "transmit":
                advice = "; a channel of your own is written in Python"
            message = f"{self._path.name}: racfade does not use the field s.{name}{advice}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    @property
    def _takes_gains(self) -> bool:
        return bool(self._facts.get("decode_arguments") == 3)

    @property
    def _takes_states(self) -> bool:
        return bool(self._facts.get("encode_arguments") == 3)

    @property
    def n(self) -> int:
        return int(self._facts["n"])

    @property
    def k(self) -> int:
        return int(self._facts["k"])

    @property
    def channel(self) -> Channel:
        design = self._design_channel
        asked: Channel = self._setting.get("channel", design)
        return design if design == asked else asked

    @property
    def _design_channel(self) -> Channel:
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
        self,
        messages: ArrayLike,
        *,
        ebn0_db: float,
        rng: np.random.Generator | int = 0,
        states: ArrayLike | None = None,
    ) -> NDArray[np.complex128]:
        """``rng`` seeds the interpreter's generators, as it does for :meth:`decode`.

        ``states`` are for an encoder that takes them as a third argument, with a row for each user.
        """
        sent: dict[str, Any] = {"messages": _arrays.bits("messages", messages, self.k) * 1.0}
        if states is not None:
            rows = _arrays.numeric_array("states", states, allow_complex=True) * 1.0
            sent["states"] = rows.reshape(-1, 1) if rows.ndim < 2 else rows
        interpreter, answer = self._ask("encode", rng, **sent, ebn0_db=float(ebn0_db))
        x: NDArray[np.complex128] = interpreter.codewords(answer)
        return x

    def decode(
        self,
        y: ArrayLike,
        *,
        ebn0_db: float,
        rng: np.random.Generator | int = 0,
        gains: ArrayLike | None = None,
    ) -> NDArray[Any]:
        """``gains`` are for a decoder that takes them as a third argument."""
        arrays = {"y": y} if gains is None else {"y": y, "gains": gains}
        sent = {n: _arrays.numeric_array(n, a, allow_complex=True) * 1.0 for n, a in arrays.items()}
        answer = self._ask("decode", rng, **sent, ebn0_db=float(ebn0_db))[1]
        self._decode_seconds += float(answer["seconds"].item())
        found: NDArray[Any] = answer["list"]
        return found if found.size else np.zeros((0, self.k))

    def diagnose(self, frame: Frame) -> dict[str, Any]:
        """What the struct's own ``diagnose`` says of the frame, if it has one."""
        if "diagnose" not in np.ravel(self._facts["fields"]):
            return {}
        parts = vars(frame) | {"missed": frame.missed}
        del parts["diagnosis"]
        sent = {n: np.zeros((0, 0)) if e is None else np.asarray(e) * 1.0 for n, e in parts.items()}
        answer = self._ask("diagnose", frame.index, frame=sent)[1]
        names = np.ravel(plain(answer["names"]) or []).tolist()
        return dict(zip(names, answer["values"].ravel().tolist(), strict=True))


def _fields_of(channel: Facts) -> dict[str, Any]:
    """The facts that a design may read from its struct."""
    if (echoes := channel.any_echoes) is not None:
        delays, powers = zip(*echoes.profile, strict=True)
        names = "symbol_rate", "max_delay", "max_frequency_offset", "max_doppler"
        limits = {name: getattr(echoes, name) for name in names}
        if (grid := channel.ofdm) is not None:
            limits |= {"subcarriers": grid.subcarriers, "spacing": grid.spacing}
        return limits | {"echo_delays": delays, "echo_powers": powers}
    return {"block": channel.steady_uses} if 0 < channel.steady_uses < math.inf else {}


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


def _as_rows(name: str, listed: list[Any]) -> list[Any]:
    """A list is a row, as it is in MATLAB, and a list of lists is a matrix."""
    rows: list[Any] = np.atleast_2d(_arrays.numeric_array(f"settings: {name}", listed)).tolist()
    return rows


def _sent(value: Any) -> Any:
    """Text goes as its bytes, since Octave and MATLAB read other text differently."""
    return (
        np.frombuffer(value.encode(errors="replace"), np.uint8) if isinstance(value, str) else value
    )
