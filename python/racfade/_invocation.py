"""The command line that is being run, for the library to put in its tables and errors."""

from contextvars import ContextVar

command: ContextVar[str | None] = ContextVar("command", default=None)
