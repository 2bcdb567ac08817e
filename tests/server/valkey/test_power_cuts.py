"""What a power cut can leave in the data folder, made by hand from a real server's files."""

import random
import shutil

import pytest
import redis

from midroll.common.errors import MidrollError
from midroll.server.valkey.embedded import embedded_redis
from tests.support.processes import embedded_server, kill_together
from tests.support.service import running_service
from tests.support.tools import wait_until

MANIFEST = "appendonly.aof.manifest"
OLD_BASE, OLD_LOG = "appendonly.aof.1.base.rdb", "appendonly.aof.1.incr.aof"
BASE, LOG = "appendonly.aof.2.base.rdb", "appendonly.aof.2.incr.aof"
MULTI = b"*1\r\n$5\r\nMULTI\r\n"
HALF_A_COMMIT = MULTI + b"*2\r\n$4\r\nINCR\r\n$3\r\nads\r\n"
GARBAGE = random.Random(1).randbytes(3000)


def commit(client):
    client.eval("redis.call('INCR', 'ads') redis.call('RPUSH', 'ledger', 'a break')", 0)


def commits(folder):
    """How many a start finds. It adds one, so that the next start shows that writes last."""
    with embedded_redis(folder, fsync=False) as url, redis.Redis.from_url(url) as client:
        found = int(client.get("ads") or 0)
        assert client.llen("ledger") == found
        commit(client)
    return found


