"""The terms in force for each subfolder of the ads."""

from datetime import date
from pathlib import Path

from midroll.common.errors import InvalidError, MidrollError
from midroll.insert.log import ChannelLog
from midroll.insert.sponsors.terms import FILE_NAME, Terms, read_terms

Deals = dict[str, list[Terms]]
"""Each sponsor's good terms, the latest last. Those for earlier dates stay, for statements."""

SETTLED_SECONDS = 1.5
"""A file that changed since then may still be being written."""


class SponsorFolders:
    def __init__(self, deals: Deals, log: ChannelLog) -> None:
        self._deals, self._log = deals, log
        self.problems: dict[str, str] = {}
        """Why a sponsor has no terms, and so cannot play."""

    def terms(self, sponsor: str) -> Terms | None:
        if not sponsor:  # loose files
            return Terms()
        return self._deals[sponsor][-1] if sponsor in self._deals else None

    def take(self, found: dict[str, Terms | str | None], today: date) -> None:
        """`found` is from `read_folders`."""
        self.problems = {}
        for name, terms in found.items():
            if isinstance(terms, Terms):
                self._log.mended(f"sponsor {name}", f"The terms of {name} can be read again.")
                earlier = self._deals.get(name, [])
                if terms == Terms() and earlier and earlier[-1] != terms:
                    self._log.warn(
                        f"The {FILE_NAME} of {name} is empty or gone, so it now plays with no end "
                        "and no price."
                    )
                kept = [each for each in earlier if _is_history(each, terms, today)]
                self._deals[name] = [*kept, terms]
            elif terms and name in self._deals:
                self._log.trouble(f"sponsor {name}", f"{terms} Its last good terms stay in force.")
            elif terms:
                self.problems[name] = f"{terms} Until then, {name} does not play."
                self._log.trouble(f"sponsor {name}", self.problems[name])


def _is_history(old: Terms, new: Terms, today: date) -> bool:
    """Whether `new` follows on from `old`, and does not correct it."""
    has_ended = old.until is not None and old.until < today
    is_extended = new.impressions is not None or new == old
    return not old.overlaps(new.start, new.until) or (has_ended and not is_extended)


def sponsor_name(folder: Path) -> str:
    return folder.name.encode(errors="replace").decode()


def is_sponsor(path: Path) -> bool:
    return path.is_dir() and not path.name.startswith((".", "__MACOSX", "@eaDir", "lost+found"))


def is_terms(path: Path) -> bool:
    """Also what an editor makes of the name: sponsor.toml.txt, sponsor.toml~."""
    return ".toml" in path.name.lower()


def read_folders(ads: Path, now: float) -> dict[str, Terms | str | None]:
    """For each sponsor its terms, or what is wrong, or None while its file is being written."""
    found: dict[str, Terms | str | None] = {}
    for folder in filter(is_sponsor, sorted(ads.glob("*"))):
        try:
            found[sponsor_name(folder)] = _read_folder(folder, now)
        except MidrollError as error:
            found[sponsor_name(folder)] = str(error)
        except OSError as error:
            found[sponsor_name(folder)] = f"Cannot read {folder}: {error.strerror}."
    return found


def _read_folder(folder: Path, now: float) -> Terms | None:
    files = [path for path in sorted(folder.iterdir()) if is_terms(path) and path.name[0] != "."]
    if file := next((path for path in files if path.name.lower() == FILE_NAME), None):
        return None if 0 <= now - file.stat().st_mtime < SETTLED_SECONDS else read_terms(file)
    if 0 <= now - folder.stat().st_mtime < SETTLED_SECONDS:  # an editor is swapping the file
        return None
    if files:  # or the sponsor would play with no end and no price
        raise InvalidError(f"{files[0]} is not read: name it {FILE_NAME}.")
    return Terms()
