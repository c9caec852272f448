"""What the scheme of each row was designed for, as far as that sets its curve apart."""

import re
from typing import NamedTuple

from racfade._support import _settings
from racfade.curve_files.table import Table

_COLUMN = re.compile(rf"(?:{_settings.KA}=(\d+)(?:, |$))?(.*)", re.DOTALL)


class Design(NamedTuple):
    ka: int | None = None
    channel: str | None = None

    def __str__(self) -> str:
        return " and ".join(filter(None, [f"Ka = {self.ka}" if self.ka else None, self.channel]))


def designs_in(table: Table, *, is_along_ka: bool) -> list[Design]:
    """A curve over Ka goes on through that of its design, where the column is empty."""
    blank = [None] * table.height

    def cells(name: str) -> list[str | float | None]:
        return table[name] if name in table else list(blank)

    parts = (_COLUMN.fullmatch(str(cell or "")) for cell in cells("designed_for"))
    designs = [Design(int(e[1]) if e[1] else None, e[2] or None) for e in parts if e is not None]
    if not is_along_ka:
        return designs
    asked = [_settings.by_name(cell).get(_settings.KA) for cell in cells("settings")]
    schemes = list(zip(cells("label"), cells("scheme"), asked, strict=True))
    known = {(scheme, design.ka) for scheme, design in zip(schemes, designs, strict=True)}
    return [
        design._replace(ka=int(ka))
        if design.ka is None and isinstance(ka, float) and (scheme, ka) in known
        else design
        for design, scheme, ka in zip(designs, schemes, cells("ka"), strict=True)
    ]
