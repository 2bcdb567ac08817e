"""The embedded Redis's old logs are freed after a rewrite, and not as it ends."""

import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest
import redis

from midroll.server.valkey.embedded import embedded_redis
from midroll.server.valkey.old_logs import OldLogs
from tests.support.tools import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It finds open files in /proc.")
FIRST, SECOND = (f"appendonly.aof.{number}.incr.aof" for number in (1, 2))


def open_logs(data_dir):
    found = []
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            found.append(descriptor.readlink())
    return sorted(p.name for p in found if p.is_relative_to(data_dir) and ".incr." in p.name)


def test_a_deleted_log_is_held_for_one_more_look(tmp_path):
    log = tmp_path / "appendonlydir" / FIRST
    with closing(OldLogs(tmp_path)) as old_logs:
        old_logs.look()  # the folder may not be there yet
        log.parent.mkdir()
        log.touch()
        old_logs.look()
        log.unlink()
        log.touch()  # a repair puts another file under the same name
        old_logs.look()
        assert open_logs(tmp_path) == [FIRST, f"{FIRST} (deleted)"]
        old_logs.look()
        assert open_logs(tmp_path) == [FIRST]
    assert open_logs(tmp_path) == []


def test_a_real_rewrite_leaves_no_old_log_taking_up_space(tmp_path):
    with embedded_redis(tmp_path, fsync=False) as url, redis.Redis.from_url(url) as client:
        wait_until(lambda: open_logs(tmp_path) == [FIRST])
        client.bgrewriteaof()
        wait_until(lambda: open_logs(tmp_path) == [SECOND])
    wait_until(lambda: open_logs(tmp_path) == [])
