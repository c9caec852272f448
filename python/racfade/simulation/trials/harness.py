"""Trials of a scheme written in Python. The harness holds it to the rules, and scores it."""

import math
import time
import zlib
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade import _core, channels
from racfade._support import _arrays, _checks
from racfade._support._generators import GLOBAL_GENERATORS
from racfade._support._user_code import call, parameters_of
from racfade.channels.media import Drawn
from racfade.channels.states import States
from racfade.errors import InvalidInputError
from racfade.own_code.matlab import MatlabScheme
from racfade.schemes import registry
from racfade.schemes.experiment import Experiment
from racfade.schemes.frame import Frame
from racfade.schemes.messages import Messages
from racfade.schemes.profile import Profile
from racfade.schemes.protocol import (
    Scheme,
    channel_of,
    design_of,
    energy_limit_of,
    innermost,
    name_of,
)
from racfade.simulation.trials import energy
from racfade.simulation.trials.counts import Report
from racfade.simulation.trials.senders import Senders, takes_states
from racfade.simulation.trials.trial import Trial, in_turn
from racfade.simulation.trials.witness import Witness, sketch_of

REVISION = 1

# A run this short cannot show that its mean energy is too high, so more codewords are made.
_LEAST_WORDS_FOR_A_MEAN = 4000
_LEAST_FRAMES = 100  # where the words of a frame are tied


def profile_of(
    scheme: Any, token: str, channel: channels.Channel | None, messages: Messages | None
) -> Profile:
    """On this channel, or else on its own."""
    if isinstance(scheme, type):
        raise InvalidInputError(f"scheme: is a class; pass an instance, {scheme.__name__}()")
    missing = [name for name in ("n", "k") if not hasattr(scheme, name)]
    missing += [name for name in ("encode", "decode") if not callable(getattr(scheme, name, None))]
    if missing:
        raise InvalidInputError(
            f"scheme: {type(scheme).__name__} lacks {', '.join(missing)}; see racfade.Scheme"
        )
    profile = Profile(
        names={"scheme": name_of(scheme)},
        n=_checks.integer("scheme: n", scheme.n, 1, _checks.MAX_FRAME_LENGTH),
        k=_checks.integer("scheme: k", scheme.k, 1, _checks.MAX_MESSAGE_BITS),
        revision=REVISION,
        channel=channel_of(scheme),
        design=design_of(scheme),
        energy_limit=energy_limit_of(scheme),
        token=token,
    )
    if (entry := registry.baseline_of(type(scheme))) is not None:
        profile = replace(
            profile,
            source=entry.source,
            note="; ".join(filter(None, (entry.note, scheme._remark))),
            grid=scheme._grid,
            easy_users=scheme._easy_users if scheme._slots.count == 1 else 0,
            is_for_a_fixed_count=getattr(scheme, "activity", None) == "fixed",
            lacks_a_design=not profile.is_as_designed,
        )
    elif (entry := registry.baseline_of(type(innermost(scheme)))) is not None:
        profile = replace(profile, source=entry.source, note=entry.note)
    profile = profile.on(channel, messages)
    sees_states = takes_states(scheme) and channels.state_law_of(profile.channel) is not None
    return replace(profile, csi_cases=_csi_cases(scheme, profile.channel), sees_states=sees_states)


def _takes_gains(scheme: Any) -> bool:
    return (
        scheme._takes_gains
        if isinstance(scheme, MatlabScheme)
        else "gains" in parameters_of(scheme.decode)
    )


def _csi_cases(scheme: Any, channel: channels.Channel) -> tuple[str, ...]:
    if not (_takes_gains(scheme) and channels.facts_of(channel).has_constant_gains):
        return ("blind",)
    return ("full",) if parameters_of(scheme.decode)["gains"] else ("blind", "full")


def why_no_gains(scheme: Any, profile: Profile, csi: str) -> str:
    """The end of an error about ``csi``."""
    if csi != "full":
        return ", since its decode needs gains" if "blind" not in profile.csi_cases else ""
    if not _takes_gains(scheme):
        return "; for full, give decode a parameter `gains`"
    return f", since {profile.channel} has no gains that say all that it does"


def check_load(scheme: Profile, users: int) -> None:
    if users * max(scheme.n, scheme.k) > _checks.MAX_ARRAY:
        raise InvalidInputError(
            f"ka: the codewords of {users} users are past the limit of {_checks.MAX_ARRAY} symbols"
        )


def check_mean_energy(
    scheme: Scheme, profile: Profile, experiment: Experiment, spent: energy.MeanEnergy
) -> None:
    rng, senders = (
        np.random.default_rng([experiment.seed, _checks.MAX_TRIALS]),
        Senders(scheme, profile),
    )
    enough = max(_LEAST_WORDS_FOR_A_MEAN, senders.are_tied * _LEAST_FRAMES * experiment.users)
    while spent.excess > 0 and spent.words < enough:
        spent.check()
        key = experiment.seed, "more", spent.words
        with (
            GLOBAL_GENERATORS.borrowed(),
            GLOBAL_GENERATORS.seeded(key, f"{profile.token} encode"),
        ):
            messages, states = senders.draw(rng, experiment.users, key)
            _, shares = senders.encode(messages, states, experiment.ebn0_db, rng)
        spent += energy.MeanEnergy.of(shares, are_tied=senders.are_tied)
    spent.check()


def _checked_list(result: Any, k: int) -> NDArray[np.uint8]:
    name = "scheme: what decode returns"
    found = _arrays.numeric_array(name, result)
    if found.shape == (0,):
        found = found.reshape(0, k)
    if found.ndim != 2:
        raise InvalidInputError(f"{name}: must have shape (rows, {k}), got {found.shape}")
    return _arrays.bits(name, found, k)


