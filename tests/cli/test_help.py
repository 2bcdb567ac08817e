"""What every command has in common: help, the version, and advice that works as typed."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from midroll.cli import COMMANDS, main
from tests.support.tools import run_midroll

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_shows_no_types_and_no_raw_ranges(command, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main([*command, "-h"])
    text = capsys.readouterr().out
    assert "Usage:" in text
    assert not re.search(r"<(bool|int|float|str|path)|[<>]=", text)


def test_a_range_that_help_hides_still_holds():
    result = run_midroll("reproduce", "--period", 101)
    assert result.returncode == 2
    assert "100" in result.stderr


def test_the_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    result = run_midroll("--version")
    assert (result.returncode, result.stdout) == (0, f"midroll {version}\n")


@pytest.mark.parametrize(
    ("typed", "path"),
    [(f"{BIN.name}/midroll", os.defpath), ("midroll", f"{BIN}:{os.defpath}")],
    ids=["by its path", "on PATH"],
)
def test_advice_names_the_program_as_it_was_typed(typed, path):
    def run(line):
        env = os.environ | {"PATH": path}
        return subprocess.run(
            line, shell=True, cwd=BIN.parent, env=env, text=True, capture_output=True
        )

    advice = re.search(r"`(.+? fit)`", run(f"{typed} solve default --ads 1 --discount 0.9").stderr)
    assert advice[1] == f"{typed} fit"
    assert run(f"{advice[1]} -h").returncode == 0
