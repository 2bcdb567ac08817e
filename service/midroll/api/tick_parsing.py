"""Reading ticks: a quick way for those that are all in order, and a careful way for the rest."""

import math
from typing import Annotated, NamedTuple

import msgspec

from midroll.api.bodies import MAX_BATCH_TICKS, MAX_VIEWERS
from midroll.api.times import check_not_ahead, parse_time
from midroll.common.errors import InvalidError, TooLargeError
from midroll.common.jsontext import parse_object
from midroll.common.names import MAX_NAME_LENGTH, check_name
from midroll.schedule.state import NEVER
from midroll.schedule.step import LAST_COUNT


class _Tick(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    viewers: float | str | msgspec.UnsetType | None = msgspec.UNSET
    at: float | str | None = None
    opportunity: bool | None = None


class _ChannelTick(_Tick, kw_only=True, gc=False):
    channel: Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_NAME_LENGTH)]


class _Batch(msgspec.Struct, forbid_unknown_fields=True):
    ticks: list[_ChannelTick]


_decode_tick = msgspec.json.Decoder(_Tick).decode
_decode_batch = msgspec.json.Decoder(_Batch).decode
_MOST = float(MAX_VIEWERS)
_UNREADABLE = (msgspec.MsgspecError, UnicodeError)


class ParsedBatch(NamedTuple):
    """The good ticks as columns, and the bad ones by their place in the batch."""

    channels: list[str]
    at: list[int]
    viewers: list[float]
    opportunity: list[bool]
    errors: dict[int, InvalidError]


def parse_tick(channel: str, body: bytes, now: int) -> tuple[int, float, bool]:
    """A tick's time, its count, and whether it is an opportunity."""
    check_name(channel, "channel")
    try:
        tick = _decode_tick(body)
    except _UNREADABLE:
        fields = parse_object(body)
        if fields.pop("channel", channel) != channel:
            message = "channel: the path names another channel; remove this field"
            raise InvalidError(message, field="channel") from None
        return _read_fields(fields, now)
    opportunity = bool(tick.opportunity)
    return _read_time(tick.at, now), _read_viewers(tick.viewers, opportunity), opportunity


def parse_batch(body: bytes, now: int) -> ParsedBatch:
    try:
        ticks = _decode_batch(body).ticks
        _check_size(len(ticks))
        channels = [tick.channel for tick in ticks]
        all_names = "".join(channels)
        if all_names.isprintable() and "/" not in all_names:
            given = [tick.at for tick in ticks]
            times = {at: _read_time(at, now) for at in set(given)}
            viewers = [
                count
                if type(count) is float and 0 <= count <= _MOST
                else _read_viewers(count, bool(tick.opportunity))
                for tick in ticks
                for count in [tick.viewers]
            ]
            at = list(map(times.__getitem__, given))
            opportunity = [tick.opportunity is True for tick in ticks]
            return ParsedBatch(channels, at, viewers, opportunity, {})
    except (*_UNREADABLE, InvalidError):
        pass
    return _parse_each(parse_object(body), now)


def _parse_each(body: dict[str, object], now: int) -> ParsedBatch:
    ticks = body.pop("ticks", None)
    if not isinstance(ticks, list):
        raise InvalidError('ticks: send {"ticks": [...]}, with a list of ticks', field="ticks")
    _refuse_unknown(body, "ticks")
    _check_size(len(ticks))
    batch = ParsedBatch([], [], [], [], {})
    for place, tick in enumerate(ticks):
        try:
            if not isinstance(tick, dict):
                raise InvalidError("ticks: give an object with channel and viewers", field="ticks")
            channel = check_name(tick.pop("channel", None), "channel")
            at, viewers, opportunity = _read_fields(tick, now)
        except InvalidError as error:
            batch.errors[place] = error
        else:
            batch.channels.append(channel)
            batch.at.append(at)
            batch.viewers.append(viewers)
            batch.opportunity.append(opportunity)
    return batch


def _read_fields(fields: dict[str, object], now: int) -> tuple[int, float, bool]:
    opportunity = fields.pop("opportunity", None)
    if not isinstance(opportunity, bool | None):
        raise InvalidError("opportunity: give true or false", field="opportunity")
    viewers = _read_viewers(fields.pop("viewers", msgspec.UNSET), bool(opportunity))
    at = _read_time(fields.pop("at", None), now)
    _refuse_unknown(fields, "viewers, at and opportunity")
    return at, viewers, bool(opportunity)


def _read_time(at: object, now: int) -> int:
    return NEVER if at is None else check_not_ahead(parse_time(at, "at"), now, "at")


def _read_viewers(viewers: object, opportunity: bool) -> float:
    if viewers is msgspec.UNSET:
        if opportunity:
            return LAST_COUNT
        raise InvalidError("viewers: this is required; send null if it is unknown", field="viewers")
    if viewers is None:
        return math.nan
    try:
        count = float(viewers) if type(viewers) in (int, float, str) else math.inf  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        count = math.inf
    if count == -1:
        return math.nan
    if not 0 <= count <= MAX_VIEWERS:
        raise InvalidError(
            f"viewers: give a count from 0 to {MAX_VIEWERS:,}, or null or -1 if it is unknown",
            field="viewers",
        )
    return count


def _refuse_unknown(fields: dict[str, object], known: str) -> None:
    for name in fields:
        raise InvalidError(f"{name[:100]}: no such field; send only {known}", field=name[:100])


def _check_size(ticks: int) -> None:
    if ticks > MAX_BATCH_TICKS:
        raise TooLargeError(
            f"ticks: a batch holds at most {MAX_BATCH_TICKS:,}, not {ticks:,}; split it",
            field="ticks",
        )
