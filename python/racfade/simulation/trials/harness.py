"""Trials of a scheme written in Python. The harness holds it to the rules, and scores it."""

import copy
import time
import zlib
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade import _arrays, _checks, _core
from racfade._generators import GLOBAL_GENERATORS
from racfade._user_code import call
from racfade.baselines.catalogue import listing_of
from racfade.errors import InvalidInputError
from racfade.own_code.matlab import MatlabScheme
from racfade.schemes.experiment import Experiment
from racfade.schemes.profile import Profile
from racfade.schemes.protocol import Scheme, channel_of, energy_limit_of, name_of, parameters_of
from racfade.simulation.trials import energy
from racfade.simulation.trials.counts import Report, outcomes_of
from racfade.simulation.trials.witness import Witness, sketch_of

REVISION = 1

# A run this short cannot show that its mean energy is too high, so more codewords are made.
_LEAST_WORDS_FOR_A_MEAN = 4000
_REPORT_SECONDS = 0.05


def profile_of(scheme: Any, token: str) -> Profile:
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
        energy_limit=energy_limit_of(scheme),
        token=token,
        csi_cases=_csi_cases(scheme),
    )
    if (listing := listing_of(scheme)) is None:
        return profile
    return replace(
        profile,
        source=listing.source,
        note="; ".join(filter(None, (listing.note, scheme._remark))),
        grid=scheme._grid,
        easy_users=scheme._easy_users,
        is_for_a_fixed_count=getattr(scheme, "activity", None) == "fixed",
    )


def _takes_gains(scheme: Any) -> bool:
    return (
        scheme._takes_gains
        if isinstance(scheme, MatlabScheme)
        else "gains" in parameters_of(scheme.decode)
    )


def _csi_cases(scheme: Any) -> tuple[str, ...]:
    if not (_takes_gains(scheme) and channel_of(scheme)._has_gains):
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


def _encoded(
    scheme: Scheme,
    profile: Profile,
    messages: NDArray[np.uint8],
    ebn0_db: float,
    rng: np.random.Generator,
) -> tuple[NDArray[np.complex128], NDArray[Any]]:
    """The codewords, and the share of the limit that each spends."""
    if not len(messages):
        return np.zeros((0, profile.n), np.complex128), np.zeros(0)
    sent = call("encode", scheme.encode, messages.copy(), ebn0_db=ebn0_db, rng=rng)
    x = _arrays.numeric_array("scheme: what encode returns", sent, allow_complex=True)
    if x.shape != (shape := (len(messages), profile.n)):
        raise InvalidInputError(f"scheme: encode must return shape {shape}, got {x.shape}")
    x = np.ascontiguousarray(x, dtype=np.complex128)
    shares = energy.shares_of_the_limit(
        x, profile.channel, profile.k, ebn0_db, profile.energy_limit
    )
    if profile.channel.is_real and x.imag.any():
        raise InvalidInputError(
            f"scheme: encode returned complex symbols, but {profile.channel} is real; "
            "send a complex symbol as two channel uses"
        )
    return x, shares


def check_mean_energy(
    scheme: Scheme, profile: Profile, experiment: Experiment, spent: energy.MeanEnergy
) -> None:
    rng = np.random.default_rng([experiment.seed, _checks.MAX_TRIALS])
    while spent.excess > 0 and spent.words < _LEAST_WORDS_FOR_A_MEAN:
        spent.check()
        messages = rng.integers(0, 2, (experiment.users, profile.k), dtype=np.uint8)
        key = experiment.seed, "more", spent.words
        with (
            GLOBAL_GENERATORS.borrowed(),
            GLOBAL_GENERATORS.seeded(key, f"{profile.token} encode"),
        ):
            _, shares = _encoded(scheme, profile, messages, experiment.ebn0_db, rng)
        spent += energy.MeanEnergy.of(shares)
    spent.check()


def _checked_list(result: Any, k: int) -> NDArray[np.uint8]:
    name = "scheme: what decode returns"
    found = _arrays.numeric_array(name, result)
    if found.shape == (0,):
        found = found.reshape(0, k)
    if found.ndim != 2:
        raise InvalidInputError(f"{name}: must have shape (rows, {k}), got {found.shape}")
    return _arrays.bits(name, found, k)


def _run_trial(
    scheme: Scheme,
    profile: Profile,
    experiment: Experiment,
    index: int,
    *,
    takes_rng: bool,
    is_witnessed: bool,
) -> dict[str, Any]:
    users, ebn0_db, channel = experiment.users, experiment.ebn0_db, profile.channel

    def stream(child: int) -> np.random.SeedSequence:
        return np.random.SeedSequence([experiment.seed, index], spawn_key=(child,))

    # The scheme's generators are not the channel's, so it can neither foresee nor shift the gains.
    nature, own = np.random.default_rng(stream(0)), np.random.default_rng(stream(1))
    if experiment.is_poisson:
        users = int(nature.poisson(users))
    messages = nature.integers(0, 2, (users, profile.k), dtype=np.uint8)
    # Nor is the decoder's the encoder's, whose draws it may not know.
    options: dict[str, Any] = {"rng": np.random.default_rng(stream(2))} if takes_rng else {}

    with GLOBAL_GENERATORS.seeded((experiment.seed, index), profile.token):
        x, shares = _encoded(scheme, profile, messages, ebn0_db, own)
        apart = experiment.seed, index, "channel"
        if experiment.csi == "full":
            with GLOBAL_GENERATORS.aside(apart):
                gains = channel._gains(copy.deepcopy(nature), users)
            options["gains"] = gains.reshape(channel._shape(users))
        has_own_code = channel._own_code is not None
        with GLOBAL_GENERATORS.aside(apart) if has_own_code else nullcontext():
            y, deep_fades = channel._received(x, nature, experiment.fade_levels)
        received = sketch_of(y) if has_own_code and is_witnessed else ()
        listed = call(
            "decode",
            scheme.decode,
            np.ascontiguousarray(y).reshape(channel._shape(len(y))),
            ebn0_db=ebn0_db,
            **options,
        )
    found = _checked_list(listed, profile.k)
    counts: dict[str, Any] = _core.score(messages, found, not experiment.is_poisson)
    counts |= {"deep_fades": deep_fades, "witness": None}
    counts["list_digest"] = zlib.crc32(found.tobytes())
    if is_witnessed:
        spent = float(shares.sum()) * channel.codeword_energy(profile.k, ebn0_db)
        counts["witness"] = Witness.of(index, x, spent, found, counts["missed"], received)
    return counts | energy.fields_of(shares)


def run_trials(
    scheme: Scheme, profile: Profile, experiment: Experiment, trials: range, report: Report
) -> None:
    """The first trial of each report has a witness."""
    new: list[dict[str, Any]] = []
    takes_rng, reported = "rng" in parameters_of(scheme.decode), time.perf_counter()
    with GLOBAL_GENERATORS.borrowed():
        for index in trials:
            options = {"takes_rng": takes_rng, "is_witnessed": not new}
            try:
                new.append(_run_trial(scheme, profile, experiment, index, **options))
            except MemoryError:
                raise InvalidInputError(
                    f"ka: the memory does not hold {experiment.users} codewords of {profile.n} "
                    "symbols; use fewer users, or fewer threads"
                ) from None
            if index == trials[-1] or time.perf_counter() > reported + _REPORT_SECONDS:
                if not report(outcomes_of({name: [each[name] for each in new] for name in new[0]})):
                    return
                new, reported = [], time.perf_counter()
