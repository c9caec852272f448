"""What a column's heading means: its quantity, and the unit that its numbers are in."""

import math
import re
import unicodedata
from dataclasses import dataclass

from racfade import tables

SHARES = ("p_md", "p_fa")
ANY_RATE = "error_rate"
"""Stands for several rates, which are drawn together under their own names."""
RATES = ("pupe", "pupe_fold", "ber", "ser", *SHARES, ANY_RATE)
CAPITAL_K = "K"
"""Papers write K for the users as well as for the message bits, so it stays apart from both."""

NO_CURVE = re.compile(
    r"(?<![a-z])(snr|sinr|es.?n[0o]|time|runtime|seconds|iterations?|power|throughput|rate|load|id"
    r"|index|frames|errors|err|std|ci|low|high|lower|upper)(?![a-z])(?!.bound)|^unnamed"
)
"""Headings of numbers that stand beside a curve, but are none."""

_ALIASES = {
    "ka": ["activeusers"],
    "mu": ["\N{GREEK SMALL LETTER MU}"],
    "ebn0_db": ["ebn0", "ebno", "ebn0db", "ebnodb", "ebn0indb"],
    "pupe": ["pe", "fer"],
    "label": ["legend"],
    "ber": [],
    "ser": [],
    "p_md": [],
    "p_fa": [],
}
# These give way if another column has the quantity's own name.
_LOOSE_ALIASES = {
    "ka": ["numberofactiveusers", "activeuserska", "activedevices", "kactive"],
    "users": ["numberofusers", "numusers", "nusers", "devices"],
    "pupe": ["bler", "wer", "cer", "per", "perr", "perror", "errorrate", "errorprobability"],
}
_LOOSE_ALIASES["pupe"] += [f"{unit}errorrate" for unit in ("block", "frame", "word", "packet")]
_LOOSE_ALIASES["pupe"] += ["probabilityoferror", "peruserprobabilityoferror", "perusererror"]
_FILLERS = r"\b(required|minimum|minimal|min|least|target|the|number of|active users(?= +\W*k))\b"
_LOOK_ALIKES = str.maketrans(
    "\u0410\u0412\u0415\u041a\u041c\u041e\u0420\u0422\u0430\u0435\u043e\u0440\u0441\u039a\u0395"
    "\u2010\u2011\u2012\u2013\u2014\u2212\u2018\u2019\u201c\u201d\u00d7",
    "ABEKMOPTaeopcKE------''\"\"x",
)
_UNIT = re.compile(
    r"(.*?)[\s,_/]*(?:[(\[]\s*(?:in\s+)?([^()\[\]]*?)\s*[)\]]"
    r"|(?:in\s+)?(%|(?<![a-z])(?:per ?cent(?:age)?|pct|db|linear|lin)))\W*",
    re.IGNORECASE,
)
_LOGARITHM = re.compile(r"log_?\{?10\}?[\s_]*\(?(.*?)\)?", re.IGNORECASE)
_POWER_OF_TEN = re.compile(r"[x*]?\s*(?:1e|10\^?\{?)(-\d{1,2})\}?")
_SAME_UNITS = {"percent": "%", "per cent": "%", "percentage": "%", "pct": "%", "lin": "linear"}
_NO_UNIT = {"", "-", "--", "1", "#", "count", "users", "user", "devices", "bits", "bit", "uses"}
_NO_UNIT |= {"probability", "prob", "fraction", "ratio", "ka", "s", "sec", "none"}
_REAL_UNITS = {"%", "db", "linear", "log10"}


def is_rate(name: str) -> bool:
    """Also an end of a rate's interval."""
    return name.removesuffix("_low").removesuffix("_high") in RATES


def alike(text: str) -> str:
    """One spelling for texts that look the same: in width, spaces, dashes, quotes or script."""
    text = unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES)
    return " ".join("".join(c for c in text if unicodedata.category(c) != "Cf").split())


def _squeezed(name: str) -> str:
    plain = re.sub(r"\\(math[a-z]+|text[a-z]*|rm)\b", "", name)
    return "".join(filter(str.isalnum, plain.casefold()))


