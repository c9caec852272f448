"""What may be given in place of one scheme: a class or function that makes it, or a list."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from inspect import Parameter, Signature, isfunction, signature
from typing import Any, NamedTuple

from racfade._support import _checks
from racfade._support._user_code import made_by, parameters_of
from racfade.channels import ENERGY_LIMITS, PAPERS, Channel, is_own, same
from racfade.criterion import DESIGN_PARAMETERS
from racfade.errors import InvalidInputError
from racfade.own_code.matlab import MatlabScheme
from racfade.schemes.protocol import Scheme, channel_of, energy_limit_of

_FROM_THE_SEARCH = (*DESIGN_PARAMETERS, "pupe")


def makes_schemes(given: Any) -> bool:
    is_scheme = hasattr(given, "encode") or hasattr(given, "decode")
    return isinstance(given, type) or (callable(given) and not is_scheme)


class Made(NamedTuple):
    scheme: Scheme
    took_ka: bool = False  # what made it was passed Ka


def _maker(given: Any) -> Any:
    """A MATLAB scheme as the function that completes its setting."""
    if not isinstance(given, MatlabScheme):
        return given

    def make(energy_limit: Any = None, **setting: Any) -> Any:
        return given._for_setting(energy_limit, **setting)

    optional = ["n", "k", "channel", "energy_limit"]
    if given._needs_ka:
        return _taking(make, ["ka"], [*optional, *DESIGN_PARAMETERS])
    return _taking(make, [], optional)


def _taking(function: Any, needed: list[str], optional: Sequence[str] = ()) -> Any:
    """Gives a function of keywords these parameters."""
    parameters = [Parameter(each, Parameter.KEYWORD_ONLY) for each in needed]
    parameters += [Parameter(each, Parameter.KEYWORD_ONLY, default=None) for each in optional]
    vars(function)["__signature__"] = Signature(parameters)
    return function


def open_parameters(maker: Any) -> list[str]:
    fixed = maker.keywords if isinstance(maker, partial) else {}
    names = [each for each in parameters_of(maker) if each not in fixed]
    # A maker that names a target of its own keeps it.
    if "pupe" in names and signature(maker).parameters["pupe"].default is not None:
        names.remove("pupe")
    return names


def takes(given: Any, parameter: str) -> bool:
    """Whether some maker among what is given has this parameter."""
    if type(given) in (list, tuple):
        return any(takes(each, parameter) for each in given)
    return makes_schemes(given := _maker(given)) and parameter in open_parameters(given)


def takes_ka(given: Any, *, by_position: bool) -> bool:
    """``by_position``: whether a function may call it what it likes."""
    if not makes_schemes(given := _maker(given)):
        return False
    parameters = parameters_of(given)
    return "ka" in parameters or (by_position and isfunction(given) and any(parameters.values()))


def schemes_for(given: Any, ka: int, design: Mapping[str, Any]) -> list[Made]:
    """A maker is passed those of ``design`` that it has a parameter for."""
    if isinstance(given, MatlabScheme) and given._needs_ka:
        given = _maker(given)
    if type(given) in (list, tuple):
        if not given:
            raise InvalidInputError("scheme: needs at least one scheme")
        return [scheme for each in given for scheme in schemes_for(each, ka, design)]
    if not makes_schemes(given):
        return [Made(given)]
    parameters, name = parameters_of(given), getattr(given, "__name__", "the function")
    passed = {each: design[each] for each in design if takes(given, each)}
    is_class = isinstance(given, type)
    is_designed = any(each in parameters for each in DESIGN_PARAMETERS) or takes(given, "pupe")
    if took_ka := "ka" in parameters:
        made = made_by(f"{name}({ka})", given, ka=ka, **passed)
    elif is_designed and (is_class or parameters.keys() <= {*_FROM_THE_SEARCH}):
        made = made_by(f"{name}()", given, **passed)
    elif is_class:
        made = made_by(f"{name}()", given)
    else:
        made, took_ka = made_by(f"{name}({ka})", given, ka, **passed), True
    listed = made if type(made) in (list, tuple) and made else [made]
    return [Made(_completed(each, ka, design), took_ka) for each in listed]


def _completed(scheme: Any, ka: int, design: Mapping[str, Any]) -> Any:
    if not (isinstance(scheme, MatlabScheme) and scheme._needs_ka):
        return scheme
    asked = {name: design[name] for name in DESIGN_PARAMETERS if name in design}
    return scheme._for_setting(ka=ka, **asked)


def made_from(
    given: Any,
    name: str,
    asked: Mapping[str, Any],
    offered: Mapping[str, Any],
    ka_name: str,
    settings: Mapping[str, Any],
) -> Any:
    """A scheme, or a function of no more than Ka and what a search asks for.

    The scheme must follow what is ``asked``. What is ``offered`` is passed if it has the parameter,
    and so is Ka, under the name ``ka_name``. The ``settings`` are always passed.
    """
    if isinstance(given, MatlabScheme):
        given, settings = given._with_settings(settings), {}
    if (channel := offered.get("channel")) is not None and is_own(channel):
        asked = {"channel": channel, **asked}
    if not makes_schemes(given := _maker(given)):
        for size in asked.keys() & {"n", "k"}:
            raise InvalidInputError(f"{size}: {name} is already made, and keeps its own")
        return _checked(given, name, asked, None)

    parameters, unfixed = parameters_of(given), open_parameters(given)
    passed = {each: offered[each] for each in offered if each in unfixed}
    passed |= {each: asked[each] for each in asked if each in ("n", "k", *parameters)} | dict(
        settings
    )
    if parameters.get("channel"):
        passed.setdefault("channel", PAPERS)

    def make(**later: Any) -> Any:
        later = {ka_name if each == "ka" else each: value for each, value in later.items()}
        scheme = made_by(f"{name}()", given, **later, **passed)
        return _checked(scheme, name, asked, passed.get("channel"))

    left = ["ka"] if ka_name in parameters else []
    left += [each for each in DESIGN_PARAMETERS if each in unfixed]
    optional = ["pupe"] if "pupe" in unfixed and "pupe" not in passed else []
    return _taking(make, left, optional) if left or optional else make()


def _checked(scheme: Any, name: str, asked: Mapping[str, Any], told: Channel | None) -> Any:
    """A flag that the scheme did not take must not pass for having been applied.

    ``told`` is the channel that its maker was passed.
    """
    wanted = asked.get("channel")
    if wanted is not None and is_own(wanted) and not hasattr(scheme, "channel"):
        with suppress(AttributeError):
            scheme.channel = wanted
    states_a_channel = isinstance(getattr(scheme, "channel", None), Channel)
    if told is not None and not states_a_channel and not same(told, channel_of(scheme)):
        raise InvalidInputError(
            f"channel: {name} is passed {told}, but its scheme says that it is made for {PAPERS}; "
            "keep the parameter `channel` as its attribute"
        )
    if "energy_limit" in asked:
        limit = _checks.choice("energy_limit", asked["energy_limit"], ENERGY_LIMITS)
        if not hasattr(scheme, "energy_limit"):
            with suppress(AttributeError):
                scheme.energy_limit = limit
        if energy_limit_of(scheme) != limit:
            raise InvalidInputError(
                f"energy_limit: {name} keeps its own, {energy_limit_of(scheme)}"
            )
    return scheme
