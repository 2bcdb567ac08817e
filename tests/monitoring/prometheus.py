"""A real Prometheus, to ask the dashboard's own queries."""

import math
import subprocess
from contextlib import contextmanager, suppress

import httpx
import yaml

from tests.monitoring.files import panels
from tests.support.tools import free_port, system_tool, wait_until


class Prometheus:
    def __init__(self, http, channel, step):
        self.http = http
        self.variables = {
            "$channel": channel,
            "$__interval": f"{step}s",
            "$__rate_interval": f"{4 * step}s",
        }

    def values(self, expression, seconds=1800, **when):
        """Every finite value of a query: now, at a `time`, or from `start` to `end` by `step`."""
        rows = self.ask(expression, seconds, when)
        points = [p for row in rows for p in row.get("values") or [row["value"]]]
        return [float(value) for _, value in points if math.isfinite(float(value))]

    def ask(self, expression, seconds, when):
        """`seconds` is the length of the dashboard's time range."""
        time_range = {"$__range_s": str(seconds), "$__range": f"{seconds}s"}
        for name, value in (self.variables | time_range).items():
            expression = expression.replace(name, value)
        path = "/api/v1/query_range" if "step" in when else "/api/v1/query"
        reply = self.http.get(path, params={"query": expression, **when}).json()
        assert reply["status"] == "success", (expression, reply)
        return reply["data"]["result"]

    def shown(self, title, legend=None, **when):
        (panel,) = (panel for panel in panels() if panel["title"] == title)
        (target,) = (it for it in panel["targets"] if legend in (None, it["legendFormat"]))
        return self.values(target["expr"], **when)

    def ranked(self, title, seconds, **when):
        """A ranking's bars, by their label."""
        ((target,),) = (panel["targets"] for panel in panels() if panel["title"] == title)
        rows = self.ask(target["expr"], seconds, when)
        return {name: float(row["value"][1]) for row in rows for name in row["metric"].values()}

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.http.get("/-/ready").is_success


@contextmanager
def running_prometheus(folder, config, channel, step):
    """Its series are in `folder / "series"`."""
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    command = [
        system_tool("prometheus"),
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'series'}",
        "--storage.tsdb.retention.time=100y",
        f"--web.listen-address={address}",
        "--log.level=error",
    ]
    with (
        subprocess.Popen(command) as process,
        httpx.Client(base_url=f"http://{address}", timeout=30, trust_env=False) as http,
    ):
        try:
            prometheus = Prometheus(http, channel, step)
            wait_until(prometheus.is_ready)
            yield prometheus
        finally:
            process.kill()


def load_scrapes(folder, scrapes):
    """Store `{time: {series: value}}` as if two replicas had been scraped at those times."""
    lines = []
    for series in sorted({series for samples in scrapes.values() for series in samples}):
        name, _, labels = series.partition("{")
        for instance in "ab":
            ours = f'job="midroll",instance="{instance}"{"," + labels if labels else "}"}'
            lines += [
                f"{name}{{{ours} {samples[series]} {time}"
                for time, samples in scrapes.items()
                if series in samples
            ]
    (folder / "scrapes").write_text("\n".join([*lines, "# EOF\n"]))
    command = [system_tool("promtool", "prometheus"), "tsdb", "create-blocks-from", "openmetrics"]
    subprocess.run([*command, folder / "scrapes", folder / "series"], check=True, timeout=120)