_EXACT = {_squeezed(name): name for name in [*tables.COLUMNS, *_ALIASES]}
_EXACT |= {alias: name for name, aliases in _ALIASES.items() for alias in aliases}
_LOOSE = {alias: name for name, aliases in _LOOSE_ALIASES.items() for alias in aliases}


def unit_named(text: str) -> str | None:
    """The unit that a cell under a heading names, '' for none, or None if it is no unit."""
    unit = alike(text).casefold().strip("()[] ").removeprefix("in ")
    unit = _SAME_UNITS.get(unit, unit)
    if unit in _REAL_UNITS or _POWER_OF_TEN.fullmatch(unit):
        return unit
    return "" if unit in _NO_UNIT else None


@dataclass(frozen=True)
class Heading:
    text: str  # as typed
    stem: str  # without its unit
    unit: str = ""
    quantity: str | None = None
    is_loose: bool = False

    @classmethod
    def of(cls, text: str) -> "Heading":
        text = text.strip()
        stem, unit = alike(text), ""
        if (match := _UNIT.fullmatch(stem)) and match[1]:
            written = match[3] or match[2]
            # Other words in brackets are part of the name, as in "Eb/N0 (ours)".
            if (named := unit_named(written)) is not None:
                stem, unit = match[1], named
        if match := _LOGARITHM.fullmatch(stem):
            stem, unit = match[1], "log10"
        if stem.strip("$") == CAPITAL_K:
            return cls(text, stem, unit, CAPITAL_K)
        if name := _EXACT.get(_squeezed(stem)):
            return cls(text, stem, unit, name)
        spellings = map(_squeezed, (stem, re.sub(_FILLERS, "", stem.casefold())))
        loose = (_LOOSE.get(each) or _EXACT.get(each) for each in spellings)
        name = next(filter(None, loose), None)
        if name == "k" and re.search(r"\bK\b", stem):
            name = "ka" if "users" in stem.casefold() else CAPITAL_K
        return cls(text, stem, unit, name, is_loose=True)

    @property
    def own_name(self) -> str:
        return self.text.casefold()

    def quantity_within(self) -> tuple[str | None, str]:
        """For a heading such as ``EbN0_mine``, the quantity and the rest."""
        words = list(re.finditer(r"[^\s_,:()\[\]-]+", self.stem))
        for size in (2, 1):
            for first, last in zip(words, words[size - 1 :], strict=False):
                name = Heading.of(self.stem[first.start() : last.end()]).quantity
                if name in ("ebn0_db", *RATES):
                    rest = f"{self.stem[: first.start()]} {self.stem[last.end() :]}"
                    rest = re.sub(r"(?i)^[\s_]*db(?![a-z])", "", rest).strip(" _,:-")
                    return name, re.sub(r"^[(\[](.*)[)\]]$", r"\1", rest)
        return None, self.stem if self.unit else self.text


def quantity(name: str) -> str:
    """racfade's name for a column such as ``EBNO`` or ``Eb/N0 (dB)``; other names are kept."""
    heading = Heading.of(name)
    return heading.quantity or heading.own_name


def is_taken(name: str) -> bool:
    """Whether a column of this name would be read as one that result tables have."""
    return quantity(name) in {*tables.ALL_COLUMNS, *SHARES, CAPITAL_K}


def in_standard_unit(value: float, unit: str, name: str) -> float:
    """Energies in dB, and error rates from 0 to 1. Raises ValueError if the unit does not fit."""
    if unit in ("", "db" if name.startswith("ebn0_db") else "linear"):
        return value
    if unit == "linear" and value > 0:
        return 10 * math.log10(value)
    if unit == "%" and (is_rate(name) or name == "mu"):
        return value / 100
    if unit == "log10" and is_rate(name):
        return float(10 ** min(value, 1.0))
    if (power := _POWER_OF_TEN.fullmatch(unit)) and not name.startswith("ebn0_db"):
        return value * float(f"1e{power[1]}")
    raise ValueError(f"{value:g} in the unit {unit!r} makes no sense for {name}")
