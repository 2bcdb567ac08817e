"""The README's first screen, as typed, leads to a first stop."""

import json
import re
import subprocess
from pathlib import Path

from tests.support.service import running_service
from tests.support.tools import system_tool

README = (Path(__file__).parents[1] / "README.md").read_text()


def shortened(found, shown):
    if not isinstance(shown, dict):
        return shown if shown == "..." else found
    return {key: shortened(found[key], value) for key, value in shown.items()}


def test_its_requests_get_the_answers_that_it_shows(tmp_path):
    system_tool("curl")
    flags = re.search(r"^python3 .*midroll serve(.*)", README, re.M)[1].split()
    shown = []
    with running_service(tmp_path, *flags) as service:
        for command, answer in re.findall(r"^(curl .*)(?:\n# (.*))?", README, re.M):
            typed = command.replace("localhost:8000", service.url) + " --fail --noproxy '*'"
            reply = subprocess.run(typed, shell=True, capture_output=True, check=True).stdout
            if answer:
                shown.append(json.loads(answer))
                assert shortened(json.loads(reply), shown[-1]) == shown[-1]
    assert [answer["action"] for answer in shown] == ["continue", "stop"]
