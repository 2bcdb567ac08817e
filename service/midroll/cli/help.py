"""Help for people: no `<bool>` on a switch, and no `0<=x<=65535`. An error states the limit."""

from copy import copy
from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption

_VALUES = {"int": "N", "float": "NUMBER", "str": "TEXT", "dir": "FOLDER"}


class _PlainHelp:
    _showing_help = False

    def format_help(self, ctx: Any, formatter: Any) -> None:
        self._showing_help = True
        try:
            super().format_help(ctx, formatter)  # type: ignore[misc]
        finally:
            self._showing_help = False

    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        return [_plain(each, ctx) for each in parameters] if self._showing_help else parameters


class Command(_PlainHelp, TyperCommand):
    pass


class Group(_PlainHelp, TyperGroup):
    pass


def _plain(parameter: Any, ctx: Any) -> Any:
    shown = copy(parameter)
    shown.min = shown.max = None
    if not isinstance(shown, TyperOption):
        shown.metavar = shown.metavar or shown.name.upper()
        shown.display_type_rich = lambda ctx: None
    elif shown.is_flag:
        shown.metavar = ""
    elif shown.metavar is None:
        kind = shown.display_type(ctx).strip("<>").removesuffix(" range")
        kind = kind.removeprefix("list[").removesuffix("]")
        shown.metavar = kind if "|" in kind else _VALUES.get(kind, kind.upper())
    return shown
