"""A command's flags for the settings, made from their declarations."""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from midroll.common.errors import InvalidError
from midroll.common.settings import DECLARED, Setting

Command = Callable[..., None]


def setting_flags(
    name: str, *, panel: str | None = None, variables: bool = False
) -> Callable[[Command], Command]:
    """Put the flags that are declared for this command in place of its parameter `settings`.

    That parameter then gets a dictionary of those that were given, by the API's names. With
    `variables`, each can also be given as one, such as MIDROLL_CPM.
    """
    declared = [setting for setting in DECLARED.values() if name in setting.commands]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            values = {setting: arguments.pop(_parameter_name(setting)) for setting in declared}
            given = {s.name: _checked(s, value) for s, value in values.items() if value is not None}
            command(**arguments, settings=given)

        parameters = []
        for parameter in inspect.signature(command).parameters.values():
            if parameter.name == "settings":
                parameters += [_parameter(setting, panel, variables) for setting in declared]
            else:
                parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter_name(setting: Setting) -> str:
    return setting.flag.replace("-", "_")


def _parameter(setting: Setting, panel: str | None, variables: bool) -> inspect.Parameter:
    name, default = _parameter_name(setting), "none" if setting.default is None else setting.default
    option = typer.Option(
        f"--{setting.flag}",
        help=setting.help + f" Default: {default}." * (setting.kind != "bool"),
        envvar=f"MIDROLL_{name.upper()}" if variables else None,
        show_envvar=False,
        show_default=False,
        rich_help_panel=panel,
        # These refuse a bad variable as they do a bad flag.
        min=setting.least if variables else None,
        max=setting.most if variables else None,
    )
    annotation = Annotated[setting.type | None, option]  # type: ignore[name-defined]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _checked(setting: Setting, value: Any) -> Any:
    """Refuses what the service would."""
    if setting.most is None:
        return value
    least = setting.least if setting.above is None else math.nextafter(setting.above, math.inf)
    if not least <= value <= setting.most:
        start = f"from {least:g} to"
        if setting.above is not None:
            start = f"above {setting.above:g} and at most"
        raise InvalidError(f"--{setting.flag} must be {start} {setting.most:,}, not {value:g}.")
    return value
