"""The commands in the docs that need no service run from a fresh clone, in a page's order."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from tests.support.tools import run_midroll

ROOT = Path(__file__).parents[2]
# Not `reproduce`, which reads no file, takes a minute and has tests of its own.
OFFLINE = re.compile(
    r"^(?:\.venv/bin/)?midroll ((?:inspect|fit|check|solve|detect|train|backtest) .*)", re.M
)
PAGES = {
    page.name: OFFLINE.findall(page.read_text().replace("\\\n", " "))
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


@pytest.mark.parametrize("page", [page for page, commands in PAGES.items() if commands])
def test_a_pages_commands_run(page, tmp_path):
    for folder in ("examples", "policies"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for command in PAGES[page]:
        result = run_midroll(*shlex.split(command, comments=True), cwd=tmp_path)
        assert result.returncode == 0, f"{command}: {result.stderr}"


def test_the_simulated_history_is_what_its_script_makes():
    script = runpy.run_path(str(ROOT / "scripts" / "make_simulated_history.py"))
    assert script["TARGET"].read_text() == script["history"]()
