"""The lines under a table of bounds: between which two values the truth is proven to lie."""

import math
import textwrap
from collections import defaultdict
from typing import TYPE_CHECKING, Any

from racfade.bounds.problem import FALLS_SHORT, OTHER_MEASURE

if TYPE_CHECKING:
    import polars as pl

_UNQUOTED = (*FALLS_SHORT, OTHER_MEASURE)


def with_proven_ranges(table: "pl.DataFrame") -> str:
    """The table, and a line for each setting with both a converse and an achievability bound."""
    from racfade.cli.terminal import WIDTH, to_terminal

    found, given = ("ebn0_db", "pupe") if "ebn0_db_low" in table.columns else ("pupe", "ebn0_db")
    varying = [name for name in ("ka", "n", "k", given) if table[name].n_unique() > 1]
    settings: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for row in table.iter_rows(named=True):
        parts = [*(f"{name}={row[name]:.10g}" for name in varying), row.get("settings")]
        settings[", ".join(filter(None, parts))].append(row)
    form, what = ("{:.2f} dB ({})", "Eb/N0") if found == "ebn0_db" else ("{:.3g} ({})", "PUPE")
    lines = []
    for setting, rows in settings.items():
        sound = [row for row in rows if not (row["note"] or "").startswith(_UNQUOTED)]
        # Of each interval, the end that claims less.
        below, above = (
            [
                (row[f"{found}_{end}"], row["curve"])
                for row in sound
                if row["kind"] == kind and math.isfinite(row[f"{found}_{end}"])
            ]
            for kind, end in [("converse", "low"), ("achievability", "high")]
        )
        if below and above:
            lead = f"Proven at {setting}:" if setting else f"Proven: the least {what} is from"
            line = f"{lead} {form.format(*max(below))} to {form.format(*min(above))}."
            lines += textwrap.wrap(line, WIDTH, break_on_hyphens=False)
    return to_terminal(table) + ("\n".join(["", *lines, ""]) if lines else "")
