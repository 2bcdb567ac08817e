import pytest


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
