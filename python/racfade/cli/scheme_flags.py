"""The flags that describe a scheme, shared by ``decode-sim`` and ``threshold``."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

import racfade
from racfade.cli import options
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    from racfade.schemes import Scheme

_CODES = "fading-400, paper-400, paper-200, or a file. threshold picks the best of several."


def _real(help_text: str) -> Any:
    return typer.Option(metavar="X", help=help_text)


@dataclass(frozen=True)
class SchemeFlags:
    scheme: Annotated[
        str, typer.Option(metavar="NAME", help="aloha, spread, or your own as module:Name.")
    ] = "aloha"
    code: Annotated[list[str] | None, typer.Option(metavar="NAME|FILE", help=_CODES)] = None
    puncture: options.Puncture = None
    transpose: options.Transpose = False
    decoder: Annotated[
        str | None, typer.Option(metavar="NAME", help="joint (the default), gm, gm1 or projection.")
    ] = None
    effort: Annotated[int | None, options.count("joint, spread: 0 (fastest) to 2 (1).")] = None
    fold: Annotated[
        int | None, typer.Option(metavar="T", help="Also use the paper's T-fold accounting.")
    ] = None
    n: Annotated[int | None, options.count("Channel uses in a frame. [default: 30000]")] = None
    k: Annotated[int | None, options.count("Bits in a message. [default: the code's]")] = None
    slot_length: Annotated[int | None, options.count("Channel uses in a slot.")] = None
    components: Annotated[int | None, options.count("gm: the most in a mixture (500).")] = None
    merge_distance: Annotated[float | None, _real("gm: merge within this distance (1).")] = None
    prune_weight: Annotated[float | None, _real("gm: the weight to drop (0.001).")] = None
    samples: Annotated[int | None, options.count("gm: gain samples for an LLR (20).")] = None
    outer_iterations: Annotated[int | None, options.count("gm: rounds over the users (25).")] = None
    inner_iterations: Annotated[int | None, options.count("gm: LDPC iterations (50).")] = None
    symbols: Annotated[int | None, options.count("gm: symbols for a gain update (50).")] = None
    attempts: Annotated[int | None, options.count("gm: the most restarts (20).")] = None
    separate_parts: Annotated[
        bool | None, typer.Option("--separate-parts", help="gm: real mixtures, as printed.")
    ] = None

    def _given(self, *names: str) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in names}
        return {
            name: each for name, each in values.items() if each is not None and each is not False
        }

    def _allow_only(self, *names: str) -> None:
        others = (field.name for field in fields(self) if field.name not in (*names, "scheme"))
        for name in self._given(*others):
            raise InvalidInputError(f"{name}: does not apply to --scheme {self.scheme}")

    def build(self, loads: list[int]) -> "list[Scheme]":
        """The scheme; for ALOHA, one for each code. `spread` is designed for the largest load."""
        if self.scheme == "aloha":
            return self._alohas()
        if self.scheme == "spread":
            self._allow_only("n", "k", "effort")
            return [racfade.Spread.for_load(max([*loads, 1]), **self._given("n", "k", "effort"))]
        if ":" not in self.scheme:
            raise InvalidInputError(
                f"scheme: must be aloha, spread or module:Name, got {self.scheme!r}"
            )
        from racfade.cli import user_schemes

        self._allow_only("n", "k")
        return [user_schemes.load(self.scheme, self._given("n", "k"))]

    def _alohas(self) -> "list[Scheme]":
        from racfade import _files
        from racfade.ldpc.code import resolve_code
        from racfade.schemes.decoders import GmDecoder, JointDecoder, resolve_decoder

        name = "joint" if self.decoder is None else self.decoder
        decoder = resolve_decoder(name)
        for kind in (GmDecoder, JointDecoder):
            if tuning := self._given(*(field.name for field in fields(kind))):
                if isinstance(decoder, str) or not isinstance(decoder, kind):
                    raise InvalidInputError(
                        f"{next(iter(tuning))}: does not apply to --decoder {name}"
                    )
                decoder = replace(decoder, **tuning)
        for name in self._given("puncture", "transpose") if not self.code else ():
            raise InvalidInputError(f"{name}: needs --code")
        # A comma separates codes, unless it is part of a file's name.
        codes: list[Any] = [
            resolve_code(code, options.parse_columns(self.puncture), self.transpose)
            for text in self.code or []
            for code in ([text] if _files.exists(text) else text.split(","))
        ]
        settings = self._given("fold", "n", "k", "slot_length")
        return [racfade.Aloha(code=code, decoder=decoder, **settings) for code in codes or [None]]


def with_scheme_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces a command's ``flags`` parameter by one option for each field of the class."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
    added = inspect.signature(SchemeFlags).parameters

    @wraps(command)
    def wrapper(**values: Any) -> None:
        flags = SchemeFlags(**{name: values.pop(name) for name in added})
        command(flags=flags, **values)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in [*own, *added.values()]]
    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
