import subprocess
import sys

from jsonschema import Draft202012Validator

from tests.support.api import ok
from tests.support.service import running_service


def test_every_body_has_an_example_that_fits_its_schema(api):
    document = ok(api.get("/openapi.json"))
    components = document["components"]
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            for body in [operation.get("requestBody", {}), *operation["responses"].values()]:
                for media in body.get("content", {}).values():
                    schema = media.get("schema", {})
                    named = components["schemas"].get(schema.get("$ref", "").split("/")[-1], {})
                    examples = [media["example"]] if "example" in media else named.get("examples")
                    assert examples, f"{method} {path}"
                    for example in examples:
                        Draft202012Validator(schema | {"components": components}).validate(example)


def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_schema(tmp_path):
    checks = (
        "not_a_server_error,status_code_conformance,content_type_conformance,"
        "response_headers_conformance,response_schema_conformance"
    )
    with running_service(tmp_path) as service:
        service.http.post("/v1/channels/news/ticks", json={"viewers": 5})
        service.http.post("/v1/channels/news/breaks", json={})
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"]
        command += ["--checks", checks, "--seed", "1", "--max-examples", "25", "--no-color"]
        # The event stream never ends; test_events.py covers it.
        command += ["--exclude-path", "/v1/events", "--suppress-health-check", "all"]
        # It sends a full batch for one channel, which outlasts the default 10 s on a busy machine.
        command += ["--request-timeout", "120"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stdout[-6000:] + result.stderr
    assert "Traceback" not in service.log()
