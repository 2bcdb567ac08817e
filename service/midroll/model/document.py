"""What the parts of a policy file have in common."""

from functools import cache, cached_property
from itertools import islice
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from midroll.model.arrays import Floats

MAX_STATES = 64
# The paper prints a row that sums to 0.99. Rounding of that size is mended; more is a mistake.
ROUNDING = 0.0101
_MANY_FIELDS = 100

Number = Annotated[float, Field(ge=-1e15, le=1e15)]
Probability = Annotated[float, Field(ge=0, le=1)]


class Document(BaseModel):
    """Immutable and strict: no unknown fields, NaN, or booleans and strings for numbers."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _few_unknown_fields(cls, fields: Any) -> Any:
        """Only the first error is shown, and one for each of a million keys would take seconds."""
        if not isinstance(fields, dict) or len(fields) <= _MANY_FIELDS:
            return fields
        known = {name: fields[name] for name in cls.model_fields if name in fields}
        return dict(islice(fields.items(), _MANY_FIELDS)) | known

    def prepare(self) -> None:
        """Work out now all that it and its parts would cache at their first use."""
        for part in [*vars(self).values()]:
            if isinstance(part, Document):
                part.prepare()
        for name in _cached_names(type(self)):
            getattr(self, name)


@cache
def _cached_names(kind: type) -> list[str]:
    members = (member for parent in kind.__mro__ for member in vars(parent).items())
    return [name for name, value in members if isinstance(value, cached_property)]


def normalised(rows: list[list[float]]) -> Floats:
    """Rows of probabilities, with their rounding mended."""
    matrix = np.array(rows)
    result: Floats = matrix / matrix.sum(axis=1, keepdims=True)
    return result


def sums_to_one(row: list[float]) -> list[float]:
    if abs(sum(row) - 1) > ROUNDING:
        raise ValueError(f"sums to {sum(row):.6g}; these are probabilities and must sum to 1")
    return row
