"""What is being run, for the library to put in its tables, checkpoints and errors."""

from contextvars import ContextVar

command: ContextVar[str | None] = ContextVar("command", default=None)
"""The command line, if there is one."""
outermost: ContextVar[str | None] = ContextVar("outermost", default=None)
"""While a table is being made: that command line, or else the call."""
