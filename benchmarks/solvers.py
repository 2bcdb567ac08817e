"""Accuracy and CPU time of both solvers, on the paper's models and on random ones.

    python benchmarks/solvers.py [--random 40]

Every figure is a share of value iteration's value. A star marks thresholds that left the order of
engagement, and "at once" is the share earned by running every ad without looking.
"""

import argparse
import time

import numpy as np

from midroll.model.emissions import Poisson
from midroll.model.policy import Model
from midroll.paper import published
from midroll.paper.problem import Problem
from midroll.paper.solvers import solve

Case = tuple[str, Model, float, int]

PAPER: list[Case] = [
    ("toy", published.TOY, 0.9, 1),
    ("toy", published.TOY, 0.9, 5),
    ("toy", published.TOY, 0.99, 5),
    ("YouTube", published.YOUTUBE, 0.99, 5),
    ("YouTube", published.YOUTUBE, 0.999, 5),
    ("Twitch", published.TWITCH, 0.99, 5),
]


def random_case(seed: int) -> Case:
    """A model with shuffled states, which will seldom meet the paper's assumptions."""
    random = np.random.default_rng(seed)
    states = int(random.integers(2, 13))
    index = np.arange(states)
    moves = {
        "banded": (np.abs(index[:, None] - index) == 1) * random.uniform(0.3, 1, (states, states)),
        "dense": random.dirichlet(np.ones(states), states),
        "sparse": random.dirichlet(np.full(states, 0.15), states),
        "cyclic": np.eye(states)[np.roll(index, 1)] + 0.001,
    }
    shape = str(random.choice(list(moves)))
    stay = random.choice([0, 0.5, 0.8, 0.95])
    transition = stay * np.eye(states) + (1 - stay) * moves[shape] / moves[shape].sum(1)[:, None]
    top = random.choice([6, 40, 300, 100_000])
    means = top * np.sort(random.uniform(random.choice([0.05, 0.05, 0.97]), 1, states))[::-1]
    rewards = [means, means * random.uniform(0.05, 1, states), np.exp(-0.8 * index)]
    shuffle = random.permutation(states)
    model = Model(
        transition=np.minimum(transition[np.ix_(shuffle, shuffle)], 1).tolist(),
        emission=Poisson(means=means[shuffle].tolist()),
        reward=rewards[random.integers(3)][shuffle].tolist(),
        initial=random.dirichlet(np.full(states, random.choice([0.1, 100]))).tolist(),
    )
    discount = float(random.choice([0.5, 0.9, 0.97, 0.99, 0.999], p=[0.1, 0.15, 0.2, 0.3, 0.25]))
    return f"{states} {shape}, to {top:,}", model, discount, int(random.choice([1, 3, 5, 8]))


def measure(name: str, model: Model, discount: float, ads: int) -> float:
    """Print one row, and return SPSA's share."""
    start = time.process_time()
    problem = Problem.of(model, ads=ads, discount=discount)
    best = solve.optimum(problem, seed=0)
    nearest = solve.nearest_linear(problem, best.values, seed=0)
    middle = time.process_time()
    searched = solve.best_linear(problem, seed=0)
    end = time.process_time()

    def share(linear: solve.LinearPolicy) -> str:
        star = " " if (linear.order == problem.engagement_order).all() else "*"
        mean, error, _ = linear.value
        return f"{mean / best.value:7.2%} ± {error / best.value:.2%}{star}"

    print(
        f"{name:22} {discount:<5} {ads} ads  value {best.value:<9.6g} "
        f"bound {best.upper_bound / best.value:7.2%}  "
        f"at once {problem.value_at(range(ads)) / best.value:4.0%}  "
        f"nearest {share(nearest)} {middle - start:4.1f} s  "
        f"SPSA {share(searched)} {end - middle:4.1f} s",
        flush=True,
    )
    return searched.value.mean / best.value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random", type=int, default=40, help="how many random models")
    cases = PAPER + [random_case(seed) for seed in range(parser.parse_args().random)]
    shares = [measure(*case) for case in cases]
    print(f"SPSA's median share is {np.median(shares):.2%}, and its least is {min(shares):.2%}.")
    raise SystemExit(min(shares) < 0.98)


if __name__ == "__main__":
    main()
