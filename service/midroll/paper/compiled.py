"""Compiling the inner loops with numba."""

import functools
import signal
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from midroll.common.errors import MidrollError

try:
    import numba
except ModuleNotFoundError:
    raise MidrollError(
        "This command needs numba, which is not installed. On an Intel Mac, numba runs only up to "
        "Python 3.13: install midroll again with that version."
    ) from None

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Sums may be reordered, which lets them vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def compiled_step(function: _Function) -> _Function:
    """For a function that other compiled code calls."""
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # nowhere to write the cache, as in a read-only container
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def compiled(function: _Function) -> _Function:
    """For a function that Python calls. Ctrl-C waits until it returns.

    numba runs Python code to convert arguments and results. An interrupt there becomes a
    SystemError or a segmentation fault.
    """
    native = compiled_step(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        usual = signal.getsignal(signal.SIGINT)
        if not callable(usual) or threading.current_thread() is not threading.main_thread():
            return native(*arguments)
        held: list[int] = []
        signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
        try:
            return native(*arguments)
        finally:
            signal.signal(signal.SIGINT, usual)
            if held:
                signal.raise_signal(signal.SIGINT)

    return cast(_Function, call)
