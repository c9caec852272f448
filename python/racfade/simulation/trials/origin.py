"""Where a scheme came from, so that its rows and its errors can say how to run it again."""

import shlex
from dataclasses import dataclass

from racfade.schemes.experiment import Experiment

REPLAY = "; to replay it: "


@dataclass(frozen=True)
class Origin:
    parameters: str | None = None  # as the column has them
    code_key: str | None = None
    scheme: str = "scheme"  # as Python would name it
    keywords: tuple[str, ...] = ()  # of ``frames``, that make it and choose its channel
    flags: tuple[str, ...] | None = None  # the same for the command line, if that ran it

    def replay(self, experiment: Experiment, trial: int, *, one_slot: bool) -> str:
        """The line that runs this trial alone."""
        point: dict[str, object] = {"users" if one_slot else "ka": experiment.users}
        point |= {"ebn0_db": experiment.ebn0_db, "seed": experiment.seed}
        point |= {} if experiment.csi == "blind" else {"csi": experiment.csi}
        point |= {"activity": experiment.activity} if experiment.is_poisson else {}
        is_diagnosed = experiment.diagnosis is not None
        if self.flags is not None:
            words = [*self.flags]
            for name, value in (point | {"only": trial}).items():
                words += [f"--{name.removesuffix('_db')}", str(value)]
            return shlex.join(["racfade", "frames", *words, *["--diagnose"] * is_diagnosed])
        point |= {"trials": [trial]} | ({"diagnose": True} if is_diagnosed else {})
        listed = [self.scheme, *self.keywords, *(f"{n}={value!r}" for n, value in point.items())]
        return f"next(racfade.frames({', '.join(listed)}))"
