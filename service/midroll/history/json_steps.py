"""Counts in JSON that have no times of their own, but a step and perhaps a start."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from midroll.history import names
from midroll.history.options import ReadOptions
from midroll.history.report import Report
from midroll.history.times import self_evident

_STEPS = {"step", "interval", "resolution", "period", "granularity", "spacing", "every"}
_LENGTH = re.compile(r"(?:PT)?(\d{1,8}(?:\.\d+)?) ?([a-z]*)", re.IGNORECASE)
_SHORT_UNITS = {"m": 60, "h": 3600, "d": 86_400}


def find_step(fields: dict[str, Any]) -> tuple[str, float, float | None] | None:
    """The step's key, its number, and the seconds in its unit if it names one."""
    for key, item in fields.items():
        length = _LENGTH.fullmatch(str(item)) if isinstance(item, str | int | float) else None
        if length and float(length[1]) and _STEPS & set(names.words(key)):
            unit = f"{length[2]} {key} {fields.get('unit', '')}"
            return (
                key,
                float(length[1]),
                _SHORT_UNITS.get(length[2].lower(), names.seconds_in_unit(unit)),
            )
    return None


def with_times(
    rows: Iterator[dict[str, Any]], fields: dict[str, Any], options: ReadOptions, report: Report
) -> Iterator[dict[str, Any]]:
    """`fields` are those of the object that holds the rows."""
    moments = (self_evident(str(item)) for key, item in fields.items() if names.is_start(key))
    start = next((each for each in moments if each and each.year < 2200), None)
    step = options.step_seconds
    if not step and (found := find_step(fields)):
        key, number, unit = found
        step = number * (unit or (1 if number % 1000 else 1e-3))
        if not unit:
            report.assume(
                f"The {key[:60]!r} of {number:g} has no unit, and was read as {step:g} s;"
                " --step-seconds changes that."
            )
    # With no start, rows are left to be counted off like those of any file without times.
    if not step or (not start and options.step_seconds):
        yield from rows
        return
    seen: Counter[str] = Counter()
    for row in rows:
        series = str([row.get(key) for key in ("channel", "name", "measure")])
        offset = min(seen[series] * step, 1e10)
        seen[series] += 1
        if start:
            yield {"time": (start + timedelta(seconds=offset)).isoformat()} | row
        else:
            yield {"elapsed seconds": offset} | row
