"""What people call their columns."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Role = Literal["time", "viewers", "value", "channel", "broadcast", "status", "index", "other"]


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_AUDIENCE = _set(
    "viewer viewers viewercount viewership listener listeners audience watching watchers ccv ccu"
    " concurrent concurrents concurrentviewers zuschauer zuschauerzahl hörer spectateurs auditeurs"
    " espectadores oyentes spettatori kijkers widzowie зрители 視聴者数 同時接続数 观众 시청자"
)
_PLAIN = _set("count num number of n no current live value")
_DERIVED = _set("peak max maximum min minimum avg average mean unique total new change delta")
_NOT_AUDIENCE = _set(
    "follower followers follows subs subscribers chat chats chatters messages likes revenue"
    " donations bitrate fps id duration uptime percent"
)
_TIME = _set(
    "time timestamp datetime date at ts when epoch unix unixtime utc elapsed position zeit uhrzeit"
    " datum zeitstempel heure fecha hora время дата 時刻 日時 时间 시간"
)
_INDEX = _set("index idx row tick step t i day week month year minute hour second period unnamed")
_VALUE = _set("count value volume y readers clients connections users online")
_STATUS = _set("status state live is_live online is_online stream_status")
# Best first: a file from Twitch has a login, a display name and an id.
CHANNELS = (  # noqa: SIM905
    "channel channel_name channel_login user_login login streamer streamer_name broadcaster"
    " broadcaster_name broadcaster_login user_name username station mount mountpoint channel_title"
    " channel_id broadcaster_id user_id user stream_name stream kanal canal chaîne канал path name"
).split()
BROADCASTS = (  # noqa: SIM905
    "broadcast broadcast_id stream_id video_id session session_id episode sendung"
).split()


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """`concurrentViewers`, `Concurrent viewers` and `CONCURRENT_VIEWERS` have the same words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def key(name: str) -> str:
    return "_".join(words(name))


def last_key(name: str) -> str:
    """The key of `stream.channel`, as nested JSON is flattened, is `channel`."""
    whole = key(name)
    last = key(name.rpartition(".")[2])
    return whole if whole in CHANNELS or whole in BROADCASTS or last == "name" else last or whole


@lru_cache(maxsize=4096)
def role(name: str) -> Role | None:
    """What a column holds, by its name alone. A `value` could be a count; `other` is not one."""
    own, last = set(words(name)), last_key(name)
    if last in CHANNELS:
        return "channel"
    if last in BROADCASTS:
        return "broadcast"
    if last in _STATUS:
        return "status"
    if own & _NOT_AUDIENCE or "zone" in own:
        return "other"
    if own & _AUDIENCE:
        return "viewers"
    if own & _TIME:
        return "time"
    if own and own <= _INDEX | {"0", "number"}:
        return "index"
    return "value" if last in _VALUE else None


def closeness(name: str) -> int:
    """Among names for an audience: 2 for the count itself, 0 for a figure derived from it."""
    own = set(words(name))
    return 0 if own & _DERIVED else 2 if own <= _AUDIENCE | _PLAIN else 1


def is_plain_time(name: str) -> bool:
    """True of `timestamp`, and false of `started_at`."""
    return role(name) == "time" and set(words(name)) <= _TIME | {"iso", "ms", "s", "stamp"}
