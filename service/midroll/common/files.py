"""Reading and writing the files that users name."""

import os
import uuid
from importlib.resources import files
from pathlib import Path

from midroll.common.errors import InvalidError, MidrollError, NotFoundError, TooLargeError


def shipped_policies() -> Path:
    """The folder of shipped policies: inside the wheel, or at the top of a checkout."""
    package = Path(str(files("midroll")))
    inside = package / "policies"
    return inside if inside.is_dir() else package.parents[1] / "policies"


def default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "midroll"


def read_limited(path: Path, limit: int) -> bytes:
    """A file's bytes, refusing more than `limit` of them."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise NotFoundError(f"Cannot read {path}: {error.strerror}.") from error
    if len(content) > limit:
        raise TooLargeError(f"{path} is larger than the limit of {limit:,} bytes.")
    return content


def check_writable(path: Path) -> None:
    """Fail before long work, not after it, when its result would have nowhere to go."""
    if path.is_dir():
        raise InvalidError(f"{path} is a folder; name a file to write.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InvalidError(f"Cannot write {path}: {folder} is not a writable folder.")


def write_atomically(path: Path, content: str | bytes, *, mode: int = 0o666) -> None:
    """Replace `path` whole or not at all, whenever the process is interrupted."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise MidrollError(f"Cannot write {path}: {error.strerror}.") from error
