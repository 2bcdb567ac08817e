"""Fitting the usual shape: a smooth log-linear regression, with a size for each episode."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from midroll.model.arrays import Floats, Ints
from midroll.model.shape import DAY, FIRST_MONDAY, WEEK, Shape
from midroll.training.episodes import Episode

_BIN_MINUTES = 5
_NEWTON_STEPS = 5
_POOLED_EPISODES = 3
"""Other channels, together, count as this many of a channel's own episodes."""


class Curve(NamedTuple):
    """One part of a shape, with penalties on its size, slope and bend, in hours of evidence."""

    by: Literal["daily", "weekend", "weekly", "progress"]
    size: float = 0
    slope: float = 0
    bend: float = 0

    @property
    def points(self) -> int:
        return {"daily": 96, "weekend": 48, "weekly": 168, "progress": 21}[self.by]

    def penalty(self) -> Floats:
        same = np.eye(self.points)
        if self.by == "progress":
            slope, bend = np.diff(same, axis=0), np.diff(same, 2, axis=0)
        else:
            slope = np.roll(same, 1, axis=1) - same
            bend = slope @ slope
        result: Floats = (
            (self.size + 1e-3) * same + self.slope * slope.T @ slope + self.bend * bend.T @ bend
        )
        return result


class _Bins(NamedTuple):
    """Episodes in five-minute means, end to end."""

    episode: Ints
    at: Floats
    progress: Floats
    """NaN in a day."""
    audience: Floats
    """Over the episode's mean."""
    hours: Floats
    """How much each bin counts."""


def fit_shape(
    episodes: Sequence[Episode], curves: Sequence[Curve], pooled: Sequence[Episode] = ()
) -> Shape:
    """The shape made of `curves` that best explains the episodes, drawn toward that of `pooled`."""
    if not curves:
        return Shape()
    share = min(1, _POOLED_EPISODES / max(len(pooled), 1))
    weighted = [(each, 1.0) for each in episodes] + [(each, share) for each in pooled]
    # Lift weighs every broadcast alike, so a long one must not outvote the short ones here.
    usual = float(np.mean([each.length for each in episodes]))
    parts = [
        _bin(each, number, weight * usual / each.length)
        for number, (each, weight) in enumerate(weighted)
    ]
    bins = _Bins(*map(np.concatenate, zip(*parts, strict=True)))
    day_starts = _quietest_time(bins)
    design = sparse.hstack([_basis(each, bins.at, bins.progress, day_starts) for each in curves])
    solution = _regress(design.tocsr(), block_diag(*(each.penalty() for each in curves)), bins)
    ends = np.cumsum([each.points for each in curves])
    fitted = dict(zip(curves, np.split(solution, ends[:-1]), strict=True))

    def drawn(names: set[str], at: Floats) -> list[float] | None:
        logs = [
            _basis(curve, at + FIRST_MONDAY, at, day_starts) @ points
            for curve, points in fitted.items()
            if curve.by in names
        ]
        if not logs:
            return None
        factors = np.exp(np.clip(np.sum(logs, axis=0), -20, 20))
        return [
            round(factor, 4) for factor in np.clip(factors / factors.mean(), 1e-3, 1e3).tolist()
        ]

    lengths = [each.length * 60.0 for each, _ in weighted if not each.is_day]
    return Shape(
        daily=drawn({"daily"}, np.arange(0, DAY, 900)),
        weekly=drawn({"weekend", "weekly"}, np.arange(0, WEEK, 1800)),
        progress=drawn({"progress"}, np.linspace(0, 1, 21)),
        usual_seconds=float(np.median(lengths or [DAY])),
        longest_seconds=max([DAY / 2, *lengths]),
    )


def _bin(episode: Episode, number: int, weight: float) -> _Bins:
    size = _BIN_MINUTES if episode.is_day else 1 + episode.length // 200
    firsts = np.arange(0, len(episode.viewers), size)
    sizes = np.diff(firsts, append=len(episode.viewers))
    middles = firsts + (sizes - 1) / 2
    mean = episode.viewers.mean()
    # A handful of viewers says less about the shape than a crowd does.
    weight *= mean / (mean + 5)
    return _Bins(
        episode=np.full(len(firsts), number),
        at=60 * (episode.start + middles),
        progress=middles / (np.nan if episode.is_day else episode.length),
        audience=np.add.reduceat(episode.viewers, firsts) / sizes / mean,
        hours=weight * (np.add.reduceat(episode.fresh, firsts) + 1e-6) / 60,
    )


def _quietest_time(bins: _Bins) -> float:
    """When the audience's own day starts, in seconds from midnight UTC."""
    angle = 2 * np.pi * bins.at / DAY
    busiest = np.angle((bins.hours * (bins.audience - 1) * np.exp(1j * angle)).sum())
    # Nights fall between about 16:00 UTC of the day before, in New Zealand, and 16:00, in Hawaii.
    return float((busiest / (2 * np.pi) + 0.5 + 1 / 3) % 1 - 1 / 3) * DAY


def _basis(curve: Curve, at: Floats, progress: Floats, day_starts: float) -> sparse.csr_array:
    """(bins, points): each bin as a mix of the curve's two nearest points."""
    applies: Floats = np.ones(len(at))
    if curve.by == "progress":
        applies, position = (
            1.0 * np.isfinite(progress),
            np.nan_to_num(progress) * (curve.points - 1),
        )
    else:
        period = WEEK if curve.by == "weekly" else DAY
        position = (at - FIRST_MONDAY) % period / period * curve.points
    if curve.by == "weekend":
        applies = np.where((at - FIRST_MONDAY - day_starts) % WEEK >= 5 * DAY, 1.0, 0.0)
    below, part = np.divmod(position, 1)
    rows = np.tile(np.arange(len(at)), 2)
    columns = np.concatenate([below, below + 1]).astype(np.int64) % curve.points
    mix = np.concatenate([(1 - part) * applies, part * applies])
    return sparse.csr_array((mix, (rows, columns)), shape=(len(at), curve.points))


def _regress(design: sparse.csr_array, penalty: Floats, bins: _Bins) -> Floats:
    """Newton's method on the Poisson deviance, which fits means, and revenue is a mean."""
    count = len(bins.at)
    members = sparse.csr_array((np.ones(count), (bins.episode, np.arange(count))))
    observed = bins.hours * bins.audience
    totals = members @ observed
    solution = np.zeros(len(penalty))
    for _ in range(_NEWTON_STEPS):
        expected = bins.hours * np.exp(design @ solution)
        expected *= members.T @ (totals / (members @ expected))
        scaled = sparse.diags_array(expected) @ design
        by_episode = (members @ scaled).toarray()
        curvature = (design.T @ scaled).toarray() - (by_episode.T / totals) @ by_episode
        slope = design.T @ (observed - expected) - penalty @ solution
        step = np.linalg.solve(curvature + penalty, slope)
        solution += step / max(1, np.abs(step).max() / 2)
    return solution
