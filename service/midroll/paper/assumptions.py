"""The paper's assumptions on a model, and the structure that it proves of a policy.

The assumptions are sufficient for that structure, not necessary, so none of this refuses a file.
Entries are named as they are in the file.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, islice, pairwise

import numpy as np

from midroll.model.arrays import Floats
from midroll.model.emissions import Categorical, Poisson
from midroll.model.policy import Model, Policy

MAX_VIOLATIONS = 100
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Finding:
    name: str
    claim: str
    holds: bool | None
    """None when it does not apply, and `note` then says why."""
    violations: list[str]
    """The first `MAX_VIOLATIONS`."""
    note: str | None = None


def assumptions(model: Model, discount: float) -> list[Finding]:
    """A1 to A4, with the states in the file's order."""
    reward, transition = model.reward_vector, model.transition_matrix
    proved = reward - discount * transition @ reward
    printed = reward - discount * transition.T @ reward
    printed_form = "fails" if any(_rises("", printed)) else "holds"
    return [
        _finding(
            "A1", "the reward falls from the first state to the last", _rises("reward", reward)
        ),
        _a2(model),
        _finding("A3", "the transition matrix is TP2", _negative_minors("transition", transition)),
        _finding(
            "A4",
            f"d = (I - {discount:g} transition) reward falls from the first state to the last",
            _rises("d", proved),
            f"This is the form that the proof uses. The printed form, transposed, {printed_form}.",
        ),
    ]


def structure(policy: Policy) -> list[Finding]:
    """Whether the thresholds are monotone (Theorem 2) and nested (Theorem 3)."""
    return [
        _finding(
            "monotone",
            "belief moved to the most engaged state, or from the least, never undoes a stop",
            _not_monotone(policy),
        ),
        _finding(
            "nested", "a belief that stops also stops with more ads left", _not_nested(policy)
        ),
    ]


def _finding(name: str, claim: str, violations: Iterable[str], note: str | None = None) -> Finding:
    found = list(islice(violations, MAX_VIOLATIONS))
    return Finding(name, claim, not found, found, note)


def _a2(model: Model) -> Finding:
    claim = "counts fall from the first state to the last (the observation matrix is TP2)"
    emission = model.emission
    if isinstance(emission, Poisson):
        return _finding("A2", claim, _rises("emission.means", np.array(emission.means)))
    if isinstance(emission, Categorical):
        # Like counts, symbols may rise with engagement; the paper numbers them the other way.
        name = "emission.probabilities"
        ways = [_finding("A2", claim, _negative_minors(name, emission.matrix, s)) for s in (-1, 1)]
        return min(ways, key=lambda way: len(way.violations))
    note = f"A {emission.kind} emission depends on earlier counts, so it has no such matrix."
    return Finding("A2", claim, None, [], note)


def _rises(name: str, numbers: Floats) -> Iterator[str]:
    for i in np.flatnonzero(np.diff(numbers) > _ROUNDING * np.abs(numbers).max()):
        yield f"{name}[{i}] = {numbers[i]:.6g} is below {name}[{i + 1}] = {numbers[i + 1]:.6g}"


def _negative_minors(name: str, matrix: Floats, sign: int = 1) -> Iterator[str]:
    for upper, lower in combinations(range(len(matrix)), 2):
        products = np.outer(matrix[upper], matrix[lower])
        diagonal, across = (products, products.T)[::sign]
        for left, right in np.argwhere(np.triu(diagonal < across * (1 - _ROUNDING))):
            minor = diagonal[left, right] - across[left, right]
            yield f"{name} rows {upper}, {lower} and columns {left}, {right} have minor {minor:.3g}"


def _not_monotone(policy: Policy) -> Iterator[str]:
    """Theorem 2: the most engaged state has the highest weight, and the least has the lowest."""
    most, least = policy.engagement_order[[0, -1]]
    for level, weights in enumerate(policy.weights):
        slack = _ROUNDING * np.abs(weights).max()
        for state, weight in enumerate(weights):
            entry = f"thresholds[{level}].weights[{state}] = {weight:.6g}"
            if weight > weights[most] + slack:
                yield f"{entry} is above the most engaged state's {weights[most]:.6g}"
            elif weight < weights[least] - slack:
                yield f"{entry} is below the least engaged state's {weights[least]:.6g}"


def _not_nested(policy: Policy) -> Iterator[str]:
    """An exact test: a stopping set lies in a half-space when all of its corners do."""
    margins = policy.weights - policy.offsets[:, None]
    for level, (fewer, more) in enumerate(pairwise(margins)):
        corners = _corners(fewer)
        past = corners @ more
        if len(past) and past.min() < -_ROUNDING * np.abs(more).max():
            belief = ", ".join(f"{share:.4g}" for share in corners[past.argmin()])
            yield f"belief [{belief}] stops by thresholds[{level}], not by thresholds[{level + 1}]"


def _corners(margins: Floats) -> Floats:
    """Of a stopping set: the states that stop, and where edges from them cross the threshold."""
    states = np.eye(len(margins))
    inside, outside = np.nonzero((margins >= 0)[:, None] & (margins < 0))
    share = (margins[inside] / (margins[inside] - margins[outside]))[:, None]
    crossings = (1 - share) * states[inside] + share * states[outside]
    return np.concatenate([states[margins >= 0], crossings])
