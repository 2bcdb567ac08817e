"""Regenerate policies/paper-*.json from the paper's matrices: python scripts/make_paper_policies.py

As in the paper, the toy model is solved by value iteration and the other two by SPSA.
"""

import argparse
from pathlib import Path

from midroll.model.policy_files import write_model
from midroll.paper import published
from midroll.paper.problem import Problem
from midroll.paper.solvers import solve

# At 0.99 the five-state policies would run every ad at once for most beliefs, or for all of them.
SHIPPED = {
    "paper-toy": (published.TOY, 0.99),
    "paper-youtube": (published.YOUTUBE, 0.999),
    "paper-twitch": (published.TWITCH, 0.999),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path(__file__).parents[1] / "policies")
    folder = parser.parse_args().folder
    for name, (model, discount) in SHIPPED.items():
        problem = Problem.of(model, ads=published.ADS, discount=discount)
        best = solve.optimum(problem, seed=0)
        if model is published.TOY:
            linear = solve.nearest_linear(problem, best.values, seed=0)
        else:
            linear = solve.best_linear(problem, seed=0)
        policy = solve.as_policy(model, linear, discount, "python scripts/make_paper_policies.py")
        write_model(folder / f"{name}.json", policy)
        print(f"{name} earns {linear.value.mean:.5g} of an optimal {best.value:.5g}")


if __name__ == "__main__":
    main()
