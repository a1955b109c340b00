"""Give a command a flag for each keyword of a function."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

Command = Callable[..., None]
Declared = dict[str, tuple[Any, str | None, str]]  # by keyword: type, placeholder and help


def option_group(keyword: str, panel: str, declared: Declared) -> Callable[[Command], Command]:
    """The command gets the flags that were used as one dict, under `keyword`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(**arguments: Any) -> None:
            values = {name: arguments.pop(name) for name in declared}
            used = {
                name: comma_separated(value) if isinstance(value, list) else value
                for name, value in values.items()
                if value is not None
            }
            command(**arguments, **{keyword: used})

        own = [p for p in inspect.signature(command).parameters.values() if p.name != keyword]
        added = [_parameter(name, panel, *details) for name, details in declared.items()]
        gathered.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        gathered.__annotations__ = {p.name: p.annotation for p in [*own, *added]}
        return gathered

    return decorate


def _parameter(
    name: str, panel: str, kind: Any, metavar: str | None, text: str
) -> inspect.Parameter:
    flag = "--" + name.replace("_", "-")
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def comma_separated(values: list[str]) -> list[str]:
    return [item.strip() for value in values for item in value.split(",") if item.strip()]
