"""The exceptions and warnings that racfade raises."""

from typing import TYPE_CHECKING

from racfade._core import InvalidInputError

if TYPE_CHECKING:
    import polars as pl

__all__ = ["Interrupted", "InvalidInputError", "SignBitWarning"]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended a computation. ``table`` holds the rows that were finished."""

    def __init__(self, table: "pl.DataFrame") -> None:
        super().__init__()
        self.table = table


class SignBitWarning(UserWarning):
    """A code contains the complement of each of its words, which costs one message bit."""
