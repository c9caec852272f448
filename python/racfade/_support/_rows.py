"""A row of a result table. It stands apart so that a worker need not load Polars."""

Row = dict[str, str | int | float | None]
