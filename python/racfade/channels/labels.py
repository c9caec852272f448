"""What tables and pictures call a channel."""

from dataclasses import dataclass, field

from racfade._support._settings import Values

COLUMNS = ["channel", "antennas", "energy_limit"]


@dataclass(frozen=True)
class Label:
    name: str
    antennas: int
    title: str  # for a picture
    settings: Values = field(default_factory=dict)  # those that are unusual, and have no column

    @property
    def columns(self) -> dict[str, str | int]:
        return {"channel": self.name, "antennas": int(self.antennas)}


def title_of(name: str, antennas: int) -> str:
    return f"{name}, {'one antenna' if antennas == 1 else f'{antennas} antennas'}"
