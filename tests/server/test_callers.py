"""The README's tick from real clients with their defaults, on a real service."""

import http.client
import json
import subprocess
from contextlib import closing
from urllib.parse import urlsplit

import psutil
import pytest

from midroll.client import Client
from tests.support.tools import free_port, system_tool

pytestmark = pytest.mark.slow

TICK = '{"viewers": 1234}'
JAVA = """
import java.net.URI;
import java.net.http.*;

class Tick {
    public static void main(String[] arguments) throws Exception {
        var client = HttpClient.newHttpClient();
        var tick = HttpRequest.newBuilder(URI.create(arguments[0]))
            .POST(HttpRequest.BodyPublishers.ofString(arguments[1])).build();
        for (int i = 0; i < 2; i++)
            System.out.println(client.send(tick, HttpResponse.BodyHandlers.ofString()).body());
    }
}
"""
NODE = """
const [url, body] = process.argv.slice(2);
for (const _ of [1, 2]) console.log(await (await fetch(url, {method: "POST", body})).text());
"""


def viewers_answered(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return [json.loads(line).get("viewers") for line in done.stdout.splitlines()]


@pytest.mark.parametrize(
    ("program", "package", "file", "source"),
    [("java", "default-jdk-headless", "Tick.java", JAVA), ("node", "nodejs", "tick.mjs", NODE)],
    ids=["Java's HttpClient", "Node's fetch"],
)
def test_a_standard_library_sends_ticks(service, tmp_path, program, package, file, source):
    (tmp_path / file).write_text(source)
    url = f"{service.url}/v1/channels/from-{program}/ticks"
    assert viewers_answered(system_tool(program, package), tmp_path / file, url, TICK) == [1234] * 2


@pytest.mark.parametrize(
    "flags",
    [
        ["--http2"],
        ["--http2", "-H", "Transfer-Encoding: chunked"],
        ["--http2", "-H", "Expect: 100-continue"],
        ["--http2", "-H", "Connection: close"],
        ["--http1.0"],
    ],
    ids=" ".join,
)
def test_curl_sends_ticks(service, flags):
    url = f"{service.url}/v1/channels/from-curl/ticks"
    command = [system_tool("curl"), "-sS", "-w", r"\n", *flags, "-d", TICK, url, url]
    assert viewers_answered(*command) == [1234] * 2


def test_a_huge_header_is_refused_in_words_and_takes_no_memory(service):
    worker = psutil.Process(service.process.pid)
    before = worker.memory_info().rss
    with closing(http.client.HTTPConnection(urlsplit(service.url).netloc, timeout=60)) as caller:
        caller.request("GET", "/healthz", headers={"Cookie": b"x" * 60_000_000})
        reply = caller.getresponse()
        assert reply.status == 431
        assert "65,536 bytes" in json.load(reply)["detail"]
    assert worker.memory_info().rss - before < 20_000_000


@pytest.mark.parametrize("probe", ["/healthz", "/readyz"])
def test_a_monitor_may_probe_with_head(service, probe):
    reply = service.http.head(probe)
    assert (reply.status_code, reply.content) == (200, b"")


def test_the_client_reaches_this_machine_though_a_proxy_is_set(service, monkeypatch):
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    with Client(service.url) as client:
        assert client.tick("past-a-proxy", 5).viewers == 5
