"""The demo, scraped by a real Prometheus and asked the dashboard's own queries."""

import json
import re
import time
from datetime import datetime

import pytest
import yaml

from midroll.server.demo_shows import SHOWS
from tests.monitoring.files import DASHBOARD, ROOT, alert_rules
from tests.monitoring.prometheus import running_prometheus
from tests.support.service import running_service
from tests.support.tools import free_port, wait_until

CHANNELS = [show.channel for show in SHOWS]
SCRAPE_SECONDS = 5


def scraping(folder, port):
    """By the manual's configuration. The service is scraped twice over, as two replicas."""
    manual = (ROOT / "docs" / "monitoring.md").read_text()
    config = yaml.safe_load(re.search(r"```yaml\n(.+?)```", manual, re.DOTALL)[1])
    config["rule_files"] = [str(ROOT / name) for name in config["rule_files"]]
    (job,) = config["scrape_configs"]
    (target,) = job["static_configs"][0]["targets"]
    targets = [target.replace(":8000", f":{port}")]
    job["static_configs"] = [{"targets": targets, "labels": {"instance": name}} for name in "ab"]
    job["scrape_interval"] = f"{SCRAPE_SECONDS}s"
    return running_prometheus(folder, config, channel="demo-news", step=SCRAPE_SECONDS)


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
        return [
            *prometheus.shown("Revenue", "Total"),
            *prometheus.shown("Estimate against report", "Reported"),
            *(sum(prometheus.shown(title)) for title in ("By revenue", "By reported revenue")),
        ]

    expected = [reported + estimated, reported] * 2
    eventually(shown, pytest.approx(expected))


def test_the_dashboard_matches_the_ledger_with_two_workers_and_after_a_restart(tmp_path):
    port = free_port()
    arguments = ("--demo", "--workers", 2, "--port", port)
    with scraping(tmp_path, port) as prometheus:
        with running_service(tmp_path, *arguments) as service:
            started = time.time()
            eventually(lambda: prometheus.shown("Live channels", "On autopilot"), [4])
            (group,) = prometheus.http.get("/api/v1/rules").json()["data"]["groups"]
            assert len(group["rules"]) == len(alert_rules())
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

            edit = service.http.patch("/v1/channels/demo-news/broadcast", json={"cpm": 25}).json()

        with running_service(tmp_path, *arguments) as service:
            wait_until(lambda: "simulated channels are live" in service.log())
            plan = service.http.get("/v1/channels/demo-news/broadcast").json()
            assert (plan["id"], plan["cpm"]) == (edit["id"], 25)
            assert ledger(service) == before
            # One more break, so that only a scrape of the new process can give the right sum.
            added = service.http.post("/v1/channels/demo-chess/breaks", json={})
            assert added.status_code == 201
            eventually(lambda: {entry["status"] for entry in ledger(service)}, {"aired"})
            assert_revenue_is_the_ledgers(prometheus, ledger(service))
            assert "WARNING" not in service.log()


def assert_the_channel_menu_lists(prometheus, channels):
    _, variable, _ = json.loads(DASHBOARD.read_text())["templating"]["list"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    reply = prometheus.http.get(f"/api/v1/label/{label}/values", params={"match[]": metric})
    assert (variable["name"], reply.json()["data"]) == ("channel", channels)
