"""The monitoring and container files, as data."""

import json
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
PROMETHEUS = ROOT / "monitoring" / "prometheus"
GRAFANA = ROOT / "monitoring" / "grafana"
DASHBOARD = GRAFANA / "dashboards" / "revenue.json"


def read_yaml(path):
    return yaml.safe_load(path.read_text())


def panels():
    return [p for p in json.loads(DASHBOARD.read_text())["panels"] if p["type"] != "row"]


def alert_rules():
    (group,) = read_yaml(PROMETHEUS / "alerts.yml")["groups"]
    return group["rules"]
