from collections.abc import Mapping
from typing import Any

import httpx

from midroll.errors import MidrollError


class ApiError(MidrollError):
    """The service refused a request. `field` names the value at fault, if there is one."""

    def __init__(self, message: str, *, status: int, field: str | None = None) -> None:
        super().__init__(message, field=field)
        self.status = status


class UnreachableError(MidrollError):
    """No usable reply came, so the request may or may not have taken effect."""


def from_problem(problem: Mapping[str, Any], status: int) -> ApiError:
    message = problem.get("detail") or problem.get("title") or f"The service answered {status}."
    return ApiError(str(message), status=problem.get("status", status), field=problem.get("field"))


def from_response(response: httpx.Response) -> ApiError:
    """A refusal, which is no problem document when a proxy wrote it."""
    try:
        problem = response.json()
    except ValueError:
        problem = None
    if not isinstance(problem, dict):
        problem = {
            "detail": f"{response.url.netloc.decode()} answered {response.status_code}, but not as "
            "midroll does. Check the address, and any proxy in front of it."
        }
    elif response.status_code == 401 and "detail" in problem:
        problem["detail"] = f"{problem['detail']} MIDROLL_API_KEY sets it."
    return from_problem({**problem, "status": response.status_code}, response.status_code)
