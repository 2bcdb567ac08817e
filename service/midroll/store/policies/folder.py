"""A folder of policy files, watched for changes."""

import logging
from pathlib import Path

from midroll.common.errors import MidrollError
from midroll.common.names import check_name
from midroll.model.policy import Policy
from midroll.model.policy_files import read_policy

logger = logging.getLogger("midroll")


class PolicyFolder:
    def __init__(self, path: Path | None) -> None:
        self.policies: dict[str, Policy] = {}
        """The last good content of each file."""
        self._path = path
        self._seen: dict[Path, tuple[int, int, int]] = {}

    def scan(self) -> set[str]:
        """Read the files that have changed, and return the names of the good ones."""
        changed = set()
        for path in sorted(self._path.glob("[!.]*.json")) if self._path else ():
            try:
                status = path.stat()
                stamp = status.st_mtime_ns, status.st_size, status.st_ino
                if self._seen.get(path) == stamp:
                    continue
                self._seen[path] = stamp
                name = check_name(path.stem, "policy")
                self.policies[name] = read_policy(path)
            except FileNotFoundError:
                continue
            except (MidrollError, OSError) as error:
                logger.error(
                    "Not loading %r; any earlier version stays in use. %s", path.name, error
                )
            else:
                changed.add(name)
                for note in self.policies[name].renormalised():
                    logger.info("Policy %r: %s", name, note)
        return changed
