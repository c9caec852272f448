"""Flags that several commands share: each group is a dataclass, and a section of the help."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Annotated, Any, get_args

from typer.core import TyperCommand


class SectionedCommand(TyperCommand):
    """Typer shows an option's panel only in Rich's help, which is slow to load."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if record := parameter.get_help_record(ctx):
                panel = getattr(parameter, "rich_help_panel", None)
                sections.setdefault(panel or usual, []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def _flags_of(group: Any) -> list[inspect.Parameter]:
    """Each is in the group's ``SECTION``, unless it names its own."""
    flags = []
    for parameter in inspect.signature(group).parameters.values():
        kind, shared = get_args(parameter.annotation)
        option = copy.copy(shared)
        option.rich_help_panel = shared.rich_help_panel or group.SECTION
        flags.append(parameter.replace(annotation=Annotated[kind, option]))
    return flags


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces each parameter that is a dataclass by one option for each of its fields."""
    declared = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in declared if is_dataclass(p.annotation)}
    parameters = [
        each.replace(kind=each.KEYWORD_ONLY)
        for p in declared
        for each in (_flags_of(p.annotation) if p.name in groups else [p])
    ]

    @wraps(command)
    def wrapper(**values: Any) -> None:
        made = {
            name: group(
                **{field: values.pop(field) for field in inspect.signature(group).parameters}
            )
            for name, group in groups.items()
        }
        command(**made, **values)

    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
