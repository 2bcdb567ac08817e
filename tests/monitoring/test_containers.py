"""What can be checked of the containers without an engine to run them."""

import json
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

import pytest
import redis
import yaml
from packaging.requirements import Requirement

from midroll.relay.config import Config
from tests.monitoring.files import DASHBOARD, GRAFANA, PROMETHEUS, ROOT, read_yaml
from tests.support.service import running_service
from tests.support.tools import free_port, system_tool, wait_until

DOCKERFILE = (ROOT / "Dockerfile").read_text()
COMPOSE = ROOT / "docker-compose.yml"


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def composed(**variables):
    """The services, as Compose itself reads them."""
    with tempfile.NamedTemporaryFile() as no_settings:  # in place of the developer's own .env
        command = [system_tool("docker-compose"), "--env-file", no_settings.name, "-f", COMPOSE]
        text = run(*command, "config", env={"PATH": os.environ["PATH"], **variables})
    return yaml.safe_load(text)["services"]


def mounted(name, inside):
    """What a path in a container is outside it: a file of ours, or a volume's name."""
    for volume in read_yaml(COMPOSE)["services"][name]["volumes"]:
        source, target, *_ = volume.split(":")
        if PurePosixPath(inside).is_relative_to(target):
            rest = PurePosixPath(inside).relative_to(target)
            return ROOT / source / rest if source.startswith(".") else source
    raise AssertionError(f"{name} mounts nothing at {inside}")


def flags(service):
    return dict(flag.split("=") for flag in service["command"])


def test_the_checkers_pass():
    scripts = Path(sysconfig.get_path("scripts"))
    run(scripts / "hadolint", ROOT / "Dockerfile")
    run(scripts / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE)


def test_images_are_pinned_and_ports_stay_on_loopback():
    services = read_yaml(COMPOSE)["services"].values()
    images = [service["image"] for service in services if "build" not in service]
    for image in images + re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE):
        assert re.search(r":v?\d+\.\d+\.\d+", image)
    hosts = {port.split(":")[0] for service in services for port in service.get("ports", [])}
    assert hosts == {"127.0.0.1"}


def test_the_build_is_given_every_file_that_it_copies():
    lines = re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.MULTILINE)
    copied = {name for line in lines for name in line.split()}
    assert copied == set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / name).exists() for name in copied)


def test_the_pins_satisfy_the_projects_dependencies():
    def applies(requirement):
        return not requirement.marker or requirement.marker.evaluate({"sys_platform": "linux"})

    text = (ROOT / "requirements.txt").read_text()
    assert "://" not in text
    pins = map(Requirement, re.findall(r"^\w.*", text, re.MULTILINE))
    pins = [(pin.name, next(iter(pin.specifier)).version) for pin in filter(applies, pins)]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in filter(applies, map(Requirement, project["dependencies"])):
        versions = [version for name, version in pins if name == needed.name.lower()]
        advice = f"run scripts/pin_requirements.sh for {needed}"
        assert versions, advice
        assert all(version in needed.specifier for version in versions), advice


