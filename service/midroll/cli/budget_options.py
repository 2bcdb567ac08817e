"""From the flags of `train`, `backtest` and `replay` to the rules that they play by."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from midroll.common.errors import InvalidError
from midroll.common.settings import DECLARED

if TYPE_CHECKING:
    from midroll.training.rules import Rules


def rules_of(settings: Mapping[str, Any]) -> "Rules":
    from midroll.training.rules import Rules

    try:
        return Rules.of(settings)
    except InvalidError as error:
        raise InvalidError(re.sub(r"\w+_\w+", _as_flag, f"{error}.")) from None


def _as_flag(word: re.Match[str]) -> str:
    return f"--{DECLARED[word[0]].flag}" if word[0] in DECLARED else word[0]


def for_autopilot(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those that a plan would not keep."""
    return {name: value for name, value in settings.items() if DECLARED[name].autopilot_only}


def refuse(reason: str, **flags: object) -> None:
    """Stop at the first of these flags that was given, rather than ignore it."""
    for name, value in flags.items():
        if value is not None:
            raise InvalidError(f"--{name.replace('_', '-')} {reason}.")
