"""The embedded Redis, and every way for the service to end."""

import json
import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, closing
from http.client import HTTPResponse
from pathlib import Path

import pytest
import redis

from midroll.server.valkey.embedded import embedded_redis
from midroll.store.keys import SHARD_KEYS
from tests.support.api import api_on
from tests.support.processes import await_end, embedded_server, family, kill_together
from tests.support.proxy import LossyProxy
from tests.support.service import running_service
from tests.support.tools import run_midroll, system_tool
from tests.support.workload import Caller, Workload, plan_eager, run_with_faults


def socket_of(service):
    return next(each.laddr for each in embedded_server(service).net_connections("unix"))


def test_kills_lose_nothing_that_was_acknowledged(service, tmp_path):
    with ExitStack() as stack:
        front, running = stack.enter_context(LossyProxy(0)), []

        def start():
            running.append(stack.enter_context(running_service(tmp_path)))
            front.port_behind = running[-1].http.base_url.port

        def kill_both():
            kill_together(family(running[-1]))
            start()

        def kill_redis():
            kill_together([embedded_server(running[-1])])

        start()
        workload, urls = Workload(seed=4, steps=45), [f"http://127.0.0.1:{front.port}"]
        calm = workload.calm_run(service.url)
        assert not run_with_faults(workload, calm, urls, [kill_both, kill_redis]).gaps


def test_a_commit_cut_short_on_disk_is_dropped_whole(tmp_path):
    with embedded_redis(tmp_path, fsync=False) as url, api_on(url) as api:
        before = api.channel().plan_eager()
        lost = api.channel().tick(0)["break"]
    (log,) = tmp_path.glob("appendonlydir/*.incr.aof")
    written = log.read_bytes()
    log.write_bytes(written[: written.rindex(b"XADD")])  # after the state and the ledger entry
    with embedded_redis(tmp_path, fsync=False) as url, api_on(url) as api:
        news = api.channel()
        assert (news.read("/broadcast"), news.ledger()) == (before, [])
        assert not any(api.redis("EXISTS", keys.events, keys.totals) for keys in SHARD_KEYS)
        assert news.tick(0)["break"] == lost


def test_a_backup_restores_as_the_docs_say(service, tmp_path):
    backup, restored = tmp_path / "backup.rdb", tmp_path / "data"
    with Caller([service.url]) as caller:
        channel = plan_eager(caller)
        entry = caller.json("POST", f"{channel}/ticks", {"viewers": 100})["break"]
    command = [system_tool("redis-cli", "redis-tools"), "-s", socket_of(service), "--rdb", backup]
    subprocess.run(command, check=True, capture_output=True)
    restored.mkdir()
    shutil.copy(backup, restored / "appendonly.aof")
    for _ in range(2):  # the first start moves the file
        with embedded_redis(restored, fsync=False) as url, api_on(url) as api:
            assert api.get(f"{channel}/breaks").json()["breaks"] == [entry]


def test_it_listens_only_on_a_socket_of_its_owners(service):
    assert embedded_server(service).net_connections("inet") == []
    assert Path(socket_of(service)).stat().st_mode & 0o077 == 0


def test_a_second_serve_on_the_folder_is_refused_and_harms_nothing(service):
    result = run_midroll("serve", "--port", 0, "--data-dir", service.data_dir)
    assert result.returncode == 1
    assert f"Another midroll serve is already using {service.data_dir}" in result.stderr
    assert "Traceback" not in result.stderr
    with redis.Redis(unix_socket_path=socket_of(service)) as client:
        assert client.ping()


def test_killing_the_supervisor_alone_ends_its_workers_and_redis(tmp_path):
    with running_service(tmp_path, "--workers", 2, "--fsync", env={"TMPDIR": str(tmp_path)}) as one:
        with redis.Redis(unix_socket_path=socket_of(one)) as client:
            assert client.config_get("appendfsync") == {"appendfsync": "always"}
        everything = family(one)
        one.process.kill()
        await_end(everything)


@pytest.mark.parametrize(
    ("number", "workers"),
    [(signal.SIGTERM, 1), (signal.SIGTERM, 2), (signal.SIGINT, 1)],
    ids=["SIGTERM", "SIGTERM with two workers", "Ctrl-C"],
)
def test_stopping_finishes_a_request_in_flight_and_then_ends_redis(tmp_path, number, workers):
    body = b'{"viewers": 7}'
    head = "POST /v1/channels/news/ticks HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n"
    with (
        running_service(tmp_path, "--workers", workers) as service,
        socket.create_connection(("127.0.0.1", service.http.base_url.port), 60) as sender,
        service.http.stream("GET", "/v1/events") as events,
    ):
        everything = family(service)
        sender.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode())
        assert sender.recv(100).startswith(b"HTTP/1.1 100")
        os.killpg(service.process.pid, number)
        events.read()  # ends in good order, or this raises
        time.sleep(0.5)  # time enough to drop the request, or to stop Redis too soon
        sender.sendall(body)
        with closing(HTTPResponse(sender)) as reply:
            reply.begin()
            assert (reply.status, json.load(reply)["viewers"]) == (200, 7)
        await_end(everything)
        assert service.process.wait() in (0, 128 + signal.SIGINT)
    assert "Traceback" not in service.log()


@pytest.mark.parametrize(
    "flags",
    [("--wait-replicas", "1"), ("--fsync", "--redis-url", "unix://{}/none.sock")],
    ids=lambda flags: flags[0],
)
def test_a_durability_flag_that_could_not_work_is_refused(tmp_path, flags):
    flags = [flag.format(tmp_path) for flag in flags]
    result = run_midroll("serve", "--port", 0, "--data-dir", tmp_path, *flags)
    assert result.returncode == 1
    assert flags[0] in result.stderr
    assert "Traceback" not in result.stderr