def test_paths_ports_and_names_agree():
    services = composed()
    ports = {
        name: service["ports"][0].rpartition(":")[2]
        for name, service in read_yaml(COMPOSE)["services"].items()
        if "ports" in service
    }
    assert f"MIDROLL_PORT={ports['midroll']}\n" in DOCKERFILE
    assert f"EXPOSE {ports['midroll']}\n" in DOCKERFILE
    store = urlsplit(services["midroll"]["environment"]["MIDROLL_REDIS_URL"]).hostname
    assert services[store]["networks"].keys() <= services["midroll"]["networks"].keys()
    assert mounted(store, "/data") in read_yaml(COMPOSE)["volumes"]

    options = flags(services["prometheus"])
    config = read_yaml(mounted("prometheus", options["--config.file"]))
    assert mounted("prometheus", options["--storage.tsdb.path"]) in read_yaml(COMPOSE)["volumes"]
    (job,) = config["scrape_configs"]
    assert job["static_configs"] == [{"targets": [f"midroll:{ports['midroll']}"]}]
    assert f'up{{job="{job["job_name"]}"}}' in (PROMETHEUS / config["rule_files"][0]).read_text()

    (sources,) = mounted("grafana", "/etc/grafana/provisioning/datasources").iterdir()
    (source,) = read_yaml(sources)["datasources"]
    assert source["url"] == f"http://prometheus:{ports['prometheus']}"
    assert source["jsonData"]["timeInterval"] == config["global"]["scrape_interval"]
    menu, *_ = json.loads(DASHBOARD.read_text())["templating"]["list"]
    assert (menu["query"], source["isDefault"]) == (source["type"], True)

    (providers,) = mounted("grafana", "/etc/grafana/provisioning/dashboards").iterdir()
    (provider,) = read_yaml(providers)["providers"]
    assert mounted("grafana", provider["options"]["path"]) == GRAFANA / "dashboards"
    home = services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert mounted("grafana", home) == DASHBOARD


@contextmanager
def composed_redis(folder, port):
    """Redis, started by Compose's command and ended by a kill."""
    program, *options = read_yaml(COMPOSE)["services"]["redis"]["command"]
    command = [system_tool(program), *options, "--port", str(port), "--bind", "127.0.0.1"]
    with (
        subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process,
        redis.Redis("127.0.0.1", port, retry=None) as client,
    ):

        def answers():
            with suppress(redis.RedisError):
                return client.ping()

        try:
            wait_until(answers)
            yield
        finally:
            process.kill()


def passes_health_check(service):
    _, *arguments = json.loads(re.search(r"HEALTHCHECK.*\\\n +CMD (.+)", DOCKERFILE)[1])
    env = os.environ | {"MIDROLL_PORT": str(urlsplit(service.url).port)}
    return subprocess.run([sys.executable, *arguments], env=env, timeout=60).returncode == 0


def test_composes_settings_run_outside_a_container_and_keep_the_demo_apart(tmp_path):
    port = free_port()

    def serving(**variables):
        env = composed(**variables)["midroll"]["environment"]
        url = env["MIDROLL_REDIS_URL"].replace("//redis:6379/", f"//127.0.0.1:{port}/")
        return running_service(tmp_path, env=env | {"MIDROLL_REDIS_URL": url})

    def names(service):
        return [row["channel"] for row in service.http.get("/v1/channels").json()["channels"]]

    with serving() as real:
        with composed_redis(tmp_path, port):
            wait_until(lambda: passes_health_check(real))
            assert real.http.get("/metrics", headers={"Host": "midroll:8000"}).is_success
            with serving(MIDROLL_DEMO="1") as demo:
                wait_until(lambda: "simulated channels are live" in demo.log())
                real.http.post("/v1/channels/mine/ticks", json={"viewers": 7}).raise_for_status()
                assert real.http.get("/v1/channels/mine/settings").json()["autopilot"]
                assert {name.partition("-")[0] for name in names(demo)} == {"demo"}
        assert not passes_health_check(real)
        with composed_redis(tmp_path, port):
            wait_until(lambda: passes_health_check(real))
            assert names(real) == ["mine"]


@pytest.mark.parametrize("scope", ["READ", "INGEST", "ADMIN"])
def test_keys_reach_the_service(scope):
    variable = f"MIDROLL_{scope}_KEYS"
    assert composed(**{variable: "one,two"})["midroll"]["environment"][variable] == "one,two"


def test_a_relays_sign_ins_are_kept_in_the_volume():
    target, link = re.search(r"ln --symbolic (\S+) (\S+)", DOCKERFILE).groups()
    tokens = Config.model_fields["token_dir"].default.replace("~", "/home/midroll")
    assert PurePosixPath(tokens).is_relative_to(link)
    assert f"VOLUME {target}\n" in DOCKERFILE
