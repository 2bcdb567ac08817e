"""Models and policies on disk. The commands and the service load them the same way."""

from pathlib import Path

from midroll.common.errors import InvalidError
from midroll.common.files import read_limited, shipped_policies, write_atomically
from midroll.model.policy import MAX_POLICY_BYTES, Model, Policy, parse_model, parse_policy


def read_model(path: Path) -> Model:
    """The model in a file, or the `Policy` if it has thresholds. Shipped names work as paths."""
    try:
        return parse_model(_content(path))
    except InvalidError as error:
        raise InvalidError(f"{path}: {error}", field=error.field) from error


def read_policy(path: Path) -> Policy:
    """The policy in a file. Shipped names work as paths."""
    try:
        return parse_policy(_content(path))
    except InvalidError as error:
        raise InvalidError(f"{path}: {error}", field=error.field) from error


def write_model(path: Path, model: Model) -> None:
    """Save a model or policy."""
    write_atomically(path, model.to_json())


def _content(path: Path) -> bytes:
    shipped = shipped_policies() / f"{path.name}.json"
    use_shipped = len(path.parts) == 1 and not path.exists() and shipped.exists()
    return read_limited(shipped if use_shipped else path, MAX_POLICY_BYTES)
