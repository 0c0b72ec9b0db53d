"""The declared options as click's."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from geoalloc.options import Option, declared

F = TypeVar("F", bound=Callable[..., Any])


class Numbers(click.ParamType):
    """``5:30``, ``10:100:10`` or ``5,10,20``; ranges include their end."""

    name = "numbers"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> range | list[int]:
        try:
            if ":" not in value:
                return [int(part) for part in value.split(",")]
            first, last, *step = map(int, value.split(":"))
            if first <= last and len(step) <= 1 and min(step, default=1) > 0:
                return range(first, last + 1, *step)
        except ValueError:
            pass
        self.fail(
            f"{value!r} is not a range such as 5:30 or 10:100:10, or a list such as 5,10,20.", param, ctx
        )


def _number_or_text(number: type) -> Callable[..., float | str | None]:
    def convert(context: click.Context, parameter: click.Parameter, text: str | None) -> float | str | None:
        try:
            return text and number(text)
        except ValueError:
            return text

    return convert


def _share(context: click.Context, parameter: click.Parameter, text: str | None) -> float | None:
    try:
        return None if text is None else float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a share, such as 0.9 or 90%.") from None


def _once(joined: str) -> dict[str, Any]:
    """For an option that one might expect to add up when repeated, and of which click would keep the last."""

    def only(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> str | None:
        if len(given) > 1:
            raise click.UsageError(f"{parameter.opts[0]} can be given only once. Join the {joined}.", context)
        return given[0] if given else None

    return {"multiple": True, "callback": only}


REPEATED = {"multiple": True, "callback": lambda context, parameter, given: given or None}
KINDS: dict[str, dict[str, Any]] = {
    "whole": {"type": int, "metavar": "N"},
    "number": {"type": float, "metavar": "X"},
    "numbers": {"type": float, "metavar": "X", **REPEATED},
    "range": {"type": Numbers(), "metavar": "A:B"},
    "switch": {"is_flag": True},
    "band": {"callback": _number_or_text(int)},
    "amount": {"callback": _number_or_text(float), "metavar": "X"},
    "sql": {"metavar": "SQL", **_once("conditions with AND or OR")},
    "file": {"metavar": "FILE", **_once("files first")},
    "raster": {"metavar": "RASTER", **_once("rasters first")},
    "share": {"callback": _share, "metavar": "S"},
    "column": {"metavar": "COLUMN"},
    "files": {"metavar": "FILE", **REPEATED},
}


def _as_click(name: str, option: Option) -> Callable[[F], F]:
    settings: dict[str, Any] = {"help": option.help, "required": option.required}
    settings |= KINDS.get(option.kind, {})
    if option.kind == "files":
        settings["help"] += " May be repeated."
    if option.choices:
        settings["type"] = click.Choice(list(option.choices))
    if option.metavar:
        settings["metavar"] = option.metavar
    if option.default is not None:
        settings |= {"default": option.default, "show_default": True}
    return click.option(*option.flags or [f"--{name.replace('_', '-')}"], name, **settings)


def declared_options(command: F) -> F:
    """Give a command's function the options that are declared for its name."""
    for name, option in reversed(declared().items()):
        if command.__name__ in option.commands:
            command = _as_click(name, option)(command)
    return command
