import re
from pathlib import Path

import pytest

from midroll import console
from midroll.common.settings import DECLARED
from midroll.schedule.settings import Defaults
from tests.support.api import ok, refused


@pytest.mark.parametrize("path", ["/", "/console/main.js", "/console/vendor/uPlot.LICENSE.txt"])
def test_files_may_load_nothing_from_outside_and_cannot_be_framed(service, path):
    headers = service.http.get(path).raise_for_status().headers
    policy = dict(rule.split(" ", 1) for rule in headers["content-security-policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert {value for name, value in policy.items() if name.endswith("-src")} == {
        "'self'",
        "'none'",
    }
    assert headers["x-content-type-options"] == "nosniff"


def test_an_unchanged_file_is_not_sent_again(service):
    cached = {"If-None-Match": service.http.get("/console/main.js").headers["etag"]}
    assert service.http.get("/console/main.js", headers=cached).status_code == 304
    assert service.http.get("/console/api.js", headers=cached).status_code == 200


@pytest.mark.parametrize("path", ["/console/nothing.js", "/console/%2e%2e/__init__.py"])
def test_other_paths_are_not_found(service, path):
    assert service.http.get(path).json()["status"] == 404


def test_one_file_of_the_console_names_settings():
    files = list(Path(console.__file__).parent.glob("static/*.*"))
    # The others are ordinary words, or fields of replies too.
    for name in [name for name in DECLARED if "_" in name] + ["holdout", "cpm"]:
        naming = [path.name for path in files if re.search(rf"\b{name}\b", path.read_text())]
        assert naming in ([], ["settings.js"]), name


def test_the_page_is_told_its_keys_scope_and_the_defaults_in_force(start_api):
    api = start_api(read_keys=["r"], ingest_keys=["i"], defaults=Defaults(cpm=3))
    refused(api.get("/v1/console"), 401)
    for key, scope in {"r": "read", "i": "ingest"}.items():
        told = ok(api.get("/v1/console", headers={"Authorization": f"Bearer {key}"}))
        assert told["scope"] == scope
    assert {it["name"]: it["default"] for it in told["settings"]}["cpm"] == 3
