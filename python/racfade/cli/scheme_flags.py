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
    from racfade.schemes import Aloha

_CODES = "paper-400, paper-200, or a matrix file. threshold takes several, and picks the best."


def _real(help_text: str) -> Any:
    return typer.Option(metavar="X", help=help_text)


@dataclass(frozen=True)
class SchemeFlags:
    scheme: Annotated[str, typer.Option(metavar="NAME", help="aloha.")] = "aloha"
    code: Annotated[list[str] | None, typer.Option(metavar="NAME|FILE", help=_CODES)] = None
    decoder: Annotated[str, typer.Option(metavar="NAME", help="gm, gm1 or projection.")] = "gm"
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
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def build(self) -> "list[Aloha]":
        """A scheme for each code."""
        from racfade import _checks, _files
        from racfade.schemes.decoders import GmDecoder, resolve_decoder

        _checks.choice("scheme", self.scheme, ["aloha"])
        decoder = resolve_decoder(self.decoder)
        if tuning := self._given(*(field.name for field in fields(GmDecoder))):
            if not isinstance(decoder, GmDecoder):
                raise InvalidInputError(f"{next(iter(tuning))}: needs --decoder gm or gm1")
            decoder = replace(decoder, **tuning)
        # A comma separates codes, unless it is part of a file's name.
        codes: list[str | None] = [
            code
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
