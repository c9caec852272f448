"""``threshold``: the least energy at which a simulated scheme meets a PUPE."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import product

import polars as pl

from racfade import _checks, _files, channels, tables
from racfade._progress import at_most_every, progress_bar
from racfade.errors import InvalidInputError
from racfade.schemes.protocol import Scheme, SchemeForLoad
from racfade.simulation.estimates.race import Race
from racfade.simulation.estimates.tally_book import TallyBook
from racfade.simulation.running.runner import Runner
from racfade.simulation.trials.experiment import CSI
from racfade.simulation.trials.scheme_under_test import SETTINGS
from racfade.simulation.trials.schemes_for_loads import schemes_for

PRECISION_RANGE = (0.002, 2.0)
PUPE_RANGE = (1e-6, 0.9)
_SHOW_SECONDS = 0.25

COLUMNS = [*SETTINGS, "ka", "n", "k", "slots", "fold", "seed", "version", "pupe"]
COLUMNS += ["ebn0_db", "ebn0_db_low", "ebn0_db_high", "false_alarm_rate", "note", "seconds"]
COLUMNS += channels.COLUMNS


def threshold(
    scheme: Scheme | SchemeForLoad | Sequence[Scheme | SchemeForLoad],
    *,
    ka: int | Iterable[int],
    pupe: float | Iterable[float] = 0.1,
    precision: float = 0.05,
    csi: str = "blind",
    frames: bool = False,
    narrow: bool = False,
    seed: int = 0,
    threads: int | None = None,
    checkpoint: _files.StrPath | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> pl.DataFrame:
    """The least Eb/N0 at which the scheme's PUPE is ``pupe``, to within ``precision`` dB.

    In place of a scheme, a function of ``ka`` may make one for each load.
    Given several schemes, such as one for each code, every row reports the best for its load. If a
    scheme has a ``fold``, the PUPE is the paper's T-fold bound. ALOHA is measured slot by slot,
    and the loads share those trials; ``frames=True`` runs whole frames instead.
    ``checkpoint`` and ``executor`` are as in :func:`simulate`.

    The interval allows for lost frames that the run has not yet met, which takes about
    ``20 / (pupe * precision)`` frames. ``narrow=True`` leaves that out, and ``note`` says so.

    A PUPE that no energy reaches gives ``inf`` and a ``note``. Ctrl-C raises
    :class:`Interrupted`, which carries the finished rows and the interval so far.

    >>> from racfade import Aloha
    >>> table = threshold(Aloha(), ka=100, precision=0.2)
    >>> round(table["ebn0_db"].item())
    10
    """
    loads = _checks.integers("ka", ka, 1, _checks.MAX_USERS)
    targets = _checks.reals("pupe", pupe, *PUPE_RANGE)
    _checks.grid_size(ka=loads, pupe=targets)
    precision = _checks.real("precision", precision, *PRECISION_RANGE)
    csi, seed = _checks.choice("csi", csi, CSI), _checks.seed(seed)
    books: dict[int, TallyBook] = {}
    contenders: dict[int, list[TallyBook]] = {load: [] for load in loads}
    for load in loads:
        for each in schemes_for(scheme, load):
            if id(each) not in books:
                books[id(each)] = TallyBook(each, csi=csi, seed=seed, whole_frames=bool(frames))
            books[id(each)].frames.check(load, csi)
            contenders[load].append(books[id(each)])
        profiles = (book.frames.profile for book in contenders[load])
        if len({(each.n, each.k, each.channel, each.energy_limit) for each in profiles}) > 1:
            raise InvalidInputError(
                "scheme: the schemes or codes compared must have one n, k, channel and energy limit"
            )

    runner = Runner(threads, checkpoint, executor)
    points = list(product(targets, loads))
    races: list[Race] = []

    def table() -> pl.DataFrame:
        rows = filter(None, (race.row() for race in races))
        return tables.from_rows([row | {"csi": csi, "seed": seed} for row in rows], COLUMNS)

    with tables.keeping(table), runner, progress_bar(progress) as update:

        @at_most_every(_SHOW_SECONDS)
        def show(*_: object) -> None:
            label, share = races[-1].status()
            update(label, (len(races) - 1 + share) / len(points))

        run = partial(runner.extend, show=show, expect_more=True)
        for target, load in points:
            races.append(Race(contenders[load], load, target, precision, run, narrow=bool(narrow)))
            show()
            races[-1].run()
    return table()
