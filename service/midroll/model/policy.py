"""Models and policies, and the JSON that holds them."""

import hashlib
import json
import re
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, Field, JsonValue, ValidationError, model_validator

from midroll.common.errors import FieldError, InvalidError, invalid
from midroll.common.jsontext import parse_object
from midroll.model.arrays import Floats, Ints
from midroll.model.autopilot import Autopilot
from midroll.model.document import (
    MAX_STATES,
    Document,
    Number,
    Probability,
    normalised,
    sums_to_one,
)
from midroll.model.emissions import Categorical, Poisson
from midroll.model.per_channel import PerChannel
from midroll.model.relative import Relative
from midroll.model.shape import Shape

FORMAT_VERSION = 2
"""Only a policy with an `autopilot` section needs it. Others are still written as format 1."""
MAX_POLICY_BYTES = 2 * 2**20
MAX_ADS = 1000

Emission = Poisson | Categorical | Relative
Distribution = Annotated[
    list[Probability], Field(max_length=MAX_STATES), AfterValidator(sums_to_one)
]


class Model(Document):
    """An audience: a hidden Markov chain, how counts arise from it, and what an ad earns."""

    format_version: Literal[1, 2] = 1
    made_by: str | None = Field(None, description="The command that made this file.")
    description: str | None = None
    tick_seconds: float = Field(60, ge=0.1, le=86400, description="Time between transitions.")
    transition: list[Distribution] = Field(min_length=1, max_length=MAX_STATES)
    emission: Emission = Field(discriminator="kind")
    reward: list[Number] = Field(fail_fast=True)
    initial: Distribution
    notes: dict[str, JsonValue] | None = Field(None, description="Never read by the service.")

    @model_validator(mode="before")
    @classmethod
    def _oldest_format(cls, fields: Any) -> Any:
        """Take the oldest format that holds the content, so that most releases can read it."""
        if isinstance(fields, dict) and fields.get("format_version", 1) in (1, 2):
            return fields | {"format_version": 1 if fields.get("autopilot") is None else 2}
        return fields

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        sizes = {f"transition[{i}]": len(row) for i, row in enumerate(self.transition)}
        sizes |= {"emission": self.emission.states}
        sizes |= {"reward": len(self.reward), "initial": len(self.initial)}
        for field, size in sizes.items():
            self._check_size(field, size)
        return self

    def _check_size(self, field: str, size: int) -> None:
        if size != self.states:
            message = f"covers {size} states but transition has {self.states} rows; make them agree"
            raise FieldError(message, field=field)

    @property
    def states(self) -> int:
        return len(self.transition)

    @cached_property
    def family(self) -> tuple[str, int]:
        """Models of one family can be filtered together."""
        return self.emission.kind, self.states

    @cached_property
    def transition_matrix(self) -> Floats:
        """(states, states), each row summing to exactly 1."""
        return normalised(self.transition)

    @cached_property
    def initial_belief(self) -> Floats:
        result: Floats = np.array(self.initial) / sum(self.initial)
        return result

    @cached_property
    def reward_vector(self) -> Floats:
        return np.array(self.reward)

    @cached_property
    def shape(self) -> Shape:
        """The audience's usual shape. The paper's emissions have a flat one."""
        return self.emission.shape if isinstance(self.emission, Relative) else Shape()

    @cached_property
    def engagement_order(self) -> Ints:
        """The states from most to least engaged: by mean count, or else by reward."""
        rank = self.emission.means if isinstance(self.emission, Poisson) else self.reward
        return np.argsort(-np.array(rank), kind="stable")

    @cached_property
    def version(self) -> str:
        """A hash of the content, whatever its layout in the file."""
        content = json.dumps(self.model_dump(exclude_defaults=True), sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:8]

    def renormalised(self) -> list[str]:
        """A sentence for each row whose rounding is mended in use."""
        rows = {f"transition[{i}]": row for i, row in enumerate(self.transition)}
        rows["initial"] = self.initial
        if isinstance(self.emission, Categorical):
            for i, row in enumerate(self.emission.probabilities):
                rows[f"emission.probabilities[{i}]"] = row
        return [
            f"{field} sums to {sum(row):.6g} and is renormalised."
            for field, row in rows.items()
            if abs(sum(row) - 1) > 1e-6
        ]

    def to_json(self) -> str:
        """Indented JSON, with each list of numbers on one line."""
        text = json.dumps(self.model_dump(exclude_none=True), indent=2, ensure_ascii=False)
        return (
            re.sub(r"\[\n[-+.\deE,\s]+\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n"
        )


class Threshold(Document):
    """Stop when weights times belief is at least the offset."""

    weights: list[Number] = Field(fail_fast=True)
    offset: Number


class Policy(Model):
    """A model with stationary thresholds: `thresholds[l - 1]` is for `l` ads remaining."""

    discount: float | None = Field(None, gt=0, le=1, description="Used to find the thresholds.")
    thresholds: list[Threshold] = Field(min_length=1, max_length=MAX_ADS)
    autopilot: Autopilot | None = Field(None, description="Lets the policy decide with no plan.")

    @model_validator(mode="after")
    def _check_thresholds(self) -> Self:
        for i, threshold in enumerate(self.thresholds):
            self._check_size(f"thresholds[{i}].weights", len(threshold.weights))
        return self

    @cached_property
    def weights(self) -> Floats:
        """(ads, states)."""
        return np.array([threshold.weights for threshold in self.thresholds])

    @cached_property
    def offsets(self) -> Floats:
        return np.array([threshold.offset for threshold in self.thresholds])

    def with_autopilot(self, autopilot: Autopilot, **labels: str) -> "Policy":
        """A copy with that section. `labels` replace `made_by` or `description`."""
        return Policy.model_validate(self.model_dump() | labels | {"autopilot": autopilot})

    def margin(self, belief: Floats, ads_remaining: Ints) -> Floats:
        """How far each (n, states) belief is past its threshold. Stop at zero or more."""
        return margins(PerChannel.of(self), belief, ads_remaining)


def margins(policies: PerChannel[Policy], belief: Floats, ads_remaining: Ints) -> Floats:
    """`Policy.margin` for channels whose policies have the same number of states."""
    weights, first, levels = policies.join(lambda policy: policy.weights)
    offsets, _, _ = policies.join(lambda policy: policy.offsets)
    level = first + np.clip(ads_remaining, 1, levels) - 1
    result: Floats = (weights[level] * belief).sum(axis=1) - offsets[level]
    return result


def parse_model(content: bytes | str) -> Model:
    """The model in some JSON; a `Policy` if it has thresholds."""
    fields = parse_object(content)
    return _validate(Policy if "thresholds" in fields else Model, fields)


def parse_policy(content: bytes | str) -> Policy:
    model = parse_model(content)
    if not isinstance(model, Policy):
        raise InvalidError(
            "thresholds: missing, so this is a model; `midroll solve` makes a policy of it",
            field="thresholds",
        )
    return model


_Kind = TypeVar("_Kind", bound=Model)


def _validate(kind: type[_Kind], fields: dict[str, Any]) -> _Kind:
    version = fields.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InvalidError(
            f"format_version: {version} is newer than the {FORMAT_VERSION} that this midroll "
            "reads; upgrade midroll",
            field="format_version",
        )
    if version == 2 and fields.get("autopilot") is None:
        raise InvalidError(
            "format_version: 2 is for a policy with an `autopilot` section; add one, or write 1",
            field="format_version",
        )
    # The API adds these two when it returns a policy, and that reply should load again.
    fields = {key: value for key, value in fields.items() if key not in ("name", "version")}
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        found = error.errors(include_url=False, include_input=False)[0]
        first, location = dict(found), found["loc"]
        if location[:1] == ("emission",):  # pydantic puts the emission's kind in the path
            first["loc"] = location[:1] + location[2:]
        raise invalid(first) from error
