"""Write policies/default.json."""

from pathlib import Path

import numpy as np

from midroll.model.policy import Policy, Threshold
from midroll.model.relative import Relative
from midroll.policy_files import write_model

deviations = np.linspace(0.24, -0.24, 7)
transition = np.exp(-0.5 * ((0.95 * deviations[:, None] - deviations) / 0.04) ** 2)
transition /= transition.sum(axis=1, keepdims=True)
reward = np.exp(deviations / 2)
fewer, thresholds = np.zeros(7), []
for _ in range(48):
    value, stop = fewer, reward + 0.995 * transition @ fewer
    for _ in range(3000):
        value = np.maximum(stop, 0.995 * transition @ value)
    thresholds.append(Threshold(weights=(stop - 0.995 * transition @ value).tolist(), offset=0))
    fewer = value
policy = Policy(
    made_by="python scripts/make_default_policy.py",
    transition=transition.tolist(),
    emission=Relative(
        deviations=deviations.tolist(), noise=0.05, counting_noise=0.1, level_seconds=1800
    ),
    reward=reward.tolist(),
    initial=[1 / 7] * 7,
    discount=0.995,
    thresholds=thresholds,
)
write_model(Path(__file__).parents[1] / "policies" / "default.json", policy)
