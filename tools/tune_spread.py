"""Makes the table of tuned designs again: `python tools/tune_spread.py [CHECKPOINT [RECEIVER]]`.

At each row's setting, each choice competes with its two neighbours, as with `threshold --set`. A
figure is replaced only where the measurement rules it out, so that chance alone changes no design.
"""

import csv
import sys
from collections.abc import Callable
from typing import Any

from scipy.optimize import brentq

import racfade
from racfade import Channel, Gaussian, Multipath, Rayleigh, Spread
from racfade.channels import facts_of
from racfade.criterion import PAPERS_CRITERION
from racfade.own_code.recipe import Recipe
from racfade.schemes.spread import tuned
from racfade.schemes.spread.cancellation import Cancellation
from racfade.schemes.spread.design import Rule
from racfade.schemes.spread.receiver_limits import LIMITS
from racfade.schemes.spread.tuned import Tuned

SEED, PRECISION_DB = 1, 0.15
MOST_FALSE_ALARMS = 0.01  # a shorter CRC would otherwise always win
NEIGHBOURS: dict[str, Callable[[int], list[int]]] = {
    "length": lambda length: [length // 2, length, 2 * length],
    "signature_bits": lambda bits: [bits - 1, bits, bits + 1],
    "crc": lambda bits: [bits - 2, bits, bits + 2],
}


def channel_of(row: Tuned) -> Channel:
    if row.receiver == "gaussian":
        return Gaussian()
    if row.receiver == "echoes":
        return Multipath() if row.taps > 1 else Multipath("flat", max_delay=0)
    return Rayleigh(antennas=row.taps, asynchronous=row.receiver == "delays")


def measured(row: Tuned, rivals: dict[str, list[int]], checkpoint: str | None) -> dict[str, Any]:
    """The least energy, under the peak limit, of the best design that differs only so."""
    table = racfade.threshold(
        Recipe.named("spread", {"n": row.n, "k": row.k}, {}),
        channel=channel_of(row),
        ka=row.ka,
        pupe=row.pupe,
        settings={name: getattr(row, name) for name in NEIGHBOURS} | rivals,
        precision=max(PRECISION_DB, LIMITS[row.receiver].doubt_db),
        narrow=True,
        seed=SEED,
        checkpoint=checkpoint,
    )
    best = table.row(0, named=True)
    print("  {code}: {ebn0_db:.2f} dB, false alarms {false_alarm_rate:.4f}".format(**best))
    return best


def burden_at(row: Tuned, ebn0_db: float) -> float:
    """With which the model of cancellation needs this energy for the row's design."""
    channel = channel_of(row)
    rule = Rule(row.ka, row.n, row.k, facts_of(channel), "peak", PAPERS_CRITERION)
    levels = Spread.for_load(row.ka, n=row.n, k=row.k, channel=channel).levels

    def excess(burden: float) -> float:
        frame = rule.frame(row.length, row.k - row.signature_bits, burden)
        losses = Cancellation.of_levels(frame, levels, "peak").losses(ebn0_db, row.ka)
        return float(losses[0] - row.pupe)

    return round(brentq(excess, 0.3, 5), 2)


def retuned(row: Tuned, checkpoint: str | None) -> Tuned:
    found = measured(row, {}, checkpoint)
    for name, around in NEIGHBOURS.items():
        best = measured(row, {name: around(getattr(row, name))}, checkpoint)
        if best["ebn0_db_high"] < found["ebn0_db"] and best["false_alarm_rate"] < MOST_FALSE_ALARMS:
            chosen = dict(each.split("=") for each in best["settings"].split(", "))
            row, found = row._replace(**{name: int(chosen[name])}), best
    low, middle, high = (burden_at(row, found[f"ebn0_db{end}"]) for end in ("_low", "", "_high"))
    if not low <= row.burden <= high:
        row = row._replace(burden=middle)
    # The two rates are upper estimates, so they only rise.
    factor = max(found["false_alarm_rate_low"] / (row.near_misses + row.noise_words), 1)
    rates = {name: round(factor * getattr(row, name), 4) for name in ("near_misses", "noise_words")}
    return row._replace(**rates)


def main(checkpoint: str | None = None, receiver: str | None = None) -> None:
    rows = list(tuned.rows())
    for index, row in enumerate(rows):
        if receiver in (None, row.receiver):
            print(*row, sep=",", flush=True)
            rows[index] = retuned(row, checkpoint)
            with tuned.TABLE.open("w", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows([Tuned._fields, *rows])


if __name__ == "__main__":
    main(*sys.argv[1:])
