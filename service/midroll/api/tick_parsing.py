"""Reading ticks: a quick way for those that are all in order, and a careful way for the rest."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Annotated, NamedTuple

import msgspec
import numpy as np

from midroll.api.batch_shapes import BatchReader, Shape, not_a_batch, shape_of
from midroll.api.bodies import MAX_BATCH_TICKS, MAX_VIEWERS
from midroll.api.problems import Problem, problem_of
from midroll.api.times import check_not_ahead, parse_time
from midroll.common.errors import InvalidError, TooLargeError
from midroll.common.jsontext import parse_object
from midroll.common.names import MAX_NAME_LENGTH, check_name
from midroll.common.settings import MAX_PRICE
from midroll.common.slicing import slices
from midroll.engine.ticks.sent_ticks import SentTicks
from midroll.model.arrays import Floats, Ints
from midroll.schedule.state import NEVER
from midroll.schedule.step import LAST_COUNT


class _Tick(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    viewers: float | str | msgspec.UnsetType | None = msgspec.UNSET
    at: float | str | None = None
    opportunity: bool | None = None
    cpm: Annotated[float, msgspec.Meta(ge=0, le=MAX_PRICE)] | None = None


class _ChannelTick(_Tick, kw_only=True, gc=False):
    channel: Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_NAME_LENGTH)]


class _Batch(msgspec.Struct, forbid_unknown_fields=True):
    ticks: list[_ChannelTick]


_decode_tick = msgspec.json.Decoder(_Tick).decode
_decode_wrapped = msgspec.json.Decoder(_Batch).decode
_DECODERS: dict[Shape, Callable[[bytes], list[_ChannelTick]]] = {
    "wrapped": lambda body: _decode_wrapped(body).ticks,
    "array": msgspec.json.Decoder(list[_ChannelTick]).decode,
    "lines": msgspec.json.Decoder(_ChannelTick).decode_lines,
}
_QUICK_BYTES = 2**20
"""A longer body is not decoded in one go."""
_SLICE_TICKS = 2000
_FIELDS = "viewers, at, opportunity and cpm"
_UNREADABLE = (msgspec.MsgspecError, UnicodeError)


class ParsedBatch(NamedTuple):
    """The good ticks, and the bad ones by their place in the batch."""

    ticks: SentTicks
    errors: dict[int, Problem]


def parse_tick(channel: str, body: bytes, now: int) -> SentTicks:
    check_name(channel, "channel")
    try:
        tick = _decode_tick(body)
    except _UNREADABLE:
        fields = parse_object(body)
        if fields.pop("channel", channel) != channel:
            message = "channel: the path names another channel; remove this field"
            raise InvalidError(message, field="channel") from None
        return SentTicks.one(channel, *_read_fields(fields, now))
    opportunity = tick.opportunity is True
    at, viewers = _read_time(tick.at, now), _read_viewers(tick.viewers, opportunity)
    return SentTicks.one(channel, at, viewers, opportunity, _read_price(tick.cpm))


async def parse_batch(body: bytes, now: int) -> ParsedBatch:
    if len(body) <= _QUICK_BYTES:
        with suppress(*_UNREADABLE, InvalidError):
            if ticks := _DECODERS[shape_of(body[:64].decode("latin-1"))](body):
                _check_size(len(ticks))
                columns = [_columns(some, now) async for some in slices(ticks, _SLICE_TICKS)]
                return ParsedBatch(SentTicks.join(columns), {})
    return await _parse_each(BatchReader(body), now)


def _columns(ticks: Sequence[_ChannelTick], now: int) -> SentTicks:
    channels = [tick.channel for tick in ticks]
    all_names = "".join(channels)
    if not all_names.isprintable() or "/" in all_names:
        for channel in channels:
            check_name(channel, "channel")
    marks = [tick.opportunity for tick in ticks]
    opportunity = np.array(marks, bool) if any(marks) else np.zeros(len(ticks), bool)
    prices = [tick.cpm for tick in ticks]
    cpm = np.nan if prices.count(None) == len(prices) else np.array(prices, float)
    return SentTicks.many(channels, _times(ticks, now), _counts(ticks), opportunity, cpm)


def _times(ticks: Sequence[_ChannelTick], now: int) -> Ints:
    given = [tick.at for tick in ticks]
    times = {at: _read_time(at, now) for at in set(given)}
    return np.fromiter(map(times.__getitem__, given), np.int64, len(given))


def _counts(ticks: Sequence[_ChannelTick]) -> Floats:
    given = [tick.viewers for tick in ticks]
    counts = np.array([count if type(count) is float else -1 for count in given], float)
    for place in np.flatnonzero((counts < 0) | (counts > MAX_VIEWERS)).tolist():
        counts[place] = _read_viewers(given[place], ticks[place].opportunity is True)
    return counts


async def _parse_each(reader: BatchReader, now: int) -> ParsedBatch:
    good, errors = list[SentTicks](), dict[int, Problem]()
    is_batch, unreadable = reader.shape != "lines", None
    async for tick in reader.values():
        place = len(good) + len(errors)
        _check_size(place + 1)
        try:
            if isinstance(tick, InvalidError):
                unreadable = unreadable or tick
                raise tick
            if not isinstance(tick, dict):
                raise InvalidError("ticks: give an object with channel and viewers", field="ticks")
            if not place and not is_batch and "ticks" in tick:
                break
            is_batch |= "channel" in tick
            channel = check_name(tick.pop("channel", None), "channel")
            good.append(SentTicks.one(channel, *_read_fields(tick, now)))
        except InvalidError as error:
            errors[place] = problem_of(error)
    else:
        if is_batch:
            return ParsedBatch(SentTicks.join(good), errors)
        raise unreadable or not_a_batch("the body holds no tick with a channel")
    _refuse_unknown([name for name in tick if name != "ticks"], "ticks")
    raise not_a_batch("write the name ticks without escapes")


def _read_fields(fields: dict[str, object], now: int) -> tuple[int, float, bool, float]:
    opportunity = fields.pop("opportunity", None)
    if not isinstance(opportunity, bool | None):
        raise InvalidError("opportunity: give true or false", field="opportunity")
    if "viewers" not in fields:  # it may be misspelt
        _refuse_unknown(fields.keys() - {"at", "cpm"}, _FIELDS)
    viewers = _read_viewers(fields.pop("viewers", msgspec.UNSET), bool(opportunity))
    at, cpm = _read_time(fields.pop("at", None), now), _read_price(fields.pop("cpm", None))
    _refuse_unknown(fields, _FIELDS)
    return at, viewers, bool(opportunity), cpm


def _read_time(at: object, now: int) -> int:
    return NEVER if at is None else check_not_ahead(parse_time(at, "at"), now, "at")


def _read_viewers(viewers: object, opportunity: bool) -> float:
    if viewers is msgspec.UNSET:
        if opportunity:
            return LAST_COUNT
        raise InvalidError("viewers: this is required; send null if it is unknown", field="viewers")
    if viewers is None:
        return math.nan
    if (count := _number(viewers)) == -1:
        return math.nan
    if not 0 <= count <= MAX_VIEWERS:
        raise InvalidError(
            f"viewers: give a count from 0 to {MAX_VIEWERS:,}, or null or -1 if it is unknown",
            field="viewers",
        )
    return count


def _read_price(cpm: object) -> float:
    """Like a count, it may come as a numeric string."""
    if cpm is None:
        return math.nan
    if not 0 <= (price := _number(cpm)) <= MAX_PRICE:
        message = f"cpm: give the price of 1,000 viewers, from 0 to {MAX_PRICE:,}"
        raise InvalidError(message, field="cpm")
    return price


def _number(value: object) -> float:
    """Infinity for what is none."""
    try:
        return float(value) if type(value) in (int, float, str) else math.inf  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return math.inf


def _refuse_unknown(fields: Iterable[str], known: str) -> None:
    for name in fields:
        shown = name[:100].encode(errors="replace").decode()  # a lone surrogate cannot be sent
        raise InvalidError(f"{shown}: no such field; send only {known}", field=shown)


def _check_size(ticks: int) -> None:
    if ticks > MAX_BATCH_TICKS:
        raise TooLargeError(
            f"ticks: a batch holds at most {MAX_BATCH_TICKS:,}; split it",
            field="ticks",
        )
