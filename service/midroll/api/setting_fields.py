"""The settings as fields of bodies and replies, made from their declarations."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from midroll.common.errors import InvalidError
from midroll.common.names import check_name
from midroll.common.settings import Setting


def body_fields(declared: Mapping[str, Setting]) -> dict[str, Any]:
    """For `create_model`. Each may be null or left out."""
    fields = {}
    for name, setting in declared.items():
        kind = Annotated[str, AfterValidator(_name)] if setting.kind == "name" else setting.type
        checks: dict[str, Any] = setting.bounds
        fields[name] = (kind | None, Field(None, description=setting.help, **checks))
    return fields


def reply_fields(declared: Mapping[str, Setting]) -> dict[str, Any]:
    """For a `TypedDict`."""
    fields = {}
    for name, setting in declared.items():
        kind = int | float if setting.type is float else setting.type
        fields[name] = kind | None if setting.default is None else kind
    return fields


def _name(text: str) -> str:
    try:
        return check_name(text, "")
    except InvalidError as error:
        raise ValueError(str(error).removeprefix(": ")) from None
