"""JSON from outside: request bodies and policy files."""

import json
from typing import Any

from midroll.common.errors import InvalidError

MAX_NESTING = 16


def parse_object(content: bytes | str) -> dict[str, Any]:
    """A JSON object. NaN and infinity get through, so that validation can name their field."""
    if not content.strip():
        raise InvalidError("There is no content; send a JSON object.")
    try:
        value = json.loads(content)
        _check_nesting(value)
        json.dumps(value, ensure_ascii=False).encode()  # a lone surrogate cannot be stored
    except RecursionError:
        raise InvalidError(f"The JSON nests more than {MAX_NESTING} levels deep.") from None
    except ValueError as error:
        raise InvalidError(f"This is not valid JSON: {error}.") from None
    if not isinstance(value, dict):
        raise InvalidError("The JSON must be an object, in braces.")
    return value


def _check_nesting(value: object) -> None:
    level = [value]
    for _ in range(MAX_NESTING + 1):
        containers = [item for item in level if isinstance(item, dict | list)]
        if not containers:
            return
        level = [
            x for item in containers for x in (item.values() if isinstance(item, dict) else item)
        ]
    raise RecursionError
