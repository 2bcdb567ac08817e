"""From viewers at breaks to revenue, at one price or at those of a history's own column."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from midroll.history import Recording
from midroll.training.timelines import SILENCE


@dataclass(frozen=True)
class Money:
    price: float | None
    """Of 1,000 viewers. None if the history has its own, by which its views are then weighed."""
    currency: str

    @classmethod
    def of(cls, recordings: Sequence[Recording], price: float, currency: str) -> "Money":
        return cls(price if recordings[0].prices is None else None, currency)

    def revenue(self, views: float) -> float:
        return views * (1 if self.price is None else self.price) / 1000

    @property
    def heading(self) -> str:
        return f"Revenue ({self.currency})"

    @property
    def basis(self) -> str:
        price = f"{self.price:g} {self.currency} for 1,000" if self.price is not None else None
        return f"Revenue is the viewers at each break, at {price or 'the prices in the file'}."


def with_prices_held(recordings: Sequence[Recording], usual: float) -> list[Recording]:
    """As in the service, a price holds until the next one or the broadcast's end."""
    held = []
    for each in recordings:
        if (prices := each.prices) is not None:
            opens = np.append(True, np.diff(each.times) > SILENCE)
            latest = np.maximum.accumulate(np.arange(len(prices)) * (opens | ~np.isnan(prices)))
            prices = np.nan_to_num(prices[latest], nan=usual)
        held.append(replace(each, prices=prices))
    return held
