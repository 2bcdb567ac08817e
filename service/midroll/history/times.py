"""A column of times, in any spelling, as Unix seconds."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Literal

import numpy as np

from midroll.common.errors import InvalidError
from midroll.history import dates
from midroll.history.options import DATE_ORDERS, ReadOptions
from midroll.history.report import Report, plural
from midroll.history.table import Column
from midroll.model.arrays import Floats, Ints

Shape = Literal["instant", "date", "clock"]

DAY = 86_400
_LEAP_YEAR = 2000
_EPOCH_RANGE = (8e8, 4.2e9)  # 1995 to 2103: narrow enough to tell the unit from the size
_EXCEL_RANGE = (35_000, 74_000)
_NUMBER = re.compile(r"\d+([.,]\d*)?([eE]\+?\d\d?)?", re.ASCII)
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d(:\d\d|\d\d)")
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Times:
    """One entry a row, NaN where unreadable. `later` differs in the hour that clocks repeat."""

    seconds: Floats
    later: Floats
    dotted_dates: bool = False
    zoned: bool = True


def shape_of(text: str) -> Shape | None:
    """Whether a cell is a whole time, only a date, or a time of day with no whole date."""
    if self_evident(text) is not None:
        return "instant"
    pieces = dates.split(text)
    if pieces is None or is_excel_serial(text):  # only its column's name tells it from a count
        return None
    if not pieces.date:
        return None if pieces.seconds is None else "clock"
    if any(dates.parse_date(pieces.date, order) for order in DATE_ORDERS):
        return "date" if pieces.seconds is None else "instant"
    return "clock" if pieces.seconds is not None and dates.day_in(_LEAP_YEAR, pieces.date) else None


def is_excel_serial(text: str) -> bool:
    """Days since 1900, as a spreadsheet shows a time that has lost its format."""
    return _EXCEL_RANGE[0] < plain_number(text) < _EXCEL_RANGE[1]


def plain_number(text: str) -> float:
    if text.isdecimal():  # in any script
        return float(text)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan


def self_evident(text: str) -> datetime | None:
    """ISO 8601 and Unix times, which need no other row to be understood."""
    try:
        if _ISO.match(text):
            return datetime.fromisoformat(text)
        number = plain_number(text)
        if math.isnan(number):
            return None
        for unit in (1, 1e3, 1e6, 1e9):
            if _EPOCH_RANGE[0] < number / unit < _EPOCH_RANGE[1]:
                return datetime.fromtimestamp(number / unit, UTC)
        if len(text) in (12, 14) and text.startswith(("19", "20")):
            return datetime.fromisoformat(f"{text[:8]}T{text[8:]}")
    except ValueError:
        pass
    return None


def parse_times(column: Column, name: str, options: ReadOptions, report: Report) -> Times:
    return _Parser(column, name, options, report).parse()


class _Parser:
    def __init__(self, column: Column, name: str, options: ReadOptions, report: Report) -> None:
        self.column, self.name, self.options, self.report = column, name, options, report
        self.first = np.full(len(column.texts), np.nan)
        self.later = self.first.copy()
        self.zone: tzinfo | None = None  # settled at the first time that names none

    def parse(self) -> Times:
        written: dict[int, dates.Pieces] = {}
        serials = all(map(is_excel_serial, filter(_NUMBER.fullmatch, self.column.texts)))
        for code, text in enumerate(self.column.texts):
            if self.options.time_format:
                self._store(code, self._formatted(text, self.options.time_format))
            elif moment := self_evident(text):
                self._store(code, moment)
            elif serials and is_excel_serial(text):
                self.report.assume("Times such as 46023.5 were read as a spreadsheet's days.")
                since = timedelta(seconds=round(plain_number(text) * DAY))
                self._store(code, dates.SPREADSHEET_EPOCH + since)
            elif pieces := dates.split(text):
                written[code] = pieces
        days = {pieces.date: code for code, pieces in reversed(written.items())}
        open_days = {day: code for day, code in days.items() if dates.needs_order(day)}
        dotted = bool(open_days) and all("." in day for day in open_days)
        order = self.options.date_order or self._date_order(open_days, dotted)
        for code, pieces in written.items():
            day = dates.parse_date(pieces.date, order)
            if day and day.year < 9999 and (pieces.seconds or 0) <= DAY:
                self._store(code, self._assemble(code, day, pieces))
        codes = self.column.codes
        return Times(self.first[codes], self.later[codes], dotted, zoned=self.zone is None)

    @staticmethod
    def _formatted(text: str, time_format: str) -> datetime | None:
        try:
            moment = datetime.strptime(text, time_format)  # noqa: DTZ007
        except (ValueError, re.error):
            return None
        if moment.year == 1900 and not re.search("%[Yyc]", time_format):
            raise InvalidError(
                "--time-format has no year. Add %Y, or if the file has none, give --first-time too."
            )
        return moment

    def _assemble(self, code: int, day: date, pieces: dates.Pieces) -> datetime:
        moment = datetime.combine(day, time()) + timedelta(seconds=pieces.seconds or 0)
        if not pieces.zone:
            return moment
        if self.options.timezone:
            for fold in (0, 1):
                local = moment.replace(tzinfo=self._default_zone(), fold=fold)
                if local.tzname() == pieces.zone:
                    return local.astimezone(UTC)
        if zone := dates.parse_zone(pieces.zone):
            return moment.replace(tzinfo=zone)
        raise InvalidError(
            f"the zone in {self.column.cite(code)} is unknown or has several meanings. Give"
            " --timezone with the place that uses it, such as America/Chicago."
        )

    def _default_zone(self) -> tzinfo:
        if self.zone is None:
            self.zone = dates.default_zone(self.options.timezone, self.name)
            if self.zone is None:
                self.report.assume("Times with no zone were read as UTC; --timezone changes that.")
                self.zone = UTC
            self.report.layout["timezone"] = str(self.zone)
        return self.zone

    def _store(self, code: int, moment: datetime | None) -> None:
        if moment is None or not 1800 < moment.year < 2200:
            return
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._default_zone())
        first = moment.timestamp()
        later = first if moment.tzinfo is UTC else moment.replace(fold=1).timestamp()
        # Zero is a logger's unset time, and `later < first` an hour that the clocks skipped.
        if first and later >= first:
            self.first[code], self.later[code] = first, later

    def _date_order(self, days: dict[str, int], dotted: bool) -> str:
        """The one order that fits every date like 03/04/26."""
        readings = {
            order: {day: dates.parse_date(day, order) for day in days} for order in DATE_ORDERS
        }
        real = [day for day in days if any(readings[order][day] for order in DATE_ORDERS)]
        real.sort(key=days.__getitem__)
        if not real:
            return "dmy"
        fitting = [order for order in DATE_ORDERS if all(readings[order][day] for day in real)]
        if dotted and "dmy" in fitting:
            fitting = ["dmy"]  # no country writes month.day.year
        if any(len(part) == 1 for day in real for part in re.findall(r"\d+", day)[:1]):
            fitting = [order for order in fitting if order != "ymd"]
        if not fitting:
            misfits = (next(d for d in real if not readings[o][d]) for o in ("dmy", "mdy"))
            both = " and ".join(self.column.cite(days[day]) for day in dict.fromkeys(misfits))
            raise InvalidError(
                f"no one order of day and month fits {both}. Mend the file, or give --date-order"
                " dmy or mdy to skip the rows that do not fit."
            )
        for day in real:
            if len({readings[order][day] for order in fitting}) > 1:
                choices = " or ".join(
                    f"--date-order {order} for {readings[order][day]:%d %B %Y}" for order in fitting
                )
                raise InvalidError(
                    f"{self.column.cite(days[day])} does not show which is the day and which the"
                    f" month. Give {choices}."
                )
        self.report.assume(
            f"Dates were read {_ORDER_WORDS[fitting[0]]}, so {real[0]!r} is"
            f" {readings[fitting[0]][real[0]]}; --date-order changes that."
        )
        return fitting[0]


def settle_repeated_hour(times: Times, channels: Ints, report: Report) -> Floats:
    """When clocks go back, the order of a channel's rows tells which pass a time belongs to."""
    seconds = times.seconds.copy()
    nights: dict[tuple[int, int], list[int]] = {}
    for row in np.flatnonzero(times.later > times.seconds).tolist():
        night = int(times.later[row] // (30 * DAY))
        nights.setdefault((int(channels[row]), night), []).append(row)
    unsettled = 0
    for rows in nights.values():
        steps = np.diff(seconds[rows])
        newest_first = (steps < 0).sum() > (steps > 0).sum()
        turns = np.flatnonzero(steps > 0 if newest_first else steps < 0)
        if len(turns) == 1:
            second_pass = rows[: turns[0] + 1] if newest_first else rows[turns[0] + 1 :]
            seconds[second_pass] = times.later[second_pass]
        else:
            unsettled += len(rows)
    if unsettled:
        report.assume(
            f"The hour that repeats when clocks go back holds {plural(unsettled, 'row')}, read as"
            " its first pass."
        )
    return seconds
