"""The schemes given to a benchmark: whether they fit its setting, and naming their curves."""

from collections import Counter
from collections.abc import Collection, Sequence

from racfade.benchmarks.catalogue import Benchmark
from racfade.channels import Channel, same
from racfade.errors import InvalidInputError
from racfade.schemes.profile import Profile


def check_fit(setting: Benchmark, scheme: Profile) -> None:
    """A scheme for another setting would be compared with curves that say nothing about it."""
    for name, wanted in setting.design.items():
        own = getattr(scheme, name)
        if not (same(own, wanted) if isinstance(wanted, Channel) else own == wanted):
            raise InvalidInputError(
                f"scheme: {scheme.names['scheme']} has {name} = {own}, but this benchmark has "
                f"{wanted}; give a class or function with a parameter `{name}`, and keep that as "
                "the scheme's attribute"
            )


def labels_for(
    curves: Sequence[Sequence[Profile]], given: str | Sequence[str] | None, taken: Collection[str]
) -> list[str]:
    """A label for each curve, from the schemes along it. Equal labels would join two curves."""
    if given is None:
        labels, seen = [], Counter(taken)
        for label in map(_usual_label, curves):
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
    # A design rule may leave its usual decoder at some loads, and it is still one scheme.
    return " / ".join(
        ", ".join(map(str, filter(None, (scheme, decoder, fold))))
        for scheme, decoder, fold in names
        if decoder is None or (scheme, None, fold) not in names
    )
