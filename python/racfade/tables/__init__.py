"""Result tables: their column types, and their forms in files."""

import io
import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from racfade._support import _files, _settings, _signals
from racfade._support._rows import Row
from racfade.errors import Interrupted, InvalidInputError
from racfade.tables import mat_files

TEXT_COLUMNS = {
    "label",
    "curve",
    "kind",
    "note",
    "scheme",
    "code",
    "codebook",
    "decoder",
    "csi",
    "version",
    "key",
    "channel",
    "energy_limit",
    "source",
}
# In other people's files, these may well head numbers.
_OUR_TEXT_COLUMNS = {"activity", "measure", "binds", "settings"}
ORIGIN_COLUMNS = ["parameters", "code_key", "command"]
"""They say how to make a row again, and are too long to be shown."""
_OUR_TEXT_COLUMNS |= {"designed_for", "messages", *ORIGIN_COLUMNS}
WHOLE_COLUMNS = {"series", "ka", "users", "n", "k", "fold", "slots", "list_size", "seed"}
WHOLE_COLUMNS |= {"trials", "sent", "missed", "false_alarms", "revision", "antennas", "frames"}
_MEASURED = {
    f"{name}{end}"
    for name in ("ebn0_db", "pupe", "pupe_fold", "false_alarm_rate")
    for end in ("", "_low", "_high")
}
TRUTH_COLUMNS = {"given_ka", "given_states"}
COLUMNS = (
    TEXT_COLUMNS
    | TRUTH_COLUMNS
    | WHOLE_COLUMNS
    | _MEASURED
    | {"mu", "seconds", "mean_energy", "false_alarm_target"}
)
ALL_COLUMNS = COLUMNS | _OUR_TEXT_COLUMNS
_LIKE_A_FORMULA = r"[=+\-@\t\r']"


def column_type(name: str) -> type[pl.DataType]:
    if name in TRUTH_COLUMNS:
        return pl.Boolean
    if name in TEXT_COLUMNS | _OUR_TEXT_COLUMNS:
        return pl.String
    return pl.Int64 if name in WHOLE_COLUMNS else pl.Float64


def from_rows(rows: Sequence[Row], columns: Sequence[str]) -> pl.DataFrame:
    """A table with these columns; what a row lacks is null."""
    data = {name: [row.get(name) for row in rows] for name in columns}
    return pl.DataFrame(data, schema={name: column_type(name) for name in columns})


def numbered(table: pl.DataFrame) -> pl.DataFrame:
    """Led by ``series``, a number for each curve, since pgfplots filters rows by number."""
    curves = [
        (
            row["label"],
            row.get("channel"),
            _settings.channel_part(row.get("settings")),
            _settings.by_name(row.get("settings")).get(_settings.KA),
        )
        for row in table.to_dicts()
    ]
    numbers = {curve: index for index, curve in enumerate(dict.fromkeys(curves), start=1)}
    series = pl.Series("series", [numbers[curve] for curve in curves], pl.Int64)
    return table.select(series, "label", pl.exclude("series", "label"))


def to_csv(table: pl.DataFrame) -> str:
    # A spreadsheet would run a label that starts like a formula. An apostrophe keeps it text.
    return table.with_columns(
        pl.col(pl.String).str.replace(f"^({_LIKE_A_FORMULA})", "'$1")
    ).write_csv()


def from_csv_text(cell: str) -> str:
    return re.sub(f"^'(?={_LIKE_A_FORMULA})", "", cell)


def to_json(table: pl.DataFrame) -> str:
    """A list of row objects. JSON has no infinity, so that is null; ``note`` says why."""
    rows = [
        {name: None if _is_infinite(value) else value for name, value in row.items()}
        for row in table.iter_rows(named=True)
    ]
    return json.dumps(rows, indent=1, allow_nan=False) + "\n"


def _is_infinite(value: object) -> bool:
    return isinstance(value, float) and math.isinf(value)


_TEX_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "#$%&_{}"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "\n": " ",
        "\r": " ",
    }
)


def from_tex(text: str) -> str:
    """Undoes the escapes of :func:`to_pgfplots`."""
    plain = {escape: chr(code) for code, escape in _TEX_ESCAPES.items() if escape != " "}
    return re.sub("|".join(map(re.escape, plain)), lambda match: plain[match[0]], text)


def to_pgfplots(table: pl.DataFrame) -> str:
    """Space-separated columns. Text is escaped for TeX and braced; a missing number is ``nan``."""

    def cell(name: str, value: object) -> str:
        if table.schema[name] == pl.String:
            return "{" + str(value or "").translate(_TEX_ESCAPES) + "}"
        return "nan" if value is None else repr(int(value) if isinstance(value, bool) else value)

    rows = (" ".join(cell(*item) for item in row.items()) for row in table.iter_rows(named=True))
    return "\n".join([" ".join(table.columns), *rows]) + "\n"


def _to_parquet(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    return buffer.getvalue()


_WRITERS: dict[str, Callable[[pl.DataFrame], str | bytes]] = {
    ".csv": to_csv,
    ".json": to_json,
    ".parquet": _to_parquet,
    ".dat": to_pgfplots,
    ".mat": mat_files.of,
}


def check_destination(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InvalidInputError(f"{path}: a table's name must end in {', '.join(_WRITERS)}")
    _files.check_writable(path)


def write(table: pl.DataFrame, path: Path) -> None:
    """Saves the table in the format that the file's ending names."""
    check_destination(path)
    content = _WRITERS[path.suffix.lower()](table)
    _files.write_bytes(path, content.encode() if isinstance(content, str) else content)


@contextmanager
def keeping(finished: Callable[[], pl.DataFrame]) -> Iterator[None]:
    """If Ctrl-C, SIGTERM or an error ends the block, what is finished leaves as ``table``."""
    try:
        with _signals.sigterm_as_ctrl_c():
            yield
    except KeyboardInterrupt:
        raise Interrupted(finished()) from None
    except InvalidInputError as error:
        error.table = finished()
        raise