def assert_starts_with(folder, expected, caplog):
    assert commits(folder) == expected
    said = caplog.text
    assert commits(folder) == expected + 1
    assert caplog.text == said


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Three commits, a rewrite and two more; and the files from before the rewrite."""
    folder = tmp_path_factory.mktemp("made")
    with embedded_redis(folder, fsync=False) as url, redis.Redis.from_url(url) as client:
        for _ in range(3):
            commit(client)
        old = {path.name: path.read_bytes() for path in (folder / "appendonlydir").iterdir()}
        client.bgrewriteaof()
        wait_until(lambda: len(list((folder / "appendonlydir").glob("*.2.*"))) == 2)
        wait_until(lambda: not list((folder / "appendonlydir").glob("*.1.*")))
        for _ in range(2):
            commit(client)
    return folder / "appendonlydir", old


@pytest.fixture
def files(made, tmp_path):
    return shutil.copytree(made[0], tmp_path / "appendonlydir")


@pytest.fixture
def rewriting(made, files):
    """The rewrite has opened its log, and has not finished its snapshot."""
    (files / BASE).unlink()
    for name, content in made[1].items():
        (files / name).write_bytes(content)
    (files / MANIFEST).write_bytes(made[1][MANIFEST] + f"file {LOG} seq 2 type i\n".encode())
    return files


TAILS = {
    "zeros": (lambda log: log + bytes(4096), 5),
    "garbage": (lambda log: log + GARBAGE, 5),
    "garbage that ends like a command": (lambda log: log + b"\xfe" + GARBAGE + b"\r\n", 5),
    "garbage that starts like a comment": (lambda log: log + b"#junk", 5),
    "a huge length": (lambda log: log + b"*2\r\n$99999999999\r\n", 5),
    "a MULTI with no EXEC": (lambda log: log + HALF_A_COMMIT, 5),
    "a torn MULTI, then zeros": (lambda log: log + HALF_A_COMMIT[:-3] + bytes(4096), 5),
    "torn": (lambda log: log[:-20], 4),
    "the last bytes zeroed": (lambda log: log[:-2] + bytes(2), 4),
    "a hole before a whole commit": (lambda log: log.replace(MULTI, bytes(len(MULTI)), 1), 3),
    "nothing but zeros": (lambda log: bytes(len(log)), 3),
}


@pytest.mark.parametrize(("damage", "left"), TAILS.values(), ids=TAILS)
def test_a_damaged_log_is_copied_and_cut_at_a_whole_commit(files, caplog, damage, left):
    damaged = damage((files / LOG).read_bytes())
    (files / LOG).write_bytes(damaged)
    assert_starts_with(files.parent, left, caplog)
    (copy,) = files.parent.glob(f"damaged-*/{LOG}")
    assert copy.read_bytes() == damaged
    assert f"bytes of {LOG} were cut off, and what they held is lost" in caplog.text
    assert str(copy.parent) in caplog.text


MANIFESTS = {
    "missing": lambda text: None,
    "empty": lambda text: b"",
    "zeros": lambda text: bytes(len(text)),
    "garbage": lambda text: GARBAGE,
    "torn in a line": lambda text: text[:-9],
    "torn between lines": lambda text: text[: text.rindex(b"file")],
}


@pytest.mark.parametrize("damage", MANIFESTS.values(), ids=MANIFESTS)
@pytest.mark.parametrize("moment", ["files", "rewriting"])
def test_a_bad_manifest_is_made_again_and_nothing_is_lost(request, caplog, moment, damage):
    manifest = request.getfixturevalue(moment) / MANIFEST
    text = damage(manifest.read_bytes())
    manifest.unlink() if text is None else manifest.write_bytes(text)
    assert_starts_with(manifest.parents[1], 5, caplog)
    assert "made again" in caplog.text
    assert "lost" not in caplog.text


@pytest.mark.parametrize("manifest", ["old", "missing"])
def test_a_log_that_the_new_snapshot_includes_is_not_counted_twice(
    made, rewriting, caplog, manifest
):
    shutil.copy(made[0] / BASE, rewriting)
    if manifest == "missing":
        (rewriting / MANIFEST).unlink()
    assert_starts_with(rewriting.parent, 5, caplog)


def test_a_half_made_rewrite_and_stale_files_are_no_obstacle(rewriting, caplog):
    folder = rewriting.parent
    partials = [folder / "temp-rewriteaof-bg-77.aof", rewriting / f"temp-{MANIFEST}"]
    stale = ["service.lock", "redis.lock", "redis.sock", "redis.pid", "redis.log"]
    for path in [*partials, *(folder / name for name in stale)]:
        path.write_bytes(GARBAGE)
    assert_starts_with(folder, 5, caplog)
    assert not caplog.text
    assert not any(path.exists() for path in partials)


def test_a_torn_new_snapshot_gives_way_to_the_old_files(made, rewriting, caplog):
    (rewriting / BASE).write_bytes((made[0] / BASE).read_bytes()[:-30])
    (rewriting / MANIFEST).write_bytes((made[0] / MANIFEST).read_bytes())
    assert_starts_with(rewriting.parent, 5, caplog)


def test_a_tear_in_an_earlier_log_takes_the_later_one_with_it(rewriting, caplog):
    (rewriting / OLD_LOG).write_bytes((rewriting / OLD_LOG).read_bytes()[:-20])
    assert_starts_with(rewriting.parent, 2, caplog)
    assert f"all of the later {LOG}" in caplog.text


@pytest.mark.parametrize(
    ("name", "damage", "left", "words"),
    [
        (LOG, None, 3, f"{LOG} is missing"),
        (BASE, None, 2, f"{BASE} is missing"),
        (BASE, lambda base: b"", 2, f"{BASE} is unreadable"),
        (BASE, lambda base: base[:-30], 2, f"{BASE} is unreadable"),
        (BASE, lambda base: bytes(len(base)), 2, f"{BASE} is unreadable"),
        (BASE, lambda base: base + bytes(4096), 5, f"4,096 bytes of {BASE}"),
    ],
)
def test_a_lost_file_is_named_and_the_rest_is_used(files, caplog, name, damage, left, words):
    path = files / name
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    assert_starts_with(files.parent, left, caplog)
    assert words in caplog.text


def test_a_later_versions_snapshot_is_not_taken_for_damage(files):
    later = b"VALKEY999" + (files / BASE).read_bytes()[9:]
    (files / BASE).write_bytes(later)
    with pytest.raises(MidrollError, match="later version"):
        commits(files.parent)
    assert (files / BASE).read_bytes() == later


def test_serve_repairs_at_its_start_and_when_redis_dies_and_says_so(tmp_path):
    def damage(tail):
        with (tmp_path / "data" / "appendonlydir" / OLD_LOG).open("ab") as log:
            log.write(tail)

    with running_service(tmp_path) as service:
        service.http.post("/v1/channels/news/ticks", json={"viewers": 7}).raise_for_status()
    damage(bytes(4096))
    with running_service(tmp_path) as service:
        assert "The last 4,096 bytes" in service.log()
        server = embedded_server(service)
        server.suspend()
        damage(b"\0junk\r\n")
        kill_together([server])
        wait_until(lambda: service.log().count("have been repaired") == 2)
        wait_until(lambda: service.http.get("/readyz").is_success)
        assert service.http.get("/v1/channels/news/decision").json()["viewers"] == 7
