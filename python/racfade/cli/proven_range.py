"""A table of bounds for people: its curves by what they claim, and the range that they prove."""

import math
import textwrap
from collections import defaultdict
from typing import TYPE_CHECKING, Any, NamedTuple

from racfade.bounds.problem import FALLS_SHORT, OTHER_MEASURE

if TYPE_CHECKING:
    import polars as pl

_UNQUOTED = (*FALLS_SHORT, OTHER_MEASURE)
_PROOF = "proof"
_HEADINGS = {
    _PROOF: "The bounds that prove the range",
    "converse": "Converses, which no scheme can beat",
    "achievability": "Achievability bounds, which some scheme meets",
    "genie-aided": "Genie-aided curves, whose receiver is told what it cannot know",
    "asymptotic": "Limits for very many users, which prove nothing here",
    "approximation": "Approximations, which prove nothing",
}


class _End(NamedTuple):
    value: float
    curve: str
    row: int


def with_proven_ranges(table: "pl.DataFrame") -> str:
    """The table, and a line for each setting with both a converse and an achievability bound."""
    from racfade.cli.terminal import WIDTH

    found = "ebn0_db" if "ebn0_db_low" in table.columns else "pupe"
    form, what = ("{:.2f} dB ({})", "Eb/N0") if found == "ebn0_db" else ("{:.3g} ({})", "PUPE")
    ranges = _ranges(table, found)
    text = _grouped(table, {end.row for ends in ranges.values() for end in ends})
    lines = []
    for setting, ends in ranges.items():
        lead = f"Proven at {setting}:" if setting else f"Proven: the least {what} is from"
        low, high = (form.format(end.value, end.curve) for end in ends)
        lines += textwrap.wrap(f"{lead} {low} to {high}.", WIDTH, break_on_hyphens=False)
    return "\n".join([text, *lines, ""]) if lines else text


def _ranges(table: "pl.DataFrame", found: str) -> dict[str, tuple[_End, _End]]:
    """For each setting that has both, the best converse and the best achievability bound."""
    given = "pupe" if found == "ebn0_db" else "ebn0_db"
    varying = [name for name in ("ka", "n", "k", given) if table[name].n_unique() > 1]
    below: dict[str, list[_End]] = defaultdict(list)
    above: dict[str, list[_End]] = defaultdict(list)
    for index, row in enumerate(table.iter_rows(named=True)):
        if (row["note"] or "").startswith(_UNQUOTED):
            continue
        # Of each interval, the end that claims less.
        low, high = row[f"{found}_low"], row[f"{found}_high"]
        if row["kind"] == "converse" and math.isfinite(low):
            below[_setting(row, varying)].append(_End(low, row["curve"], index))
        if row["kind"] == "achievability" and math.isfinite(high):
            above[_setting(row, varying)].append(_End(high, row["curve"], index))
    return {each: (max(below[each]), min(above[each])) for each in below if each in above}


def _setting(row: dict[str, Any], varying: list[str]) -> str:
    parts = [*(f"{name}={row[name]:.10g}" for name in varying), row.get("settings")]
    return ", ".join(filter(None, parts))


def _grouped(table: "pl.DataFrame", proving: set[int]) -> str:
    from racfade.cli.terminal import to_terminal

    groups: dict[str, list[int]] = {name: [] for name in _HEADINGS}
    for row, kind in enumerate(table["kind"]):
        groups[_PROOF if row in proving else kind].append(row)
    order: list[int] = []
    headings = {}
    for name, rows in groups.items():
        if rows:
            headings[len(order)] = f"{_HEADINGS[name]}:"
            order += rows
    return to_terminal(table[order], headings if len(headings) > 1 else None)
