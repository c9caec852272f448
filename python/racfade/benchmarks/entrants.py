"""The schemes given to a benchmark: whether they fit its setting, and naming their curves."""

import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, cast

from racfade._support._rows import Row
from racfade.benchmarks.catalogue import Benchmark
from racfade.channels import Facts, facts_of, plain_channels
from racfade.errors import InvalidInputError
from racfade.schemes.profile import Profile
from racfade.schemes.registry import ALL, BASELINES, SCHEMES

_MANY = 0.4  # false alarms, as a share of the target


def with_baselines(given: Sequence[Any], setting: Benchmark, loads: Sequence[int]) -> list[Any]:
    """In place of the word for them all: those that fit the setting, and are not there already."""
    entrants = []
    for each in given:
        if not (isinstance(each, str) and each == ALL):
            entrants.append(each)
            continue
        fitting = [name for name in _designed_for(setting) if _fits(name, setting, loads)]
        if not fitting:
            raise InvalidInputError(f"scheme: none of the {ALL} fits {setting.title}")
        named = [getattr(other, "name", other) for other in (*given, *entrants)]
        entrants += [name for name in fitting if name not in named]
    return entrants


def _designed_for(setting: Benchmark) -> list[str]:
    """The baselines with a design for its channel; or if none has, those for constant gains."""

    def on(channel: Facts) -> list[str]:
        return [name for name in BASELINES if SCHEMES[name].needs(channel)]

    facts = facts_of(setting.channel)
    return on(facts) or on(facts_of(plain_channels(facts)[0]))


def _fits(name: str, setting: Benchmark, loads: Sequence[int]) -> bool:
    """If not, it says why."""
    try:
        for ka in loads:
            SCHEMES[name].scheme_class(ka, **setting.design)
    except InvalidInputError as error:
        warnings.warn(f"{name} is left out; {error}", RuntimeWarning, stacklevel=2)
        return False
    return True


def check_fit(setting: Benchmark, scheme: Profile) -> None:
    """A scheme for another setting would be compared with curves that say nothing about it."""
    for name, own, wanted in [("n", scheme.n, setting.n), ("k", scheme.k, setting.k)]:
        if own != wanted:
            raise InvalidInputError(
                f"scheme: {scheme.names['scheme']} has {name} = {own}, but this benchmark has "
                f"{wanted}; give a class or function with a parameter `{name}`, and keep that as "
                "the scheme's attribute"
            )


def warn_of_another_measure(setting: Benchmark, label: str, rows: Sequence[Row]) -> None:
    """The PUPE flatters a scheme with many false alarms, beside curves that count those too."""
    counts_them = any(each.measure == "md+fa" for each in setting.published)
    rate = max((cast(float, row.get("false_alarm_rate") or 0) for row in rows), default=0)
    if counts_them and setting.criterion.measure == "pupe" and rate > _MANY * setting.pupe:
        warnings.warn(
            f"{label} lists up to {rate:.2g} false messages a user, which the published curves "
            "count as errors; score it as they do, with --measure md+fa",
            RuntimeWarning,
            stacklevel=2,
        )


def labels_for(
    curves: Sequence[Sequence[Profile]], given: str | Sequence[str] | None, taken: Collection[str]
) -> list[str]:
    """A label for each curve, from the schemes along it. Equal labels would join two curves."""
    if given is None:
        labels, seen = [], Counter(taken)
        usual = [(_usual_label(each), each[0].energy_limit) for each in curves]
        for name, limit in usual:
            # A legend marks the other by itself.
            is_one_of_two = limit == "peak" and (name, "mean") in usual
            label = f"{name}, peak energy" if is_one_of_two else name
            seen[label] += 1
            labels.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
        return labels
    labels = [str(each) for each in (given if isinstance(given, list | tuple) else [given])]
    if len(labels) != len(curves):
        raise InvalidInputError(
            f"labels: give one for each scheme; there are {len(labels)} for {len(curves)}"
        )
    for index, label in enumerate(labels):
        if not label.strip() or label in (*taken, *labels[:index]):
            raise InvalidInputError(f"labels: {label!r} is blank, or already names another curve")
    return labels


def _usual_label(schemes: Sequence[Profile]) -> str:
    names = dict.fromkeys(
        (each.names["scheme"], each.names.get("decoder"), each.fold and f"T={each.fold}")
        for each in schemes
    )
    # A design rule may leave its usual decoder at some Ka, and it is still one scheme.
    return " / ".join(
        ", ".join(map(str, filter(None, (scheme, decoder, fold))))
        for scheme, decoder, fold in names
        if decoder is None or (scheme, None, fold) not in names
    )
