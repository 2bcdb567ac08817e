"""What people call their columns."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import Literal

from midroll.history import vocabulary as known

Role = Literal[
    "time", "viewers", "value", "channel", "broadcast", "status", "index", "price", "other"
]


class Likeness(IntEnum):
    """How near a column comes, by its name, to the number of people watching at one time."""

    UNLIKE = 0  # a share, a change, unique viewers
    STAND_IN = 1  # a maximum or a total
    QUALIFIED = 2  # with a word that we do not know, as in `mobile viewers`
    AVERAGE = 3
    COUNT = 4


# Chinese, Japanese and Korean names have no spaces to cut at, and German joins its words.
_UNSPACED = [word for each in known.ALL for word in each.listed if word[0] >= "\u3040"]
_JOINED = re.compile(
    "|".join(
        [*sorted(_UNSPACED, key=len, reverse=True), "zuschauer|(?<!re)(?<!inter)viewer(?:ship|s)?"]
    )
)
_LENGTHS = {"minutes", "mins", "hours", "seconds", "minuten", "minutos", "horas"}
_STATUS = {"status", "state", "live", "is_live", "online", "is_online", "stream_status"}
# Best first: a file from Twitch has a login, a display name and an id.
CHANNELS = (  # noqa: SIM905
    "channel channel_name channel_login user_login login streamer streamer_name broadcaster"
    " broadcaster_name broadcaster_login user_name username station mount mountpoint channel_title"
    " channel_id broadcaster_id user_id user stream_name stream kanal canal chaine канал"
    " 频道 頻道 频道名称 頻道名稱 主播 チャンネル チャンネル名 配信者 채널 채널명 path name"
).split()
BROADCASTS = (  # noqa: SIM905
    "broadcast broadcast_id stream_id video_id session session_id episode sendung"
).split()


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """`concurrentViewers`, `Concurrent viewers` and `CONCURRENT_VIEWERS` have the same words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:300]))
    spaced = _JOINED.sub(r" \g<0> ", unaccented(spaced).replace("%", " percent "))
    return tuple(re.findall(r"[^\W_]+", spaced))


def unaccented(text: str) -> str:
    """In lower case, with no accents on Latin letters."""
    apart = unicodedata.normalize("NFD", text.casefold().replace("ł", "l"))
    return unicodedata.normalize("NFC", re.sub(r"(?<=[a-z])[\u0300-\u036f]+", "", apart))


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
    own, last = words(name), last_key(name)
    if last in CHANNELS:
        return "channel"
    if last in BROADCASTS:
        return "broadcast"
    if last in _STATUS:
        return "status"
    if known.PRICE.among(own):
        return "price"
    if known.OTHER.among(own):
        return "other"
    if known.AUDIENCE.among(own):
        return "viewers"
    if known.TIME.among(own):
        return "time"
    if own and all(word in known.INDEX or word in ("0", "number") for word in own):
        return "index"
    return "value" if last in known.VALUE else None


@lru_cache(maxsize=4096)
def likeness(name: str) -> Likeness:
    own = words(name)
    # `Viewer minutes` is time watched, and `viewers (5 minutes)` is not.
    watched = _LENGTHS & set(own) and not any(map(str.isdecimal, own))
    if known.UNLIKE.among(own) or watched or own[-2:] == ("viewer", "time"):
        return Likeness.UNLIKE
    if known.EXTREME.among(own) or known.TOTAL.among(own) or "min" in own[:1] + own[-1:]:
        return Likeness.STAND_IN
    # Of `stream.stats.viewers`, the words that lead to the field do not qualify it.
    field = words(name.rpartition(".")[2])
    own = field if known.AUDIENCE.among(field) else own
    rest = [word for word in own if word not in known.AUDIENCE and word not in known.PLAIN]
    if not all(word in known.AVERAGE for word in rest):
        return Likeness.QUALIFIED
    return Likeness.AVERAGE if rest else Likeness.COUNT


@lru_cache(maxsize=4096)
def is_known(word: str) -> bool:
    return any(word in each for each in known.ALL)


@lru_cache(maxsize=4096)
def is_audience_measure(name: str) -> bool:
    """True of `peak_viewers`, and false of `North viewers`, which may be a channel."""
    return role(name) == "viewers" and all(map(is_known, words(name)))


def could_name_a_channel(name: str) -> bool:
    """True of `North` and `BBC`, and false of `v`, `cur` and `peak`."""
    long_enough = len(name) > 3 or (len(name) > 1 and not name.islower())
    return long_enough and role(name) is None and not all(map(is_known, words(name)))


def seconds_in_unit(name: str) -> float | None:
    """60 for `Position (minutes)`."""
    units = known.UNITS.items()
    return next((size for word in words(name) for size, unit in units if word in unit), None)


@lru_cache(maxsize=4096)
def is_plain_time(name: str) -> bool:
    """True of `timestamp`, and false of `started_at`."""
    return role(name) == "time" and all(
        word in known.TIME or word in ("iso", "ms", "s", "stamp") for word in words(name)
    )


def is_start(name: str) -> bool:
    return bool(
        re.search("start|begin|from|first|since|publish|debut|inici|開始|开始|시작", key(name))
    )
