"""Questions that a flag can answer."""

import sys
from collections.abc import Callable
from typing import TypeVar

import typer

from midroll.common.errors import InvalidError

_T = TypeVar("_T")


class Questions:
    """With `asking` off, as in a script, an answer that has no flag and no default is an error."""

    def __init__(self, *, asking: bool) -> None:
        self.asking = asking
        self._has_asked = False

    def ask(
        self,
        question: str,
        flag: str,
        given: object | None,
        read: Callable[[str], _T],
        default: object | None = None,
        *,
        hint: str | None = None,
        unanswered: object | None = None,
    ) -> _T:
        """`read` raises InvalidError for a bad answer. A person is then asked again.

        With `unanswered`, a script need not know the question. That value stands in when flags
        have answered everything so far, or when piped answers have run out.
        """
        if given is None and self.asking and (unanswered is None or self._has_asked):
            self._has_asked = True
            if hint:
                print(hint)
            while True:
                try:
                    answer = typer.prompt(question, None if default is None else str(default))
                except typer.Abort:
                    if unanswered is None or sys.stdin.isatty():
                        raise
                    print()
                    self.asking = False
                    break
                try:
                    return read(answer.strip())
                except InvalidError as error:
                    print(error)
        default = default if unanswered is None else unanswered
        if given is None and default is None:
            raise InvalidError(f"Give {flag}: {question[0].lower()}{question[1:]}.")
        try:
            return read(str(default if given is None else given).strip())
        except InvalidError as error:
            raise InvalidError(f"{flag}: {error}") from None
