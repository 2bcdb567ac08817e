"""Decides which columns hold the times, the counts, the channels and the broadcasts."""

import re
import shlex
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from midroll.common.errors import InvalidError
from midroll.history import names
from midroll.history.counts import Kind, is_marker, kind_of, parse_number
from midroll.history.elapsed import by_channel, parse_elapsed
from midroll.history.names import Likeness
from midroll.history.options import NONE, ReadOptions
from midroll.history.report import Report, listed
from midroll.history.table import Column, Table, check_width
from midroll.history.times import (
    DAY,
    Shape,
    Times,
    is_excel_serial,
    parse_times,
    plain_number,
    shape_of,
)
from midroll.history.vocabulary import TOTAL
from midroll.model.arrays import Ints


@dataclass(frozen=True)
class _Profile:
    """What a column's name says, and what most of its cells look like."""

    role: names.Role | None
    kind: Kind
    shape: Shape | None
    sample: list[str]


class Columns:
    """The choices for one table. Each column is given at most one job."""

    def __init__(self, table: Table, options: ReadOptions, report: Report) -> None:
        self.table, self.options, self.report = table, options, report
        width = table.cells.shape[1]
        check_width(width)
        self._free = {column: self._profile(column) for column in range(width)}
        self._profiles = dict(self._free)
        self._stamp: int | None = None
        # Flags are served first, so that no guess takes their columns.
        self._viewers = [self._named(name, "viewers") for name in options.viewers_column]
        self._time = self._flagged(options.time_column, "time")
        self.channel = self._flagged(options.channel_column, "channel")
        self.broadcast = self._flagged(options.broadcast_column, "broadcast")
        self.price = self._flagged(options.price_column, "price")
        if options.price_column is None and (prices := self._with(role="price")):
            self.price = self.take(prices[0])
        if options.channel_column is None:
            self.channel = self._best_named(names.CHANNELS)
        if options.broadcast_column is None:
            self.broadcast = self._best_named(names.BROADCASTS)

    def column(self, index: int) -> Column:
        return Column.of(self.table.cells[:, index], self.table.lines, self.report.unit)

    def unused(self, *kinds: Kind) -> list[int]:
        return [index for index, profile in self._free.items() if profile.kind in kinds]

    def take(self, index: int) -> int:
        self._free.pop(index, None)
        return index

    def role(self, index: int) -> names.Role | None:
        return self._profiles[index].role

    def _profile(self, index: int) -> _Profile:
        sample = [text for text in self.table.sample(index) if not is_marker(text)]
        kind: Kind = Counter(map(kind_of, sample)).most_common(1)[0][0] if sample else "empty"
        shapes = Counter(filter(None, map(shape_of, sample if kind == "time" else [])))
        shape = shapes.most_common(1)[0][0] if shapes else None
        if "date" in names.words(self.table.name(index)) and kind == "number":
            whole_days = all(text.isdecimal() and is_excel_serial(text) for text in sample)
            shape = "date" if whole_days else None
        return _Profile(names.role(self.table.name(index)), kind, shape, sample)

    def _with(self, *, role: names.Role, kinds: tuple[Kind, ...] = ()) -> list[int]:
        return [
            index
            for index, profile in self._free.items()
            if profile.role == role and (not kinds or profile.kind in kinds)
        ]

    def _flagged(self, name: str | None, job: str) -> int | None:
        return None if name in (None, NONE) else self._named(name or "", job)

    def _named(self, name: str, job: str) -> int:
        labels = [self.table.name(index) for index in self._profiles]
        found = [index for index, label in enumerate(labels) if label == name.strip()]
        found = found or [
            i for i, label in enumerate(labels) if names.key(label) == names.key(name)
        ]
        if not found and name.isdecimal() and 1 <= int(name) <= len(labels):
            found = [int(name) - 1]
        if len(found) != 1:
            raise InvalidError(
                f"it has {'several columns' if found else 'no column'} named {name!r}. Give"
                f" --{job}-column a number from 1 to {len(labels)}, or one of {listed(labels)}."
            )
        return self.take(found[0])

    def _best_named(self, ranking: list[str]) -> int | None:
        keys = {
            index: names.last_key(self.table.name(index))
            for index, profile in self._free.items()
            if profile.sample or (self.table.cells[:, index] != "").all()
        }
        found = [index for index, key in keys.items() if key in ranking]
        # A column of nothing but markers comes last, though a channel may be called `hidden`.
        found = [index for index in found if self._free[index].sample] or found
        best = min(found, key=lambda index: ranking.index(keys[index]), default=None)
        return None if best is None else self.take(best)

    def _describe(self, indexes: list[int]) -> str:
        shown = [
            f"{self.table.name(index)[:60]!r} (such as {self._profiles[index].sample[0][:40]!r})"
            if self._profiles[index].sample
            else repr(self.table.name(index)[:60])
            for index in indexes[:10]
        ]
        return ", ".join(shown) + (f" and {len(indexes) - 10} more" if indexes[10:] else "")

    def times(self, *, required: bool) -> tuple[Times, Column] | None:
        """The rows' times, and the text that they came from."""
        if self.options.time_column == NONE and not required:
            return None
        candidates = [self._time] if self._time is not None else self._time_candidates()
        parsed = []
        for index in candidates:
            label, column = self._time_text(index)
            if self._is_dated(index) or label != self.table.name(index):
                parsed.append((index, label, column))
        if parsed:
            index, label, column = parsed[0] if len(parsed) == 1 else self._choose_time(parsed)
            times = parse_times(column, label, self.options, self.report)
            if names.is_start(label) or (
                self._profiles[index].shape == "date" and "+" not in label
            ):
                times, label = self._with_offsets(times, label)
            if self.options.first_time:
                self.report.assume(f"--first-time was not used, as {label!r} has dates.")
        elif self.options.first_time and self.options.step_seconds and not self._steps(candidates):
            return self._row_times()
        elif undated := self._undated(candidates, required):
            index, label = undated[0], self.table.name(undated[0])
            column = self.column(index)
            times = parse_elapsed(column, label, self._channel_codes(), self.options, self.report)
        else:
            return None
        for each in [index, *candidates]:
            self.take(each)
        self.report.layout["time_column"] = label
        return times, column

    def _channel_codes(self) -> Ints:
        if self.channel is None:
            return np.zeros(len(self.table.lines), dtype=np.int64)
        return self.column(self.channel).codes

    def _with_offsets(self, times: Times, label: str) -> tuple[Times, str]:
        """A day or a stream's start that repeats is completed by columns such as `hour`."""
        for index in self._steps([]):
            name, column = self.table.name(index), self.column(index)
            unit = names.seconds_in_unit(name) or DAY
            offsets = unit * np.array(list(map(plain_number, column.texts)))[column.codes]
            moved = times.seconds + offsets
            if unit < DAY and len(np.unique(moved)) > len(np.unique(times.seconds)):
                times = replace(times, seconds=moved, later=times.later + offsets)
                self.report.assume(f"The column {name!r} was added to the times in {label!r}.")
                label += f" + {self.table.name(self.take(index))}"
        return times, label

    def _row_times(self) -> tuple[Times, Column]:
        """Each channel's rows are one step apart."""
        channels = self._channel_codes()
        steps = np.zeros(len(channels), dtype=np.int64)
        for rows in by_channel(channels):
            steps[rows] = np.arange(len(rows))
        texts = list(map(str, range(steps.max() + 1)))
        column = Column(texts, steps, self.table.lines, self.report.unit)
        self.report.layout["time_column"] = "none"
        return parse_elapsed(column, "row", channels, self.options, self.report), column

    def _steps(self, candidates: list[int]) -> list[int]:
        """The columns that may hold a time with no date."""
        clocks = [index for index, profile in self._free.items() if profile.shape == "clock"]
        steps = self._with(role="time", kinds=("number",)) + self._with(role="index")
        return candidates or clocks or steps

    def _time_candidates(self) -> list[int]:
        dated = [
            index
            for index, profile in self._free.items()
            if self._is_dated(index) and profile.role in ("time", "index", None)
        ]
        if stamps := [index for index in dated if self._is_stamp(index)]:
            self._stamp = stamps[0]
            dated = [index for index in dated if index not in stamps]
        named = [index for index in dated if self.role(index) == "time"]
        # An unnamed column of large numbers is a Unix time only if the counts are elsewhere.
        if not named and not self._viewers and not self.unused("number", "empty"):
            return [index for index in dated if not self._free[index].sample[0].isdecimal()]
        # Beside a column of days, an unnamed one may hold the whole time.
        return named if any(self._free[index].shape != "date" for index in named) else dated

    def _is_stamp(self, index: int) -> bool:
        """Whether a column repeats one time, such as the export's, beside a channel's counts."""
        cells, rows = self.table.cells, len(self.table.lines)
        halved = self._profiles[index].shape == "date" and any(
            each.shape == "clock" for each in self._profiles.values()
        )
        if halved or rows < 2 or not (cells[:, index] == cells[0, index]).all():
            return False
        return self.channel is None or len(self.column(self.channel).texts) < rows

    def _is_dated(self, index: int) -> bool:
        profile = self._profiles[index]
        if profile.role == "time" or index == self._time:
            if self.options.time_format:
                return not self.options.first_time or bool(
                    re.search("%[Yyc]", self.options.time_format)
                )
            numbers = [text for text in profile.sample if kind_of(text) == "number"]
            fractions = any(not text.isdecimal() for text in numbers)
            if profile.kind == "number" and fractions and all(map(is_excel_serial, numbers)):
                return not self.options.first_time
        return profile.shape in ("instant", "date")

    def _time_text(self, index: int) -> tuple[str, Column]:
        """A column's name and text, joined with its other half if date and time are apart."""
        shape = self._profiles[index].shape
        other: Shape | None = "clock" if shape == "date" else "date" if shape == "clock" else None
        halves = [i for i, each in self._profiles.items() if other and each.shape == other]
        if len(halves) > 1:
            halves = [half for half in halves if names.is_plain_time(self.table.name(half))]
        if len(halves) != 1 or self.role(halves[0]) == "other":
            return self.table.name(index), self.column(index)
        day, clock = (index, halves[0]) if shape == "date" else (halves[0], index)
        self.take(halves[0])
        cells = self.table.cells
        # A date without its time of day is unreadable, not midnight.
        joined = cells[:, day] + " " + cells[:, clock]
        joined[cells[:, clock] == ""] = ""
        label = f"{self.table.name(day)} + {self.table.name(clock)}"
        return label, Column.of(joined, self.table.lines, self.report.unit)

    def _choose_time(self, found: list[tuple[int, str, Column]]) -> tuple[int, str, Column]:
        """Among several: not a stream's start, which repeats; any of those that agree."""
        most = max(len(column.texts) for _, _, column in found)
        found = [each for each in found if 2 * len(each[2].texts) > most]
        found = [each for each in found if names.is_plain_time(each[1])] or found
        readable = []
        for each in found:
            try:
                readable.append((each, parse_times(each[2], each[1], self.options, Report())))
            except InvalidError:
                continue  # it needs a flag, which is asked for below if no other column serves
        readable = [each for each in readable if each[1].zoned] or readable
        if not readable:
            return found[0]
        first = readable[0][1].seconds
        if any((np.abs(times.seconds - first) >= 60).any() for _, times in readable):
            choices = self._describe([each[0] for each, _ in readable])
            raise InvalidError(f"several columns could be the time: {choices}. Give --time-column.")
        return max(readable, key=lambda each: int(np.isfinite(each[1].seconds).sum()))[0]

    def _undated(self, candidates: list[int], required: bool) -> list[int]:
        """The column that `--first-time` applies to. Without that flag, explain what is missing."""
        found = self._steps(candidates)
        if self.options.time_format and self.options.first_time:
            found = found or self._with(role="time", kinds=("text",))
        else:
            found = [index for index in found if self._profiles[index].kind in ("time", "number")]
        found = found or (self._evenly_rising() if required or self.options.first_time else [])
        if found and self.options.first_time:
            return found
        unread = [] if found else candidates or self._with(role="time", kinds=("text",))
        if unread and (required or candidates):
            raise InvalidError(
                f"the times in {self._describe(unread[:1])} are in no known spelling, or lack a"
                " year. Give --time-format, such as '%d%m%Y %H%M', and with no year, --first-time."
            )
        if not required:
            return []
        if found:
            raise InvalidError(
                f"the column {self._describe(found[:1])} has no dates. Give --first-time with the"
                " time of the first reading, such as 2026-03-01T20:00Z."
            )
        if self._stamp is not None:
            raise InvalidError(
                f"every row has the same time in {self._describe([self._stamp])}, so that is not"
                " when each was read. Export the counts with a time for each."
            )
        fix = "Give --first-time and --step-seconds, if the counts are evenly spaced"
        if self.unused("text"):
            fix += "; or --time-column, with --time-format if its spelling is unusual"
        raise InvalidError(
            f"no column holds times; it has {self._describe(list(self._profiles))}. {fix}."
        )

    def _evenly_rising(self) -> list[int]:
        """The first number, if it counts the time into a stream under an unknown name."""
        numbers = self.unused("number")
        if not numbers or len(numbers) + len(self._viewers) < 2 or self.role(numbers[0]):
            return []
        top = self.table.cells[:50, numbers[0]].tolist()
        steps = np.diff([parse_number(text, "point") for text in top])
        even = len(steps) > 1 and steps[0] > 0 and 2 * (steps == steps[0]).sum() > len(steps)
        return numbers[:1] if even and (steps > 0).all() else []

    def viewers(self) -> list[int]:
        """The columns of counts: one, unless flags name several."""
        chosen = list(dict.fromkeys(self._viewers)) or [self.take(self._guess_viewers())]
        self.report.layout["viewers_column"] = ", ".join(map(self.table.name, chosen))
        return chosen

    def _guess_viewers(self) -> int:
        numeric = [
            index
            for index, profile in self._free.items()
            if profile.role not in ("time", "index", "channel", "broadcast", "price")
            and (profile.kind == "number" or (profile.sample or [""])[0].isdecimal())
            and not (
                index == 0 and self.table.names and not self.table.names[0] and self._is_index()
            )
        ]
        if self.channel is None:
            for index in numeric:
                if self.table.names and self.table.name(index) == self.options.channel:
                    return index
        named = self._with(role="viewers", kinds=("number",)) or self._with(role="viewers")
        rivals = self._rivals(named, [index for index in numeric if self.role(index) != "other"])
        if not rivals:
            raise InvalidError(
                f"no column holds viewer counts; it has {self._describe(list(self._profiles))}."
                " Give --viewers-column."
            )
        name, likeness = self.table.name(rivals[0]), self._likeness(rivals[0])
        if len(rivals) > 1:
            raise InvalidError(
                f"{'it has no header, and ' if self.table.names is None else ''}several columns"
                f" could be the viewer counts: {self._describe(rivals)}. Name one, as in"
                f" --viewers-column {self._as_flag(rivals[0])}, or repeat that flag if each column"
                " is a channel."
            )
        # A name with no word for an audience may be a channel's, such as `New York`.
        described = self.role(rivals[0]) or all(map(names.is_known, names.words(name)))
        if likeness == Likeness.UNLIKE and described:
            raise InvalidError(
                f"no column holds viewer counts: {self._describe(rivals)} seems to be a share, a"
                " change or a sum over time. Export the number watching at each time, or if that"
                f" is what it holds, give --viewers-column {self._as_flag(rivals[0])}."
            )
        if likeness == Likeness.STAND_IN:
            self.report.assume(
                f"The counts were taken from the column {name!r}, which seems to be a maximum,"
                " minimum or total, and may not be the number watching at each time."
            )
        elif self.role(rivals[0]) != "value" and (likeness < Likeness.COUNT or not named):
            self.report.assume(
                f"The counts were taken from the column {name!r}; --viewers-column picks another."
            )
        return rivals[0]

    def _rivals(self, named: list[int], numeric: list[int]) -> list[int]:
        """The columns that no other beats as the counts, the likeliest first."""

        def of(likeness: Likeness, indexes: list[int]) -> list[int]:
            return [index for index in indexes if self._likeness(index) == likeness]

        if exact := of(Likeness.COUNT, named):
            return exact
        if near := of(Likeness.AVERAGE, named) + of(Likeness.QUALIFIED, named):
            # The word that we do not know may mean `new`, and another column be the real count.
            unsure = not of(Likeness.AVERAGE, named)
            return near + [each for each in numeric if unsure and self._could_rival(each, near[0])]
        plausible = [index for index in numeric if self._likeness(index) > Likeness.STAND_IN]
        values = [index for index in plausible if self.role(index) == "value"]
        if len(values) == 1 or (values and not named):
            return values
        # A number that never changes is the last that could be an audience.
        plausible.sort(key=lambda index: len(set(self._profiles[index].sample)) == 1)
        stand_ins, unlike = of(Likeness.STAND_IN, numeric), of(Likeness.UNLIKE, numeric)
        return (
            plausible + stand_ins + (unlike if named or not plausible + stand_ins else []) or named
        )

    def _could_rival(self, index: int, chosen: int) -> bool:
        own, theirs = (self._numbers(each) for each in (index, chosen))
        unknown = self.role(index) in (None, "value") and self._likeness(index) > Likeness.STAND_IN
        return unknown and len(set(own)) > 1 and 10 * np.nansum(own) > np.nansum(theirs)

    def _numbers(self, index: int) -> list[float]:
        return [parse_number(text, "point") for text in self._profiles[index].sample]

    def _likeness(self, index: int) -> Likeness:
        name = self.table.name(index)
        likeness = names.likeness(name)
        if likeness == Likeness.STAND_IN and TOTAL.among(names.words(name)):
            steps = np.diff(self._numbers(index))
            if steps.any() and ((steps >= 0).all() or (steps <= 0).all()):
                return Likeness.UNLIKE  # a running total, and not the sum over several servers
        return likeness

    def _as_flag(self, index: int) -> str:
        """A column as the value of a flag in a shell: its name, if that will do."""
        name = self.table.name(index)
        unique = [self.table.name(other) for other in self._profiles].count(name) == 1
        simple = name.isprintable() and len(name) <= 60 and not re.search(r"^-|'", name)
        return shlex.quote(name) if unique and simple else str(index + 1)

    def _is_index(self) -> bool:
        """Whether the unnamed first column numbers the rows, as pandas and R write it."""
        sample = self._profiles[0].sample
        return len(self._profiles) > 1 and len(set(sample)) == len(sample)
