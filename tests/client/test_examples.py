"""The examples in the client's docstrings, on a real service; and the client's page in the docs."""

import doctest
import re
from pathlib import Path

import pytest

import midroll.client
from midroll.client import Client, Settings, SettingsChange
from midroll.common.settings import DECLARED
from tests.console.using import clocked_service
from tests.support.api import START

EXAMPLES = [test for test in doctest.DocTestFinder().find(Client) if test.examples]
PAGE = (Path(__file__).parents[2] / "docs/client.md").read_text()


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda test: test.name)
def test_an_example_prints_what_it_says(example, redis_url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with clocked_service(redis_url) as studio, Client(str(studio.http.base_url)) as client:
        studio.now = START
        client.tick("news", 1200)
        client.tick("sport", 300)
        example.globs = vars(midroll.client) | {"client": client}
        report = []
        assert not doctest.DocTestRunner().run(example, out=report.append).failed, "".join(report)


def test_the_client_has_every_setting():
    assert SettingsChange.__annotations__.keys() == DECLARED.keys()
    assert Settings.model_fields.keys() >= DECLARED.keys()


def test_the_page_names_every_method():
    methods = {name for name in vars(Client) if name[0] != "_"}
    assert methods - set(re.findall(r"(\w+)\(", PAGE)) == set()
