"""Seeded plans and ticks. `v1/decisions.json` has what the first release answered to them."""

import numpy as np

TICKS = 100


def plans_and_ticks(terms_class, policies, count=40):
    random, plans = np.random.RandomState(1), []  # the legacy generator's stream never changes
    while len(plans) < count:
        terms = terms_class(
            ads=int(random.randint(1, 6)),
            duration_seconds=float(random.choice([1800, 3600, 10_800])),
            end=str(random.choice(["firm", "estimated", "open"])),
            repeat=bool(random.rand() < 0.3),
            min_gap_seconds=float(random.choice([0, 300, 900])),
            lead_seconds=float(random.choice([0, 30])),
        )
        if terms.ads > terms.capacity:
            continue
        spacing = random.choice([60, 300]) * random.uniform(0.9, 1.1, TICKS)
        viewers = np.rint(np.exp(random.uniform(2, 6) + random.normal(0, 0.06, TICKS).cumsum()))
        viewers[1:][random.rand(TICKS - 1) < 0.05] = np.nan
        viewers[1:][random.rand(TICKS - 1) < 0.03] = 1
        policy = policies[random.randint(len(policies))]
        plans.append((policy, [terms], [1_772_395_200 + spacing.cumsum()], [viewers]))
    return plans
