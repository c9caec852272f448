"""What each figure shows. A recipe yields its curves, each with its label."""

from collections.abc import Iterator

import polars as pl

from racfade.bounds.asymptotic_table import asymptotic
from racfade.bounds.curves import title_of
from racfade.figures.lab import Lab
from racfade.schemes import Aloha, Spread

Curves = Iterator[tuple[str, pl.DataFrame]]

_PAPER_CODES = ("paper-400", "paper-200")
# One-fold ALOHA and TIN give out with few users, so those are sampled more finely.
_LIGHT_LOADS = [2, 8, 14]
_LOADS = list(range(25, 251, 25))


def _paper_schemes(fold: int) -> list[Aloha]:
    return [Aloha(code=code, decoder="gm", fold=fold) for code in _PAPER_CODES]


def _gm_effort(lab: Lab) -> tuple[float, float]:
    """A threshold's precision in dB, and the most errors to spend on it."""
    return (1.0, 150) if lab.quick else (0.2, 10_000)


def energy_against_load(lab: Lab) -> Curves:
    fine = sorted({*_LIGHT_LOADS, *_LOADS, *range(20, 100, 5)})
    for fold in (1, 4):
        yield f"{fold}-ALOHA, genie-aided bound", lab.bound(fine, "aloha-fbl", fold=fold)
    effort, loads = _gm_effort(lab), [25, *_LOADS[1::2]] if lab.quick else [5, *_LOADS]
    for fold, where in [(1, _LIGHT_LOADS), (4, loads)]:
        table = lab.thresholds(_paper_schemes(fold), where, *effort)
        yield f"{fold}-ALOHA, LDPC scheme (gm, q = 0)", table
    ours = 0.25 if lab.quick else 0.05
    yield "Ours: ALOHA with the joint receiver", lab.thresholds([Aloha()], loads, ours)
    spread = [lab.thresholds([Spread.for_load(ka)], [ka], 2 * ours) for ka in (25, 100, 250)]
    yield "Ours: spread", pl.concat(spread)
    yield "Ours: achievability (greedy)", lab.bound(loads, "greedy")
    yield title_of("tin"), lab.bound(sorted({*fine, 42, 44}), "tin")
    for curve in ("shamai-bettesh", "converse", "replica"):
        yield title_of(curve), lab.bound(fine, curve)


def error_against_energy(lab: Lab) -> Curves:
    # As in the paper, each Ka uses the code that reaches PUPE 0.1 first.
    best = lab.thresholds(_paper_schemes(4), [50, 150, 250], *_gm_effort(lab))
    for ka, code in best.select("ka", "code").rows():
        scheme = Aloha(code=code, decoder="gm", fold=4)
        yield f"Ka = {ka}, {code}, q = 0", lab.error_curve(scheme, ka, range(6, 23, 2), errors=15)


def density_against_energy(lab: Lab, pupe: float) -> Curves:
    densities = [step / 200 for step in range(1, 41)]
    for curve in ("replica", "projection", "converse-iid", "converse", "reeves-gastpar"):
        lab.announce(curve)
        yield title_of(curve), asymptotic(densities, curves=curve, pupe=pupe)


def _slot(decoder: str) -> Aloha:
    return Aloha(code="paper-400", decoder=decoder, n=400)


def one_slot(lab: Lab, users: int) -> Curves:
    energies = range(6, 23, 2)
    cases = {"blind": "Blind", "count": "Known number of users", "full": "Known gains"}
    if users == 4:
        # The blind decoder already looks for four.
        del cases["count"]
    for csi, label in cases.items():
        errors = 200 if csi == "full" else 15
        yield label, lab.error_curve(_slot("gm"), users, energies, errors=errors, csi=csi)
    options = {"n": 400, "ebn0_db": energies}
    yield "Random-coding bound", lab.bound(users, "aloha-fbl", fold=users, slots=1, **options)
    yield "Converse", lab.bound(users, "converse", **options)


def components(lab: Lab) -> Curves:
    for decoder, label in [("gm", "Up to 500 components (gm)"), ("gm1", "One component (gm1)")]:
        yield label, lab.error_curve(_slot(decoder), 4, range(11, 26, 2), errors=20)
