"""Each number in the manual's table of limits is accepted by the code, and the next is not."""

import math
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import racfade
from racfade import (
    Aloha,
    InvalidInputError,
    LdpcCode,
    Multipath,
    PolarCode,
    Rayleigh,
    Spread,
    _core,
)
from racfade._support import _files
from racfade.bounds.curves import Curve, LimitCurve
from racfade.bounds.problem import Answer
from racfade.projection import DEFAULT_MAX_SUBSETS, check_search
from racfade.simulation.running.runner import Runner
from racfade.simulation.timetable import Timetable
from toy_schemes import Beacon

TABLE = (Path(__file__).parents[1] / "docs/model.md").read_text("utf-8").partition("## Limits")[2]
ROWS = dict(re.findall(r"^\| (?!Quantity|-)(.*?) \| (.*) \|$", TABLE, re.MULTILINE))
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"


def numbers_in(cell):
    plain = str.maketrans(RAISED, "0123456789-")
    found = re.findall(rf"(?:(\d)·)?(-?[0-9][0-9.]*)([{RAISED}]*)", cell)
    return [
        float(factor or 1) * float(base) ** int(power.translate(plain) or 1)
        for factor, base, power in found
    ]


def bound(ka=1, curves="converse", **options):
    racfade.bound(ka, curves=curves, **options)


def own(n=8, antennas=1):
    return Beacon(n, 8, Rayleigh(antennas))


def simulate(scheme, ka=1):
    racfade.simulate(scheme, ka=ka, ebn0_db=0)


def spread(bits, n=3000, channel=Rayleigh()):  # noqa: B008
    code = PolarCode.design(32, 8, crc=4)
    Spread(n=n, k=bits + 8, signature_bits=bits, code=code, channel=channel)


def lifted(edges):
    """A lifting that is within the limit of edges, but slow, is refused for its size."""
    try:
        LdpcCode.from_protograph([[1]], lift=edges)
    except InvalidInputError as error:
        if "edges" in str(error):
            raise


def read_file(mebibytes):
    with Path("big").open("wb") as file:
        file.truncate(mebibytes << 20)
    _files.read_bytes(Path("big"))


def picture(curves):
    racfade.plot(pl.DataFrame({"ka": 1, "ebn0_db": 1, "label": map(str, range(curves))}))


def log2(count):
    return math.ceil(math.log2(count))


def most(probe):
    return lambda limit: (lambda: probe(int(limit)), lambda: probe(int(limit) + 1))


def least(probe):
    return lambda limit: (lambda: probe(int(limit)), lambda: probe(int(limit) - 1))


def real(probe, side):
    return lambda limit: (lambda: probe(limit), lambda: probe(limit + side * 1e-3 * abs(limit)))


def within(probe):
    return [real(probe, -1), real(probe, 1)]


PROBES = {
    "users": [most(bound)],
    "users for `projection`, `polyanskiy`, `greedy` and `ngo`": [
        most(lambda ka: bound(ka, "projection")),
        most(lambda ka: bound(ka, "polyanskiy", channel=racfade.Gaussian())),
        most(lambda ka: bound(ka, "greedy")),
        most(lambda ka: bound(ka, "ngo", channel=racfade.Gaussian(), activity="poisson")),
    ],
    "`n` in a bound": [least(lambda n: bound(n=n, k=1)), most(lambda n: bound(n=n))],
    "`n` in a simulation": [most(lambda n: simulate(own(n)))],
    "`k`": [most(lambda k: bound(k=k)), most(lambda bits: bound(n=10, k=10 * bits))],
    "`k` for `spread`": [
        least(lambda k: Spread.for_load(1, n=1000, k=k)),
        real(lambda rate: Spread.for_load(1, n=204, k=8 + math.ceil(200 * rate)), 1),
    ],
    "PUPE target of a bound": within(lambda pupe: bound(pupe=pupe)),
    "PUPE target of `threshold`": within(lambda pupe: racfade.threshold(own(), ka=1, pupe=pupe)),
    "false-alarm target": within(lambda rate: bound(false_alarms=rate)),
    "precision of `threshold`": within(lambda db: racfade.threshold(own(), ka=1, precision=db)),
    "Eb/N0 given": within(lambda db: bound(ebn0_db=db)),
    "`mu`": within(racfade.asymptotic),
    "samples of a bound": [side(lambda count: bound(samples=count)) for side in (least, most)],
    "fold": [most(lambda t: bound(fold=t)), most(lambda t: Aloha(decoder="gm", fold=t))],
    "antennas": [most(Rayleigh), most(lambda size: simulate(own(math.ceil(size / 8), 8)))],
    "projection decoding": [
        most(lambda count: check_search("k", count, 1, DEFAULT_MAX_SUBSETS, "")),
        most(lambda size: racfade.projection_decode(np.eye(size, 80), np.ones(80), list_size=size)),
    ],
    "designed code": [
        least(lambda k: LdpcCode.design(40, k)),
        real(lambda rate: LdpcCode.design(math.ceil(8 / rate), 8), -1),
        real(lambda rate: LdpcCode.design(100, math.ceil(100 * rate)), 1),
        most(lambda n: LdpcCode.design(n if n > racfade.ldpc.family.lengths(400)[1] else 500, 400)),
    ],
    "polar code": [
        least(lambda n: PolarCode(2 ** int(math.log2(n)), [0])),
        most(lambda n: PolarCode(2 ** log2(n), [0])),
        most(lambda size: PolarCode(32, [0]).decode(np.ones(32), list_size=size)),
        most(lambda crc: PolarCode.design(64, 8, crc=crc)),
    ],
    "signatures of `spread`": [
        most(lambda count: spread(log2(count))),
        most(lambda count: spread(log2(count) - 10, 1024, Rayleigh(asynchronous=True))),
    ],
    "multipath for `spread`": [
        most(lambda late: spread(2, channel=Multipath("flat", 1, late, 0))),
        real(lambda turns: spread(2, 4096, Multipath("flat", 4096, 0, turns)), 1),
    ],
    "codewords of your own scheme": [most(lambda size: simulate(own(1024), -(-size // 1024)))],
    "curves in a picture": [most(picture)],
    "points in a sweep, or in several combined": [most(lambda count: bound(range(1, count + 1)))],
    "parity-check matrix": [
        most(lambda side: _core.check_matrix_size(1, side, 0)),
        most(lambda cells: _core.check_matrix_size(2**16, -(-cells // 2**16), 0)),
        most(lambda ones: _core.check_matrix_size(10**4, 10**4, ones)),
    ],
    "protograph lifting": [most(lifted)],
    "input file": [most(read_file)],
}


def test_every_row_has_its_probes():
    assert list(PROBES) == list(ROWS)


@pytest.mark.parametrize("quantity", PROBES)
def test_a_limit_is_accepted_and_the_next_value_refused(quantity, monkeypatch, tmp_path):
    # Limits are checked before any work, so the work is left out.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Curve, "solve", lambda *_: Answer.exact(0.5))
    monkeypatch.setattr(LimitCurve, "solver", lambda *_: lambda *_: 0.5)
    monkeypatch.setattr(Runner, "extend", lambda *_: None)
    monkeypatch.setattr(Timetable, "run", lambda *_: None)
    for probe, limit in zip(PROBES[quantity], numbers_in(ROWS[quantity]), strict=True):
        at_the_limit, past_it = probe(limit)
        at_the_limit()
        with pytest.raises(InvalidInputError):
            past_it()
