"""What a sweep may be given in place of one scheme: a function of the load, or a list of either."""

from typing import Any

from racfade.errors import InvalidInputError
from racfade.schemes.protocol import Scheme, parameters_of
from racfade.simulation.trials.harness import call


def schemes_for(given: Any, ka: int) -> list[Scheme]:
    if type(given) in (list, tuple):
        if not given:
            raise InvalidInputError("scheme: needs at least one scheme")
        return [scheme for each in given for scheme in schemes_for(each, ka)]
    is_class = isinstance(given, type)
    is_scheme = not is_class and (hasattr(given, "encode") or hasattr(given, "decode"))
    if is_scheme or not callable(given) or (is_class and "ka" not in parameters_of(given)):
        return [given]
    what = f"{getattr(given, '__name__', 'the function')}({ka})"
    made = call(what, given, ka=ka) if "ka" in parameters_of(given) else call(what, given, ka)
    return list(made) if type(made) in (list, tuple) and made else [made]
