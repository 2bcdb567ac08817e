"""The dashboard, the alerts and the manual, against each other and against /metrics."""

import json
import re
import runpy
import subprocess

import pytest

from midroll.schedule.blockers import WORDS
from tests.monitoring.files import DASHBOARD, PROMETHEUS, ROOT, alert_rules, panels, read_yaml
from tests.support.tools import system_tool


def promtool(*arguments):
    command = [system_tool("promtool", "prometheus"), *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stdout + result.stderr


# The classic format is kept because older Grafanas can import it too.
@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2:DeprecationWarning")
def test_the_dashboard_is_what_its_script_makes(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    script = runpy.run_path(str(ROOT / "scripts" / "make_dashboard.py"))
    assert DASHBOARD.read_text() == script["dashboard_json"]()


def test_every_panel_has_a_unit_a_description_and_a_query():
    for panel in panels():
        assert panel["fieldConfig"]["defaults"]["unit"], panel["title"]
        assert panel["description"], panel["title"]
        assert panel["targets"], panel["title"]


def test_no_panel_is_green_for_want_of_data():
    coloured = [p["fieldConfig"]["defaults"] for p in panels()]
    coloured = [look for look in coloured if look["color"]["mode"] == "thresholds"]
    assert coloured
    for look in coloured:
        (unknown,) = (mapping["options"] for mapping in look["mappings"])
        assert (unknown["match"], unknown["result"]["color"]) == ("null+nan", "gray")


def test_every_query_goes_to_the_chosen_data_source():
    menu, *others = json.loads(DASHBOARD.read_text())["templating"]["list"]
    assert (menu["type"], menu["name"]) == ("datasource", "datasource")
    assert menu["current"]["value"] == "default"  # or a first import would query nothing
    assert {user["datasource"]["uid"] for user in [*others, *panels()]} == {"${datasource}"}


def test_panels_have_their_own_ids_and_tile_the_grid():
    everything = json.loads(DASHBOARD.read_text())["panels"]
    assert len({panel["id"] for panel in everything}) == len(everything)
    cells = sorted(
        (y, x)
        for box in (panel["gridPos"] for panel in everything)
        for x in range(box["x"], box["x"] + box["w"])
        for y in range(box["y"], box["y"] + box["h"])
    )
    assert cells == [(y, x) for y in range(cells[-1][0] + 1) for x in range(24)]


def test_prometheus_accepts_its_configuration():
    promtool("check", "config", PROMETHEUS / "prometheus.yml")


def test_every_alert_both_fires_and_stays_quiet_when_it_should():
    promtool("test", "rules", PROMETHEUS / "alerts.test.yml")
    checked = {
        (check["alertname"], bool(check["exp_alerts"]))
        for case in read_yaml(PROMETHEUS / "alerts.test.yml")["tests"]
        for check in case["alert_rule_test"]
    }
    assert checked == {(rule["alert"], fires) for rule in alert_rules() for fires in (True, False)}


def test_every_blocker_has_its_advice():
    (rule,) = (rule for rule in alert_rules() if rule["alert"] == "MidrollChannelsBlocked")
    advised = re.findall(r'cause "(\w+)"', rule["annotations"]["description"])
    assert advised == [blocker.name.lower() for blocker in WORDS]


def test_alerts_use_only_metrics_that_exist_before_anything_has_happened(service):
    samples = set(re.findall(r"^midroll_\w+", service.http.get("/metrics").text, re.MULTILINE))
    used = {name for rule in alert_rules() for name in re.findall(r"midroll_\w+", rule["expr"])}
    assert used
    assert used <= samples


def test_the_manual_lists_every_metric_and_alert(service):
    manual = (ROOT / "docs" / "monitoring.md").read_text()
    served = set(re.findall(r"# TYPE (\w+)", service.http.get("/metrics").text))
    first_cells = "".join(re.findall(r"^\| [^|]+(?:\| `midroll_\w+`)?", manual, re.MULTILINE))
    assert set(re.findall(r"`(midroll_\w+)`", first_cells)) == served
    listed = re.findall(r"^\| `(Midroll\w+)`", manual, re.MULTILINE)
    assert listed == [rule["alert"] for rule in alert_rules()]
