"""Questions that a flag can answer."""

from collections.abc import Callable
from typing import TypeVar

import typer

from midroll.common.errors import InvalidError

_T = TypeVar("_T")


class Questions:
    """With `asking` off, as in a script, an answer that has no flag and no default is an error."""

    def __init__(self, *, asking: bool) -> None:
        self.asking = asking

    def ask(
        self,
        question: str,
        flag: str,
        given: object | None,
        read: Callable[[str], _T],
        default: object | None = None,
        *,
        hint: str | None = None,
    ) -> _T:
        """`read` raises InvalidError for a bad answer. A person is then asked again."""
        if given is None and self.asking:
            if hint:
                print(hint)
            while True:
                answer = typer.prompt(question, default=None if default is None else str(default))
                try:
                    return read(answer.strip())
                except InvalidError as error:
                    print(error)
        if given is None and default is None:
            raise InvalidError(f"Give {flag}: {question[0].lower()}{question[1:]}.")
        try:
            return read(str(default if given is None else given).strip())
        except InvalidError as error:
            raise InvalidError(f"{flag}: {error}") from None
