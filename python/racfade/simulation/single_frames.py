"""``frames``: the very trials that ``simulate`` counts, one at a time."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from racfade import channels
from racfade._support import _checks, _settings
from racfade.channels import sampling
from racfade.errors import InvalidInputError
from racfade.own_code.places import places_from
from racfade.own_code.recipe import curves_of
from racfade.schemes.experiment import CSI, Experiment
from racfade.schemes.frame import Frame
from racfade.schemes.protocol import Scheme
from racfade.simulation import error_table
from racfade.simulation.addressing import addressed
from racfade.simulation.lineup import Lineup
from racfade.simulation.trials import harness


@sampling.until(math.inf)
def frames(
    scheme: str | Scheme | Callable[..., Any],
    *,
    ebn0_db: float,
    ka: int | None = None,
    users: int | None = None,
    trials: int | Iterable[int] = error_table.DEFAULT_FRAMES,
    seed: int = 0,
    decode: bool = True,
    diagnose: bool = False,
    csi: str = "blind",
    activity: str = "fixed",
    false_alarms: float | None = None,
    settings: Mapping[str, Any] | None = None,
    channel: channels.Channel | Callable[..., channels.Channel] | None = None,
    designed_for: channels.Channel | str | None = None,
    n: int | None = None,
    k: int | None = None,
    messages: Callable[..., Any] | None = None,
) -> Iterator[Frame]:
    """Each :class:`Frame` that :func:`simulate` counts when it is given the same arguments.

    A trial depends on no other, so a late one costs no more than the first. Each is run when it is
    asked for, in this process.

    Args:
        scheme: One scheme, as in :func:`simulate`.
        ebn0_db: The energy, in dB.
        ka: The number of users in a frame.
        channel: The channel to run on; by default the scheme's own.
        trials: The number of trials, or their indices.
        decode: Whether to decode. If not, ``listed`` is None.
        diagnose: Whether each frame has its ``diagnosis``.
        n: The channel uses of a frame, for what makes the scheme.
        k: The bits of a message, for what makes the scheme.

    >>> for frame in frames("aloha", ka=3, ebn0_db=20, trials=[0, 10**6]):
    ...     print(frame.index, frame.messages.shape, frame.y.shape, frame.gains.shape)
    0 (3, 100) (30000,) (3, 1)
    1000000 (3, 100) (30000,) (3, 1)
    """
    loads, criterion = error_table.checked_loads(ka, users, activity, false_alarms)
    energies = _checks.reals("ebn0_db", ebn0_db, -math.inf, math.inf)
    for name, count in [("users" if ka is None else "ka", len(loads)), ("ebn0_db", len(energies))]:
        if count > 1:
            raise InvalidInputError(f"{name}: frames are of one value, not of {count}")
    # A search derives its seeds from all 64 bits, and its errors name them.
    seed, indices = _checks.integer("seed", seed, 0, 2**64 - 1), _indices(trials)
    decode, diagnose = _checks.flag("decode", decode), _checks.flag("diagnose", diagnose)
    if diagnose and not decode:
        raise InvalidInputError("diagnose: needs frames that are decoded")

    grid, csi = _settings.Grid.checked(settings), _checks.choice("csi", csi, CSI)
    places = places_from(channel, grid.channel, designed_for=designed_for, messages=messages)
    sizes = {name: each for name, each in {"n": n, "k": k}.items() if each is not None}
    recipes = [replace(r, asked={**r.asked, **sizes}) for each in curves_of(scheme) for r in each]
    (paired,) = addressed([recipes], grid.scheme, max(loads[0], 1), places[0].channel)
    lineup = Lineup(paired, places[0], forewarns=False)
    (tested, *others), *more = lineup.at(loads[0], csi, criterion, one_slot=ka is None)
    if others or more or len(places) > 1:
        raise InvalidInputError("scheme: frames are of one scheme and channel, with one setting")
    error_table.check_target_is_taken(false_alarms, [lineup])
    _checks.real("ebn0_db", energies[0], *tested.profile.energies_db())
    harness.check_load(tested.profile, loads[0])
    key = tested.diagnosis_key if diagnose else None
    point = Experiment(loads[0], energies[0], csi, seed, activity=activity, diagnosis=key)
    return (tested.frame(point, index, decodes=decode) for index in indices)


def _indices(trials: object) -> Iterable[int]:
    """Those of an iterator are checked as they come, since it may have no end."""

    def checked(index: object) -> int:
        return _checks.integer("trials", index, 0, _checks.MAX_TRIALS)

    if isinstance(trials, Real | str) or not isinstance(trials, Iterable):
        return range(checked(trials))
    if isinstance(trials, range):
        for end in (*trials[:1], *trials[-1:]):
            checked(end)
        return trials
    return map(checked, trials) if isinstance(trials, Iterator) else list(map(checked, trials))
