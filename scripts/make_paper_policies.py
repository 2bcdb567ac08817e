"""Regenerate policies/paper-*.json from the paper's matrices."""

from pathlib import Path

import numpy as np

from midroll.model.policy import Policy, Threshold
from midroll.policy_files import write_model
from midroll.training.paper import published

SHIPPED = {
    "paper-toy": (published.TOY, 0.99),
    "paper-youtube": (published.YOUTUBE, 0.999),
    "paper-twitch": (published.TWITCH, 0.999),
}

for name, (model, discount) in SHIPPED.items():
    ahead, reward = discount * model.transition_matrix, model.reward_vector
    fewer, thresholds = np.zeros(model.states), []
    for _ in range(published.ADS):
        value = stop = reward + ahead @ fewer
        for _ in range(20_000):
            value = np.maximum(stop, ahead @ value)
        thresholds.append(Threshold(weights=(stop - ahead @ value).round(6).tolist(), offset=0))
        fewer = value
    fields = model.model_dump() | {"made_by": "python scripts/make_paper_policies.py"}
    policy = Policy(**fields, discount=discount, thresholds=thresholds)
    write_model(Path(__file__).parents[1] / "policies" / f"{name}.json", policy)
