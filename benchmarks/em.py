"""Time an EM iteration against hmmlearn, and check `fit` on the published earthquake fits.

    python benchmarks/em.py [--earthquakes FILE]

FILE holds the yearly counts of major earthquakes from 1900 to 2006, the worked example of Zucchini
and MacDonald, "Hidden Markov Models for Time Series". Needs the `test` extra.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from hmmlearn.hmm import PoissonHMM  # type: ignore[import-untyped]

from midroll.history import read_series
from midroll.model.arrays import Floats
from midroll.paper import published, runs
from midroll.paper.fitting import fit
from midroll.paper.fitting.em import Observations, Parameters, expect, maximise

COUNTS = 100_000
ITERATIONS = 10
PUBLISHED = {2: -341.87870, 3: -328.52748}
START = Parameters(np.full(5, 0.2), 0.9 * np.eye(5) + 0.02, np.array([200.0, 150, 110, 60, 30]))


def ours(counts: Floats) -> Floats:
    observations, parameters = Observations.of([counts]), START
    for _ in range(ITERATIONS):
        parameters = maximise(observations, expect(observations, parameters), parameters)
    return parameters.emission


def theirs(counts: Floats, implementation: str) -> Floats:
    model = PoissonHMM(
        5, n_iter=ITERATIONS, tol=-np.inf, init_params="", implementation=implementation
    )
    model.startprob_, model.transmat_ = START.initial.copy(), START.transition.copy()
    model.lambdas_ = START.emission[:, None].copy()
    return np.ravel(model.fit(counts[:, None].astype(int)).lambdas_)


def timed(run: Callable[[], Floats]) -> tuple[float, Floats]:
    """The least CPU time of an iteration over five runs, and the fitted means."""
    times = []
    for _ in range(5):
        start = time.process_time()
        means = run()
        times.append((time.process_time() - start) / ITERATIONS)
    return min(times), means


def compare_speed() -> bool:
    ticks = runs.ticks(published.YOUTUBE, 100, np.random.default_rng(0))
    counts = np.array([tick.counts for tick in islice(ticks, 1, COUNTS // 100 + 1)]).T.ravel()
    seconds, means = timed(partial(ours, counts))
    print(f"{len(counts):,} counts, 5 states. midroll: {seconds * 1e3:.1f} ms an iteration")
    passed = True
    for implementation in ("scaling", "log"):
        other, other_means = timed(partial(theirs, counts, implementation))
        difference = np.abs(means - other_means).max()
        print(
            f"hmmlearn, {implementation}: {other * 1e3:.1f} ms, {other / seconds:.1f} times as "
            f"long; means differ by {difference:.1e}"
        )
        passed &= other >= seconds and difference < 1e-4
    return passed


def compare_earthquakes(path: Path) -> bool:
    sample = fit.poisson_sample(read_series(path))
    passed = True
    for states, target in PUBLISHED.items():
        fits = [fit.fit_each(sample, [states], restarts=10, seed=seed)[0] for seed in range(20)]
        worst = max(abs(each.log_likelihood - target) for each in fits)
        print(
            f"Earthquakes, {states} states: {fits[0].log_likelihood:.5f} against {target:.5f}, "
            f"means {fits[0].parameters.emission.round(3)}; worst of 20 seeds is off by {worst:.5f}"
        )
        passed &= worst <= 0.005
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earthquakes", type=Path, metavar="FILE")
    earthquakes = parser.parse_args().earthquakes
    passed = compare_speed()
    if earthquakes:
        passed &= compare_earthquakes(earthquakes)
    raise SystemExit(not passed)


if __name__ == "__main__":
    main()
