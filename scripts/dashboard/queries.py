"""PromQL for what happened in a span of time, from running totals that may step back.

Every replica reports the same stored figures, so queries take their `max`.
"""

from typing import NamedTuple

from midroll.api.render import ENOUGH_ADS

ENOUGH_HOURS = 10
"""On air. After these a lift shows even with few ads, or an autopilot that ran none would hide."""
DATA_START = "midroll_data_start_time_seconds"


class Span(NamedTuple):
    duration: str
    seconds: str


RANGE = Span("$__range", "$__range_s")
HOUR = Span("1h", "3600")


def growth(counter: str, span: str) -> str:
    """For a stored counter. `increase` would take a restore's step back for a start from zero."""
    # The highest of an hour, in case Redis was empty just as the span began.
    before = f"max(max_over_time({counter}[1h] offset {span}))"
    first = f"min(min_over_time({counter}[{span}]))"
    return f"clamp_min(max({counter}) - ({before} or {first}), 0)"


def data_lost(span: Span, comparison: str = ">") -> str:
    latest, earliest = (
        f"{each}({each}_over_time({DATA_START}[{span.duration}]))" for each in ("max", "min")
    )
    return f"{latest} {comparison} {earliest}"


def change(series: str, span: Span = RANGE, label: str = "", all_shown: str = "") -> str:
    """How far a total moved in the span, for each value of `label`.

    `all_shown` is a gauge that is 0 while no value of `label` is left out of the metrics.
    """
    by, back = label and f" by ({label}) ", span.duration
    last = f"max{by}(last_over_time({series}[{back}]))"
    # The last reading stands in during an outage, but not for a series that a flush has ended.
    end = f"(max{by}({series}) or ({last} unless on () {data_lost(span)}))"
    was_zero = f"max(last_over_time({DATA_START}[{back}])) > time() - {span.seconds}"
    starts = [f"0 * {last} and on () {was_zero}", f"max{by}({series} offset {back})"]
    if all_shown:
        starts.append(f"0 * {last} and on () max({all_shown} offset {back}) == 0")
    # Nothing was scraped as the span began. These totals seldom fall, so the least is the first.
    starts.append(f"min{by}(min_over_time({series}[{back}]))")
    return f"({end} - ({' or '.join(starts)}))"


def unless_restored(query: str, span: Span = RANGE) -> str:
    """A restore after a loss brings all the past back at once, which is no revenue."""
    newest = f"max(max_over_time({DATA_START}[{span.duration}]))"
    return f"({query}) unless on () max({DATA_START}) < {newest}"


class Books(NamedTuple):
    """The figures of a span, for the whole service or for each group."""

    span: Span = RANGE
    by_group: bool = False

    def total(self, figure: str) -> str:
        return self._shown(self._change(figure))

    def revenue(self) -> str:
        return self._shown(f"{self._change('expected_revenue')} + {self._correction()}")

    def correction(self) -> str:
        """What reports added to the estimates that they replaced."""
        return self._shown(self._correction())

    def price(self) -> str:
        return self._shown(f"1000 * {self._ratio('reported_revenue', 'impressions')}")

    def report_against_estimate(self) -> str:
        return self._shown(f"{self._ratio('reported_revenue', 'replaced_revenue')} - 1")

    def lift(self) -> str:
        breaks, hours = self._change("breaks"), self._change("hours_on_air")
        enough = f"{breaks} >= {ENOUGH_ADS} or {hours} >= {ENOUGH_HOURS}"
        return self._shown(f"{self._ratio('compared_revenue', 'timer_revenue')} - 1 and ({enough})")

    def _correction(self) -> str:
        return f"{self._change('reported_revenue')} - {self._change('replaced_revenue')}"

    def _ratio(self, above: str, below: str) -> str:
        return f"{self._change(above)} / ({self._change(below)} > 0)"

    def _change(self, figure: str) -> str:
        if self.by_group:
            return change(f"midroll_group_{figure}", self.span, "group", "midroll_groups_left_out")
        return change(f"midroll_books_{figure}", self.span)

    def _shown(self, query: str) -> str:
        return unless_restored(query, self.span)
