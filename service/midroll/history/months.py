"""Months and weekdays in other languages, as exports and a shell's `date` write them."""

import re
from functools import lru_cache

from midroll.history.names import unaccented

# English, German, French, Spanish, Portuguese, Italian, Dutch, Swedish, Polish, Turkish, Russian.
# Any beginning of three letters or more will do, if it fits only one month.
_MONTHS = {
    "Jan": "january januar janner janvier enero janeiro gennaio januari stycznia ocak января",
    "Feb": "february februar fevrier febrero fevereiro febbraio februari lutego subat февраля",
    "Mar": "march marz mrz mars marzo marco maart mrt marca mart марта",
    "Apr": "april avril abril aprile kwietnia nisan апреля",
    "May": "may mai mayo maio maggio mei maja mayıs мая май",  # noqa: RUF001
    "Jun": "june juni juin junio junho giugno czerwca haziran июня июнь",
    "Jul": "july juli juillet julio julho luglio lipca temmuz июля июль",
    "Aug": "august aout agosto augustus augusti sierpnia agustos августа",
    "Sep": "september septembre septiembre setembro settembre wrzesnia eylul сентября",
    "Oct": "october oktober octobre octubre outubro ottobre pazdziernika ekim октября",
    "Nov": "november novembre noviembre novembro listopada kasım ноября",  # noqa: RUF001
    "Dec": "december dezember decembre diciembre dezembro dicembre grudnia aralık декабря",  # noqa: RUF001
}
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag"
    " freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes"
    " miercoles jueves viernes sabado domingo segunda terca quarta quinta sexta lunedi martedi"
    " mercoledi giovedi venerdi sabato domenica maandag dinsdag woensdag donderdag vrijdag zaterdag"
    " zondag mandag tisdag onsdag torsdag fredag lordag sondag poniedziałek wtorek sroda czwartek"
    " piatek sobota niedziela пн вт ср чт пт сб вс понедельник вторник среда четверг пятница"  # noqa: RUF001
    " суббота воскресенье"
)
_FILLERS = "de del feira um a as las alle om kl uhr г года в"  # noqa: RUF001
_WORD = re.compile(r"[^\W\d_]+\.?")


def _beginnings(text: str, shortest: int) -> set[str]:
    words = unaccented(text).split()
    return {word[:end] for word in words for end in range(shortest, len(word) + 1)}


_STARTS = {month: _beginnings(text, 3) for month, text in _MONTHS.items()}
_IGNORED = _beginnings(_WEEKDAYS, 2) | set(_FILLERS.split())


@lru_cache(maxsize=4096)
def month_of(word: str) -> str | None:
    found = [month for month, starts in _STARTS.items() if _bare(word) in starts]
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=4096)
def is_weekday_or_filler(word: str) -> bool:
    return _bare(word) in _IGNORED


@lru_cache(maxsize=4096)
def in_english(text: str) -> str:
    """`dim. 1 mars 2026` is `1 Mar 2026`. Text with any other word stays as it is."""
    words = list(_WORD.finditer(text))
    if not words or not all(month_of(word[0]) or is_weekday_or_filler(word[0]) for word in words):
        return text
    # `mar` is also a Tuesday, so the month is the last word that could be one, if one is needed.
    numeric = re.search(r"\d[-/.]\d\d?[-/.]\d", text)
    month = None if numeric else next((word for word in words[::-1] if month_of(word[0])), None)
    if not month and not numeric:
        return text
    place = month.start() if month else -1
    english = _WORD.sub(lambda word: f"{month_of(word[0])}" * (word.start() == place), text)
    if month:
        english = re.sub(r"(?<=\d)\.", " ", english)
    return " ".join(english.split()).strip(" ,-")


def _bare(word: str) -> str:
    return unaccented(word).rstrip(".")
