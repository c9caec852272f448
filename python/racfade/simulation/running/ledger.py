"""Which of a checkpoint's records a tally may use.

A user's scheme can change in ways that no key shows. So its records also carry a lineage, a name
for one way of behaving, and are used only after some trials of that lineage have come out
the same again.
"""

import secrets
from dataclasses import dataclass, field, fields
from typing import Any

from racfade.own_code.loading import PREFIXES
from racfade.schemes.experiment import Experiment
from racfade.simulation.running import replay
from racfade.simulation.running.checkpoint import Checkpoint
from racfade.simulation.running.checkpoint_format import Record
from racfade.simulation.running.tallies import Tally
from racfade.simulation.trials import diagnosis
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest

_MOST_FAILED_REPLAYS = 3
_MOST_NAMES = 3


@dataclass
class _Lineages:
    """Of one scheme: the descriptions of each stored lineage's points, and the verdicts so far."""

    stored: dict[str, list[dict[str, Any]]]
    same: list[str] = field(default_factory=list)
    other: dict[str, str] = field(default_factory=dict)  # each with what differed


class Ledger:
    def __init__(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint
        self._lineages: dict[SchemeUnderTest, _Lineages] = {}

    def records(self, tally: Tally) -> list[Record]:
        keys = (key for own in self._settings(tally) for key in _usable_for(own))
        stored = (each for key in keys for each in self.checkpoint.records(key))
        return [
            each for each in stored if not (tally.needs_shares and each.counts.lacks_later_fields)
        ]

    def searched_energies(self, tested: SchemeUnderTest) -> set[float]:
        stored = self.checkpoint.descriptions_with(tested.identity)
        return {each["settings"]["ebn0_db"] for each in stored if each.get("is_searched")}

    def append(self, tally: Tally, record: Record) -> None:
        self.checkpoint.append(self._settings(tally)[0], tally.facts, record)

    def _settings(self, tally: Tally) -> list[dict[str, Any]]:
        """Those under which its records stand. New ones go under the first."""
        tested = tally.tested
        if not tested.must_repeat:
            return [tally.settings]
        if is_first := tested not in self._lineages:
            self._lineages[tested] = _Lineages(self._stored(tested))
        known = self._lineages[tested]
        for lineage in reversed(known.stored):
            key = tally.settings | {"lineage": lineage}
            has_records = any(map(self.checkpoint.records, _usable_for(key)))
            if has_records or (is_first and not known.same):
                self._judge(tested, lineage, tally.experiment)
        known.same = known.same or [secrets.token_hex(4)]
        return [tally.settings | {"lineage": each} for each in known.same]

    def join_lineages(self) -> None:
        """Runs that started together each began a lineage. At its end, each joins the first."""
        if self._lineages:
            self.checkpoint.read_again()
        for tested, known in self._lineages.items():
            at_the_start, known.stored = known.stored, self._stored(tested)
            first = None
            for lineage, descriptions in known.stored.items():
                if first is None and lineage not in at_the_start:
                    self._judge(tested, lineage)
                if lineage in known.same and first is None:
                    first = lineage
                elif lineage in known.same and first is not None:
                    self.checkpoint.join(descriptions[0], first)

    def _stored(self, tested: SchemeUnderTest) -> dict[str, list[dict[str, Any]]]:
        stored: dict[str, list[dict[str, Any]]] = {}
        for each in self.checkpoint.descriptions_with(tested.identity):
            stored.setdefault(str(each["settings"].get("lineage")), []).append(each)
        return stored

    def _judge(self, tested: SchemeUnderTest, lineage: str, near: Experiment | None = None) -> None:
        known = self._lineages[tested]
        is_judged = lineage in known.same or lineage in known.other
        if not is_judged and len(known.other) < _MOST_FAILED_REPLAYS:
            if difference := self._replay(tested, known.stored[lineage], near):
                known.other[lineage] = difference
            else:
                known.same.append(lineage)

    def _replay(
        self, tested: SchemeUnderTest, descriptions: list[dict[str, Any]], near: Experiment | None
    ) -> str | None:
        """What differs when stored trials are run again."""
        stored = [
            (_experiment(each["settings"]), record)
            for each in descriptions
            for record in self.checkpoint.records(each["settings"])
        ]
        return replay.difference(tested, stored, near)

    def why_none(self, tally: Tally) -> str | None:
        """Why it has no records, if it has some that seem to be its own."""
        tested, settings = tally.tested, tally.settings
        if tally.needs_shares and any(
            each.counts.lacks_later_fields for each in self.checkpoint.records(settings)
        ):
            return "it has them without p_md and p_fa, which this measure needs"
        if "diagnosis" in settings and self._all_but("diagnosis", settings):
            return "it has them without this diagnosis"
        if (known := self._lineages.get(tested)) is not None:
            for lineage, difference in known.other.items():
                if self.checkpoint.records(settings | {"lineage": lineage}):
                    what = "scheme" if tested.own_channel is None else "scheme or its channel"
                    return (
                        f"a stored trial gave {difference} when it was run again: the {what} "
                        "has changed in a way that its key does not show, or its trials do not "
                        "repeat and it needs a checkpoint_version"
                    )
        if self._all_but("revision", settings):
            return "it has them from a version of racfade that ran other trials"
        if tested.own_channel is not None and self._all_but("channel_key", settings, "content"):
            return "it has them for another version of the channel"
        if tested.messages is not None and self._all_but("messages_key", settings, "content"):
            return "it has them for other messages"
        if not (others := self._all_but("content", settings)):
            return None
        if tested.is_built_in:
            return "it has them for another design of the scheme"
        changes = (tested.changes_since(each.get("own_code") or {}) for each in others)
        if names := min(filter(None, changes), key=len, default=None):
            listed = ", ".join(names[:_MOST_NAMES])
            if len(names) > _MOST_NAMES:
                listed += " and more"
            for prefix in PREFIXES.values():
                listed = listed.replace(prefix, "")
            return f"the scheme's source is the same, but it differs in {listed}"
        return "it has them for another version of the scheme"

    def _all_but(self, name: str, settings: dict[str, Any], *free: str) -> list[dict[str, Any]]:
        rest = {each: value for each, value in settings.items() if each not in (name, *free)}
        found = self.checkpoint.descriptions_with(rest)
        return [each for each in found if each["settings"].get(name) != settings[name]]


def _usable_for(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """A diagnosis changes no count, so trials that have one serve a run that asks for none."""
    is_diagnosed = "diagnosis" in settings
    return [settings] if is_diagnosed else [settings, settings | {"diagnosis": diagnosis.REVISION}]


def _experiment(settings: dict[str, Any]) -> Experiment:
    values = {
        each.name: settings[each.name] for each in fields(Experiment) if each.name in settings
    }
    values["fade_levels"] = tuple(values["fade_levels"])
    return Experiment(**values)
