"""What an ad earns in each state."""

import numpy as np

from midroll.common.errors import InvalidError
from midroll.model.emissions import Poisson
from midroll.model.policy import Model


def with_reward(model: Model, reward: list[float] | None, rates: list[float] | None) -> Model:
    """The model with this `reward`, or with mean viewers times `rates`: the paper's alpha_i g_i."""
    check_reward(reward, rates, poisson=isinstance(model.emission, Poisson))
    if rates is not None and isinstance(model.emission, Poisson):
        rates = rates * model.states if len(rates) == 1 else rates
        _check_length("--rates", rates, model.states)
        reward = np.multiply(rates, model.emission.means).tolist()
    if reward is None:
        return model
    _check_length("--reward", reward, model.states)
    return Model.model_validate(
        model.model_dump(include=set(Model.model_fields)) | {"reward": reward}
    )


def check_reward(reward: list[float] | None, rates: list[float] | None, *, poisson: bool) -> None:
    """What can be checked before there is a model."""
    if rates is None:
        return
    if reward is not None:
        raise InvalidError("Give --reward or --rates, not both.")
    if not poisson:
        raise InvalidError("--rates multiply Poisson means, and this model has none; use --reward.")
    if not all(0 <= rate <= 1 for rate in rates):
        raise InvalidError("--rates: these are shares of viewers, so give each from 0 to 1.")


def _check_length(flag: str, numbers: list[float], states: int) -> None:
    if len(numbers) != states:
        raise InvalidError(f"{flag}: give one for each of {states} states, not {len(numbers)}.")
