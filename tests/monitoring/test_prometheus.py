"""The demo, scraped by a real Prometheus and asked the dashboard's own queries."""

import json
import math
import re
import subprocess
import time
from contextlib import contextmanager, suppress
from datetime import datetime

import httpx
import pytest
import yaml

from midroll.server.demo_shows import SHOWS
from tests.monitoring.files import DASHBOARD, PROMETHEUS, panels, read_yaml
from tests.support.service import running_service
from tests.support.tools import free_port, system_tool, wait_until

CHANNELS = [show.channel for show in SHOWS]
SCRAPE_SECONDS = 5
VARIABLES = {"$channel": "demo-news", "$__interval": "5s", "$__rate_interval": "20s"}
VARIABLES |= {"$__range": "30m"}


class Prometheus:
    def __init__(self, http):
        self.http = http

    def values(self, expression, **span):
        """Every finite value that a dashboard's query returns, now or over a span."""
        for name, value in VARIABLES.items():
            expression = expression.replace(name, value)
        path = "/api/v1/query_range" if span else "/api/v1/query"
        reply = self.http.get(path, params={"query": expression, **span}).json()
        assert reply["status"] == "success", (expression, reply)
        points = [p for row in reply["data"]["result"] for p in row.get("values") or [row["value"]]]
        return [float(value) for _, value in points if math.isfinite(float(value))]

    def shown(self, title, legend, **span):
        (panel,) = (panel for panel in panels() if panel["title"] == title)
        (target,) = (target for target in panel["targets"] if target["legendFormat"] == legend)
        return self.values(target["expr"], **span)

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.http.get("/-/ready").is_success


@contextmanager
def running_prometheus(folder, service_port):
    """With the shipped configuration. The service is scraped twice over, as two replicas."""
    config = read_yaml(PROMETHEUS / "prometheus.yml")
    config["rule_files"] = [str(PROMETHEUS / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"] = [
        {"targets": [f"127.0.0.1:{service_port}"], "labels": {"instance": name}} for name in "ab"
    ]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    command = [
        system_tool("prometheus"),
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'series' / '0'}",
        f"--web.listen-address={address}",
        "--log.level=error",
    ]
    with (
        subprocess.Popen(command) as process,
        httpx.Client(base_url=f"http://{address}", timeout=30, trust_env=False) as http,
    ):
        try:
            prometheus = Prometheus(http)
            wait_until(prometheus.is_ready)
            yield prometheus
        finally:
            process.kill()


def ledger(service):
    return [
        entry
        for channel in CHANNELS
        for entry in service.http.get(f"/v1/channels/{channel}/breaks").json().get("breaks", [])
    ]


def eventually(read, expected):
    """Like `wait_until`, but easy on the processor, and a failure shows what was read."""
    deadline = time.monotonic() + 30
    while (found := read()) != expected and time.monotonic() < deadline:
        time.sleep(0.5)
    assert found == expected


def assert_revenue_is_the_ledgers(prometheus, entries):
    reported = sum(entry["revenue"] or 0 for entry in entries)
    estimated = sum(entry["expected_revenue"] for entry in entries if entry["revenue"] is None)
    assert reported > 0
    assert estimated > 0

    def shown():
        figures = [prometheus.shown("Revenue", kind) for kind in ("Total", "Reported", "Estimated")]
        for kind in ("reported", "estimated"):
            figures.append([sum(prometheus.shown(f"By {kind} revenue", "{{channel}}"))])
        return [value for values in figures for value in values]

    expected = [reported + estimated, reported, estimated, reported, estimated]
    eventually(shown, pytest.approx(expected))


def test_the_dashboard_fills_and_matches_the_ledger_with_two_workers_and_after_a_restart(tmp_path):
    port = free_port()
    arguments = ("--demo", "--workers", 2, "--port", port)
    with running_prometheus(tmp_path, port) as prometheus:
        with running_service(tmp_path, *arguments) as service:
            started = time.time()
            queries = [target["expr"] for panel in panels() for target in panel["targets"]]
            eventually(lambda: [query for query in queries if not prometheus.values(query)], [])
            assert_the_channel_menu_lists(prometheus, CHANNELS)

            eventually(lambda: any(it["channel"] == "demo-news" for it in ledger(service)), True)
            first = min(datetime.fromisoformat(entry["starts_at"]) for entry in ledger(service))
            assert first.timestamp() - started < 20

            # Bring the ledger to rest, with at least one break that keeps its estimate.
            for channel in CHANNELS:
                service.http.put(f"/v1/channels/{channel}/hold", json={"seconds": 600})
            service.http.post("/v1/channels/demo-music/breaks", json={})
            eventually(lambda: {entry["status"] for entry in ledger(service)}, {"aired"})
            before = ledger(service)
            assert_revenue_is_the_ledgers(prometheus, before)

            end = time.time() + SCRAPE_SECONDS
            span = {"start": started - SCRAPE_SECONDS, "end": end, "step": SCRAPE_SECONDS}
            marks = [m for m in prometheus.shown("Viewers, with breaks", "Break", **span) if m]
            assert 1 <= len(marks) <= sum(entry["channel"] == "demo-news" for entry in before)

            edit = service.http.patch("/v1/channels/demo-music/broadcast", json={"cpm": 25}).json()

        with running_service(tmp_path, *arguments) as service:
            wait_until(lambda: "simulated channels are live" in service.log())
            plan = service.http.get("/v1/channels/demo-music/broadcast").json()
            assert (plan["id"], plan["cpm"]) == (edit["id"], 25)
            assert ledger(service) == before
            # One more break, so that only a scrape of the new process can give the right sum.
            added = service.http.post("/v1/channels/demo-chess/breaks", json={})
            assert added.status_code == 201
            eventually(lambda: {entry["status"] for entry in ledger(service)}, {"aired"})
            assert_revenue_is_the_ledgers(prometheus, ledger(service))
            assert "WARNING" not in service.log()


def assert_the_channel_menu_lists(prometheus, channels):
    (variable,) = json.loads(DASHBOARD.read_text())["templating"]["list"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    reply = prometheus.http.get(f"/api/v1/label/{label}/values", params={"match[]": metric})
    assert (variable["name"], reply.json()["data"]) == ("channel", channels)
