"""Real programs around the relay. Each ends with the test's `stack`."""

import os
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from tests.relay.world import SECRET
from tests.support.tools import free_port, system_tool, wait_until


@contextmanager
def running(command, log):
    env = os.environ | {"WEBHOOK_SECRET": SECRET}
    with (
        log.open("w") as out,
        subprocess.Popen(command, stdout=out, stderr=out, env=env) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


def start_icecast(stack):
    """Its port. The source's password is "encoder"."""
    program, port = system_tool("icecast2"), free_port()
    # Not tmp_path, which Icecast could not enter once it has given up root.
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    folder.chmod(0o755)
    owner = "<changeowner><user>nobody</user><group>nogroup</group></changeowner>"
    (folder / "icecast.xml").write_text(
        f"""<icecast>
        <hostname>127.0.0.1</hostname>
        <limits><source-timeout>300</source-timeout></limits>
        <authentication><source-password>encoder</source-password></authentication>
        <listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>
        <paths><logdir>{folder}</logdir><webroot>/usr/share/icecast2/web</webroot></paths>
        <logging><accesslog>-</accesslog><errorlog>-</errorlog></logging>
        <security>{owner if os.geteuid() == 0 else ""}</security>
        </icecast>"""
    )
    stack.enter_context(running([program, "-c", folder / "icecast.xml"], folder / "log"))
    wait_until(lambda: listening(port))
    return port


def connect(stack, port, request):
    connection = stack.enter_context(socket.create_connection(("127.0.0.1", port), timeout=30))
    connection.sendall(f"{request}\r\n\r\n".encode())
    return connection


def start_prometheus(stack, folder, target):
    """Its URL. It scrapes `target` every second."""
    config, port = folder / "prometheus.yml", free_port()
    config.write_text(
        "scrape_configs: [{job_name: media, scrape_interval: 1s, static_configs: "
        f"[{{targets: ['{target}']}}]}}]"
    )
    command = [
        system_tool("prometheus"),
        f"--config.file={config}",
        f"--storage.tsdb.path={folder / 'tsdb'}",
        f"--web.listen-address=127.0.0.1:{port}",
    ]
    stack.enter_context(running(command, folder / "prometheus.log"))
    url = f"http://127.0.0.1:{port}"

    def scraped():
        with suppress(httpx.TransportError):
            return '"paths"' in httpx.get(f"{url}/api/v1/query?query=paths").text

    wait_until(scraped, 90)
    return url