def run_trials(
    scheme: Scheme, profile: Profile, experiment: Experiment, trials: range, report: Report
) -> None:
    harness = Harness(scheme, profile)

    def run(index: int, is_witnessed: bool) -> Trial:
        return harness.trial(experiment, index, is_witnessed=is_witnessed)

    # A baseline's matrices are too small for BLAS's threads, which a worker does not have either.
    with _one_blas_thread() if profile.source is not None else nullcontext():
        in_turn(run, trials, report)


def _one_blas_thread() -> Any:
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


class Harness:
    """Call ``trial`` while the global generators are borrowed."""

    def __init__(self, scheme: Scheme, profile: Profile) -> None:
        self._scheme, self._profile = scheme, profile
        self._takes_only_n = profile.content is not None or profile.source is not None  # as ours do
        self._medium = channels.medium_of(profile.channel)
        self._has_own_channel = channels.is_own(profile.channel)
        self._senders = Senders(scheme, profile)
        self._takes_rng = "rng" in parameters_of(scheme.decode)

    def trial(
        self,
        experiment: Experiment,
        index: int,
        *,
        is_witnessed: bool = False,
        keeps_frame: bool = False,
        decodes: bool = True,
    ) -> Trial:
        scheme, profile, ebn0_db = self._scheme, self._profile, experiment.ebn0_db

        def stream(child: int) -> np.random.Generator:
            key = np.random.SeedSequence([experiment.seed, index], spawn_key=(child,))
            return np.random.default_rng(key)

        # The scheme's generators are not the channel's, so it can neither foresee nor shift gains.
        nature, own = stream(0), stream(1)
        users = int(nature.poisson(experiment.users)) if experiment.is_poisson else experiment.users
        messages, states = self._senders.draw(nature, users, (experiment.seed, index))
        # Nor is the decoder's the encoder's, whose draws it may not know.
        options: dict[str, Any] = {"rng": stream(2)} if self._takes_rng else {}
        found, seconds, frame = np.zeros((0, profile.k), np.uint8), 0.0, None

        with GLOBAL_GENERATORS.seeded((experiment.seed, index), profile.token):
            x, shares = self._senders.encode(messages, states, ebn0_db, own)
            apart = experiment.seed, index, "channel"
            with GLOBAL_GENERATORS.aside(apart) if self._has_own_channel else nullcontext():
                y, deep_fades, paths = self._drawn(x, states, nature, experiment, keeps_frame)
            received = sketch_of(y) if self._has_own_channel and is_witnessed else ()
            y = np.ascontiguousarray(y).reshape(profile.design_facts.shape(len(y)))
            if experiment.csi == "full" and paths.gains is not None:
                options["gains"] = paths.gains.reshape(profile.design_facts.shape(users)).copy()
            if keeps_frame:
                # Copies, since a decoder may work in place, and an encoder may use its array again.
                frame = Frame(
                    index=index,
                    ebn0_db=ebn0_db,
                    messages=messages,
                    x=(x.real if profile.design.is_real else x).copy(),
                    **paths._asdict(),
                    y=y.copy(),
                    listed=None,
                    states=states,
                    is_cut=not experiment.is_poisson,
                )
            if decodes:
                started = self._cpu_seconds() if keeps_frame else 0.0
                listed = call("decode", scheme.decode, y, ebn0_db=ebn0_db, **options)
                seconds = self._cpu_seconds() - started if keeps_frame else 0.0
                found = _checked_list(listed, profile.k)
                frame = frame and replace(frame, listed=found.copy())
        counts: dict[str, Any] = _core.score(messages, found, not experiment.is_poisson)
        counts |= {"deep_fades": deep_fades, "witness": None}
        counts["list_digest"] = zlib.crc32(found.tobytes())
        if is_witnessed:
            spent = float(shares.sum()) * profile.design.codeword_energy(profile.k, ebn0_db)
            counts["witness"] = Witness.of(index, x, spent, found, counts["missed"], received)
        return Trial(
            counts | energy.fields_of(shares, are_tied=self._senders.are_tied), frame, seconds
        )

    def _cpu_seconds(self) -> float:
        scheme = innermost(self._scheme)
        return scheme._decode_seconds if isinstance(scheme, MatlabScheme) else time.process_time()

    def _drawn(
        self,
        x: NDArray[np.complex128],
        states: States | None,
        rng: np.random.Generator,
        experiment: Experiment,
        keeps_frame: bool,
    ) -> Drawn:
        """In the design's units. A real sample is half a complex one: N0 is 2, and not 1.

        A real design uses the in-phase half of a complex channel. On a real channel, a complex
        design hears only noise in the other half.
        """
        profile, keeps_paths = self._profile, keeps_frame or experiment.csi == "full"
        is_real, root = bool(profile.channel.is_real), math.sqrt(2)
        if is_crossed := is_real != bool(profile.design.is_real):
            x = x * root if is_real else x / root
        drawn = self._medium.draw(
            x, rng, experiment.fade_levels, keeps_paths=keeps_paths, states=states
        )
        if self._takes_only_n and len(drawn.y) != profile.n:
            raise InvalidInputError(
                f"channel: {profile.channel} gives frames of {len(drawn.y)} samples, but "
                f"{profile.names['scheme']} takes only its n = {profile.n}; cut or pad them"
            )
        if not is_crossed:
            return drawn
        if is_real:
            return drawn._replace(y=(drawn.y + 1j * rng.standard_normal(drawn.y.shape)) / root)
        return drawn._replace(y=drawn.y.real * root)
