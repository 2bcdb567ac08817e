"""How the user starts midroll, so that advice which names a command works as typed."""

import logging
import shlex
import shutil
import sys
from functools import cache
from pathlib import Path


@cache
def program() -> str:
    """`midroll` if that is on the PATH, and otherwise such as `.venv/bin/midroll`."""
    script = Path(sys.argv[0])
    if script.stem != "midroll":
        script = Path(sys.executable).with_name("midroll")
    if not (found := shutil.which(script.absolute())):
        return f"{shlex.quote(sys.executable)} -m midroll"
    if (on_path := shutil.which("midroll")) and Path(on_path).samefile(found):
        return "midroll"
    return shlex.quote(str(script if script.parent.name else script.absolute()))


def as_typed(text: str) -> str:
    """Messages write a command in backticks, as `midroll serve`. This names the real program."""
    return text.replace("`midroll ", f"`{program()} ") if "`midroll " in text else text


class AdvisingRecord(logging.LogRecord):
    def getMessage(self) -> str:  # noqa: N802
        return as_typed(super().getMessage())
