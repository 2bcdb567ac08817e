import json
import os
import socket
import subprocess
import sys

import pytest

from tests.support.api import EAGER
from tests.support.service import running_service
from tests.support.tools import run_midroll, wait_until


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--redis-url", "http://localhost"], "--redis-url"),
        (["--policies", "no-such-folder"], "no-such-folder"),
        (["--default-policy", "nameless"], "nameless"),
        (["--ads-per-hour", "9"], "only 4 would fit"),
        (["--cpm", "nan"], "Invalid value for '--cpm'"),
        (["--port", "eighty"], "'--port': Input should be a valid integer"),
        (["--data-dir", os.devnull], "--data-dir"),
    ],
)
def test_a_mistake_gets_a_sentence(tmp_path, arguments, cause):
    result = run_midroll("serve", "--port", 0, "--data-dir", tmp_path, *arguments)
    assert result.returncode != 0
    assert cause in result.stderr
    assert "Traceback" not in result.stderr


def test_a_port_in_use_gets_a_sentence(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run_midroll("serve", "--port", taken.getsockname()[1], "--data-dir", tmp_path)
    assert result.returncode == 1
    assert result.stderr.endswith("Choose another --host or --port.\n")


def test_variables_set_flags_and_the_policies_folder_is_watched(tmp_path):
    (folder := tmp_path / "policies").mkdir()
    (folder / "mine.json").write_text(json.dumps(EAGER))
    env = {"MIDROLL_POLICIES": str(folder), "MIDROLL_DEFAULT_POLICY": "mine"}
    with running_service(tmp_path, "--warmup-seconds", 0, env=env) as service:
        names = iter(range(10**6))

        def first_tick():
            return service.http.post(
                f"/v1/channels/{next(names)}/ticks", json={"viewers": 9}
            ).json()

        first = first_tick()
        assert (first["policy"], first["reason"]) == ("mine", "below_threshold")
        (folder / "mine.json").write_text(json.dumps(EAGER | {"description": "edited"}))
        wait_until(lambda: first_tick()["policy_version"] != first["policy_version"])


def test_serving_loads_no_training_library():
    code = "import sys, midroll.cli.serve, midroll.server.launch; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "midroll.schedule.step" in loaded.stdout.split()
    assert not {"scipy", "numba", "matplotlib"} & set(loaded.stdout.split())
