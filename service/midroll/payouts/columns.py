"""Finding a payout file's header, and what each of its columns holds."""

import re
from collections import defaultdict
from typing import Literal, NamedTuple

from midroll.common.errors import InvalidError
from midroll.history.names import words
from midroll.history.report import Report, listed
from midroll.history.table import Table

Role = Literal["channel", "break", "day", "status", "currency", "impressions", "revenue"]
Chosen = dict[Role, str]
"""The columns that the user has named, by name or number."""

NO_COLUMN = "none"
_SEARCHED_ROWS = 100
# A label's whole name must match, since `Ad breaks (minutes)` holds no break's id.
_LABELS: dict[Role, re.Pattern[str]] = {
    "channel": re.compile(
        r"(channel|station|stream|kanal|sender|chaine|canal|canale|kanaal)( ?(name|id|title))?"
    ),
    "break": re.compile(r"(ad )?break( ?id)?"),
    "day": re.compile(r"((report|payout) )?(day|date|datum|tag|jour|fecha|dia|data|dag)"),
    "status": re.compile(r"(break )?status"),
    "currency": re.compile(r"(currency|wahrung|devise|moneda|moeda|valuta)( code)?"),
}
_FIGURES: dict[Role, re.Pattern[str]] = {
    "impressions": re.compile(r"\b(impress?ion(s|en|es|i)?|impressoes|impressies|impr)\b"),
    "revenue": re.compile(
        r"\b(revenues?|earnings?|earned|income|payout|amount|\w*umsatz|\w*einnahmen|\w*erlose?"
        r"|betrag|revenus?|recettes?|montant|ingresos|importe|receitas?|ricavi|entrate|omzet"
        r"|inkomsten)\b"
    ),
}
_NOT_A_SUM = re.compile(r"\b(per|e?cpm|rpm|rate|percent|expected|id|type|source|status|date)\b")
_OF_ADS = re.compile(r"\b(ads?|advertising|werbe\w+)\b")
_SCALED = re.compile(r"\b(micros?|cents?|pence|thousands|millions|000s?|k)\b")
_BREAK_ID = re.compile(r"[0-9a-f]{17,24}")


class Header(NamedTuple):
    row: int
    """Its place in the table."""
    names: list[str]
    columns: dict[Role, int]


def find_header(table: Table, chosen: Chosen, report: Report) -> Header | None:
    """The first row that names a day or a break, and something to report of it."""
    for row, names in enumerate(table.cells[:_SEARCHED_ROWS].tolist()):
        found = _candidates(table, row, chosen)
        if found.keys() & {"day", "break"} and (
            found.keys() & _FIGURES.keys() or found.keys() >= {"break", "status"}
        ):
            if "timer_revenue" in names:
                raise InvalidError(
                    "it is midroll's own export, whose revenue includes estimates. Import what"
                    " the platform or the ad server paid."
                )
            for role, given in chosen.items():
                if given != NO_COLUMN and role not in found:
                    raise InvalidError(
                        f"it has no column {given!r}. Give --{role}-column one of {listed(names)}."
                    )
            columns = {role: _pick(role, places, names, report) for role, places in found.items()}
            return Header(row, names, columns)
    return None


def no_header(table: Table) -> InvalidError:
    widest = max(table.cells[:_SEARCHED_ROWS].tolist(), key=lambda row: sum(map(bool, row)))
    return InvalidError(
        "no row names its columns. It needs channel, then day or break, then revenue or"
        f" impressions; it has {listed(list(filter(None, widest)))}. Rename those, or give"
        " --day-column and --revenue-column."
    )


def _candidates(table: Table, row: int, chosen: Chosen) -> dict[Role, list[int]]:
    found: dict[Role, list[int]] = defaultdict(list)
    names: list[str] = table.cells[row].tolist()
    for column, name in enumerate(names):
        if not name:
            continue
        spellings = name.casefold(), str(column + 1)
        roles = [role for role, given in chosen.items() if given.strip().casefold() in spellings]
        if not roles and (role := _role(name)) and role not in chosen:
            roles = [role]
        for role in roles:
            found[role].append(column)
    if "break" not in found and "break" not in chosen:
        # The API calls a break's id `id`, and so do files with ids of their own.
        for column in (column for column, name in enumerate(names) if name.casefold() == "id"):
            if any(map(_BREAK_ID.fullmatch, table.cells[row + 1 : row + 9, column].tolist())):
                found["break"].append(column)
    return found


def _role(name: str) -> Role | None:
    bare = " ".join(words(re.sub(r"[(\[].*", "", name)))
    for role, label in _LABELS.items():
        if label.fullmatch(bare):
            return role
    spoken = " ".join(words(name))
    roles = [role for role, figure in _FIGURES.items() if figure.search(spoken)]
    return roles[0] if len(roles) == 1 and not _NOT_A_SUM.search(spoken) else None


def _pick(role: Role, places: list[int], names: list[str], report: Report) -> int:
    spoken = {place: " ".join(words(names[place])) for place in places}
    if len(places) > 1:
        # A platform's file also has the revenue from subscriptions, and impressions of thumbnails.
        of_ads = [place for place in places if role in _FIGURES and _OF_ADS.search(spoken[place])]
        if len(of_ads) != 1:
            advice = "Remove one" if role in ("status", "currency") else f"Give --{role}-column"
            candidates = listed([names[place] for place in places])
            raise InvalidError(f"several columns could hold the {role}: {candidates}. {advice}.")
        places = of_ads
        report.assume(
            f"The {role} came from the column {names[places[0]]!r}; --{role}-column picks another."
        )
    if role in _FIGURES and (scale := _SCALED.search(spoken[places[0]])):
        raise InvalidError(
            f"the column {names[places[0]]!r} is scaled ({scale[0]}). Convert it to whole units,"
            " and rename it."
        )
    return places[0]
