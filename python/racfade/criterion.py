"""What is asked beyond the PUPE: the error measure, a limit on false alarms, and who is active."""

from dataclasses import dataclass
from typing import Self

from racfade._support import _checks
from racfade._support._rows import Row

MEASURES = ("pupe", "md+fa")
ACTIVITIES = ("fixed", "poisson")
DESIGN_PARAMETERS = ("false_alarms", "activity")
COLUMNS = ["activity", "measure", "false_alarm_target"]


@dataclass(frozen=True)
class Criterion:
    false_alarms: float | None = None
    measure: str = "pupe"
    activity: str = "fixed"

    @classmethod
    def checked(
        cls, false_alarms: object = None, measure: object = "pupe", activity: object = "fixed"
    ) -> Self:
        return cls(
            None
            if false_alarms is None
            else _checks.real("false_alarms", false_alarms, 1e-12, 1e3),
            _checks.choice("measure", measure, MEASURES),
            _checks.choice("activity", activity, ACTIVITIES),
        )

    @property
    def is_poisson(self) -> bool:
        return self.activity == "poisson"

    @property
    def is_the_papers(self) -> bool:
        return self == PAPERS_CRITERION

    def at(self, pupe: float) -> "Criterion":
        """With no cut and no limit, a list of every message would meet any PUPE."""
        if self.is_poisson and self.false_alarms is None and self.measure == "pupe":
            return Criterion(pupe, self.measure, self.activity)
        return self

    @property
    def design(self) -> dict[str, object]:
        """What a maker of schemes is passed. Its own defaults stand for the paper's criterion."""
        given: dict[str, object] = {"activity": self.activity} if self.is_poisson else {}
        return given if self.false_alarms is None else given | {"false_alarms": self.false_alarms}

    @property
    def phrase(self) -> str:
        """For an error."""
        if self.measure != "pupe":
            return "the measure md+fa"
        return "a fixed count" if self.is_the_papers else "a false-alarm target or a Poisson count"

    def columns(self) -> Row:
        return dict(zip(COLUMNS, (self.activity, self.measure, self.false_alarms), strict=True))


PAPERS_CRITERION = Criterion()


def words(activity: object, measure: object, false_alarms: object, pupe: object) -> str:
    """For a legend, from a row's cells. It is empty for the paper's criterion."""
    is_poisson = activity == "poisson"
    parts = ["Poisson count"] if is_poisson else []
    if measure == "md+fa":
        parts.append("misses + false alarms")
    if isinstance(false_alarms, float) and not (is_poisson and false_alarms == pupe):
        parts.append(f"false alarms {false_alarms:g}")
    return "".join(f", {part}" for part in parts)
