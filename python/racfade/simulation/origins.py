"""How a scheme was made: its parameters, the key of its code, and what would make it again."""

import contextlib
from collections.abc import Mapping
from functools import partial
from inspect import signature
from typing import Any

from racfade import channels
from racfade._support import _settings
from racfade._support._fingerprint import attributes_of, hashed
from racfade._support._settings import CHANNEL, Values
from racfade._support._user_code import parameters_of
from racfade.channels import Channel
from racfade.errors import InvalidInputError
from racfade.own_code import fingerprint, making
from racfade.own_code import key as keys
from racfade.own_code.matlab import MatlabScheme
from racfade.own_code.places import Loaded, Place
from racfade.own_code.recipe import Recipe
from racfade.schemes.protocol import channel_of, design_of, innermost
from racfade.simulation.trials.origin import Origin
from racfade.tables import provenance
from racfade.tables.provenance import written

_KEY_DIGITS = 12
_SIZES = ("n", "k")


class Origins:
    """Of the schemes that run at one place. A key is found once for each kind of them."""

    def __init__(self, place: Place) -> None:
        self._place = place
        self._keys: dict[tuple[int, type, str], str | None] = {}

    def of(self, recipe: Recipe, values: Values, scheme: Any, targets: Mapping[str, Any]) -> Origin:
        """The ``targets`` are those that a search or a criterion offers to its maker."""
        maker, options = recipe.given, dict(recipe.asked)
        is_made_here = isinstance(maker, str | MatlabScheme) or making.makes_schemes(maker)
        for size in filter(recipe.offered.__contains__, _SIZES):
            if isinstance(maker, str | MatlabScheme) or size in making.open_parameters(maker):
                options[size] = recipe.offered[size]
        if "false_alarms" in targets:
            options["false_alarms"] = targets["false_alarms"]
        settings = ({"pupe": targets["pupe"]} if "pupe" in targets else {}) | values
        name = written(recipe.reference if not recipe.is_from_python else maker)
        return Origin(
            parameters=_parameters(recipe, settings, scheme),
            code_key=self._key(maker, innermost(scheme)),
            scheme=name if is_made_here else "scheme",
            keywords=self._keywords(options, settings),
            flags=self._flags(recipe, options, settings)
            if provenance.is_from_a_command()
            else None,
        )

    def _key(self, maker: Any, scheme: Any) -> str | None:
        while isinstance(maker, partial):
            maker = maker.func
        kind = id(maker), type(scheme), repr(getattr(scheme, "checkpoint_files", None))
        if kind not in self._keys:
            parts = [maker] if making.makes_schemes(maker) else []
            parts += [type(scheme), self._place.channel or channel_of(scheme), design_of(scheme)]
            parts += [self._place.messages.function] if self._place.messages else []
            found = [fingerprint.of_source(parts)]
            found += [scheme._code.digest] if isinstance(scheme, MatlabScheme) else []
            # A file that is missing is an error only where a checkpoint depends on it.
            with contextlib.suppress(InvalidInputError):
                found += keys.files_of(scheme).values()
            self._keys[kind] = hashed(found)[:_KEY_DIGITS] if any(found) else None
        return self._keys[kind]

    def _keywords(self, options: Mapping[str, Any], settings: Values) -> tuple[str, ...]:
        place, passed = self._place, dict(options)
        if isinstance(place.given, Channel) or not place.values:
            passed["channel"] = place.channel
        else:
            passed["channel"] = place.given
            settings = settings | {CHANNEL + name: each for name, each in place.values.items()}
        passed["designed_for"] = place.design
        passed["messages"] = place.messages and place.messages.function
        # In a list, so that a value which is itself a list is not taken for a sweep.
        passed["settings"] = {n: [e] if isinstance(e, tuple) else e for n, e in settings.items()}
        return tuple(
            f"{name}={written(value)}" for name, value in passed.items() if value not in (None, {})
        )

    def _flags(
        self, recipe: Recipe, options: Mapping[str, Any], settings: Values
    ) -> tuple[str, ...]:
        place, flags = self._place, {"scheme": recipe.reference, **options}
        of_channel = place.values
        if isinstance(place.given, Loaded):
            flags |= {"channel": place.given.reference, "antennas": place.given.antennas}
        elif place.channel is not None:
            label = channels.label_of(place.channel)
            flags |= {"channel": label.name, "antennas": label.antennas}
            of_channel = label.settings
        design = place.designed_for
        flags["designed_for"] = design.reference if isinstance(design, Loaded) else design
        flags["messages"] = place.messages and place.messages.reference
        words = []
        for name, value in flags.items():
            if value is not None:
                words.append("--" + name.replace("_", "-"))
                text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
                words += [] if value is True else [text]
        for name, value in _settings.by_name(_settings.text_of(settings, of_channel)).items():
            words += ["--set", f"{name}={value}"]
        return tuple(words)


def _parameters(recipe: Recipe, settings: Values, scheme: Any) -> str | None:
    """Its maker's defaults, under what it was given, under the plain values that it keeps."""
    found: dict[str, Any] = {}
    if not provenance.is_ours(scheme):
        if making.makes_schemes(recipe.given) and parameters_of(recipe.given):
            listed = signature(recipe.given).parameters.items()
            found = {name: each.default for name, each in listed if each.default is not None}
        found |= settings | attributes_of(scheme)
        found = {
            name: value
            for name, value in found.items()
            if isinstance(name, str) and not name.startswith("_") and provenance.is_plain(value)
        }
    else:
        found = scheme._arguments | (settings if isinstance(scheme, MatlabScheme) else {})
    shown = {n: value for n, value in sorted(found.items()) if n != "channel" and value is not None}
    return ", ".join(f"{name}={written(value)}" for name, value in shown.items()) or None
