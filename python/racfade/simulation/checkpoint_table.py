"""``read_checkpoint``: all the counts in a checkpoint, as a result table."""

import contextlib
import warnings
from functools import cache
from typing import Any

import polars as pl

from racfade import channels, tables
from racfade._support import _files
from racfade._support._rows import Row
from racfade.ldpc import LdpcCode, shipped
from racfade.schemes.registry import SCHEMES
from racfade.simulation import error_table
from racfade.simulation.estimates import diagnoses
from racfade.simulation.running.checkpoint import most_trials
from racfade.simulation.running.checkpoint_format import Contents, key_of
from racfade.simulation.trials import harness
from racfade.simulation.trials.counts import FALSE_ALARMS, MISSED, Counts
from racfade.simulation.trials.diagnosis import ALONE
from racfade.simulation.trials.scheme_under_test import SENDER_COLUMNS, sender_columns

_COLUMNS = [*error_table.COLUMNS, *error_table.FOLD_COLUMNS, *channels.COLUMNS]
_COLUMNS += ["mean_energy", "revision", "key", "note", *error_table.LAST_COLUMNS, "command"]
_USUAL_CHANNEL = channels.label_of(channels.PAPERS).columns


def read_checkpoint(path: _files.StrPath) -> pl.DataFrame:
    """A row for each setting in a checkpoint, with the columns of :func:`simulate`.

    It also has the rows that no run would resume, such as those of an older ``revision`` or of a
    scheme since edited. ``key`` tells apart what looks alike: it is the same for the rows of one
    scheme, and differs if anything in the scheme does. The file is only read.
    """
    file = _files.as_path(path)
    contents = Contents.read(file)
    if contents.damaged_lines:
        message = f"{file}: damaged lines were skipped: {contents.damaged_lines}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    rows, diagnosed = [], list[Row]()
    for key, records in contents.records.items():
        chosen = most_trials(records)
        counts = sum((each.counts for each in chosen), Counts())
        seconds = sum(each.seconds for each in chosen)
        row: Row = {"key": str(key)[:8], "note": "the line with its settings is damaged"}
        row |= {"missed": counts.total(MISSED), "false_alarms": counts.total(FALSE_ALARMS)}
        with contextlib.suppress(LookupError, TypeError, ValueError, ArithmeticError):
            whole = _row(contents.descriptions[key], counts)
            found = _diagnosis(contents.descriptions[key], counts)
            row = tables.from_rows([whole | found], [*_COLUMNS, *SENDER_COLUMNS, *found]).row(
                0, named=True
            )
            diagnosed.append(found)
        rows.append(row | {"trials": counts.trials, "seconds": round(seconds, 3)})
    return tables.from_rows(
        rows, [*_COLUMNS, *sender_columns(rows), *diagnoses.columns_in(diagnosed)]
    )


def _diagnosis(description: dict[str, Any], counts: Counts) -> Row:
    if not counts.diagnoses:
        return {}
    settings, alone = description["settings"], description["names"][ALONE]
    point = settings["users"], settings["slots"], settings.get("activity", "fixed")
    return diagnoses.row_of(counts, *point, alone, narrow=False)


def _row(description: dict[str, Any], counts: Counts) -> Row:
    settings = description["settings"]
    users, slots, content = settings["users"], settings["slots"], settings["content"]
    names, revision = _names_and_revision(settings)
    row: Row = {"kind": "simulation", **names, **_USUAL_CHANNEL, "energy_limit": "peak"}
    row |= {name: settings[name] for name in _COLUMNS if name in settings and name != "users"}
    # Format 1 does not say, but no design of ALOHA takes Ka.
    row["given_ka"] = False if isinstance(content, dict) and settings["scheme"] == "aloha" else None
    row |= description.get("names", {})
    is_one_slot = isinstance(content, dict) and settings["scheme"] == "aloha" and slots == 1
    row["users" if is_one_slot else "ka"] = users
    activity = settings.get("activity", "fixed")
    row |= error_table.rates(counts, users, settings["k"], slots, activity)
    spent = counts.mean_energy(users)
    row["mean_energy"] = spent.share(row["energy_limit"])
    if not settings["fold"]:
        row |= dict.fromkeys(error_table.FOLD_COLUMNS)
    notes = [description.get("names", {}).get("note"), spent.note]
    notes.append(counts.note_on_the_cut(users, activity))
    if revision != settings["revision"]:
        notes.append("outdated: this version of racfade runs other trials for these settings")
    # Format 1 does not say. But only a search has fade levels, or a seed that `seed=` refuses.
    is_surely_searched = settings["fade_levels"] or settings["seed"] >= 2**63
    if description.get("is_searched", is_surely_searched):
        row["seed"] = None
        notes.append("a point of a search by threshold")
    elif "is_searched" not in description and settings["seed"] >= 2**32:
        notes.append("format 1 does not say whether a search by threshold derived this seed")
    row["note"] = "; ".join(filter(None, notes)) or None
    keyed = ["content", "revision", "lineage", "channel_key", "channel_settings", "chosen"]
    keyed += ["design", "design_key", "messages_key"]
    scheme = {name: settings[name] for name in keyed if name in settings}
    return row | {"key": key_of(scheme)[:8]}


def _names_and_revision(settings: dict[str, Any]) -> tuple[Row, int]:
    """The code and decoder, which the first files did not name, and today's revision."""
    content = settings["content"]
    if not isinstance(content, dict):
        return {}, harness.REVISION
    code = _shipped().get(content["code"], f"code-{content['code'][:8]}")
    module = SCHEMES[settings["scheme"]].module
    where = _USUAL_CHANNEL | settings
    name = settings["design"][0].partition(" (")[0] if "design" in settings else where["channel"]
    design = channels.facts_by_name(str(name), int(where["antennas"]))
    described: tuple[Row, int] = module.describe(content, code, design)
    return described


@cache
def _shipped() -> dict[str, str]:
    return {LdpcCode.named(name)._digest: name for name in shipped.RECIPES}
