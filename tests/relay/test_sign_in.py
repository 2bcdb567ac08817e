import json
import stat
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from midroll.common.errors import MidrollError
from midroll.relay import oauth
from midroll.relay.check import check
from midroll.relay.config import load_config
from midroll.relay.connectors import Connectors
from midroll.relay.outside import CallError
from tests.relay.mocks import HANG_UP, twitch_error
from tests.support.tools import run_midroll

PENDING = {
    "twitch": (400, {"status": 400, "message": "authorization_pending"}),
    "youtube": (428, {"error": "authorization_pending"}),
}


@pytest.mark.parametrize("platform", ["twitch", "youtube"])
def test_login_then_check(world, platform):
    mock, kind = getattr(world, platform), f"kind = '{platform}'"
    mock.approver = world.name
    mock.script["/oauth2/token"] = [PENDING[platform], HANG_UP, PENDING[platform]]
    mock.stream(world.name, 1234)
    config = world.config(world.route(kind, kind))
    before = run_midroll("relay", config, "--check")
    assert before.returncode == 1
    assert f"midroll login {platform} {config}`" in before.stdout

    login = run_midroll("login", platform, config, "--json")
    assert f"Open {mock.url}" in login.stderr
    path = world.folder / "tokens" / platform / f"{world.name}.json"
    assert json.loads(login.stdout)["path"] == str(path)
    assert [stat.S_IMODE(p.stat().st_mode) for p in (path, path.parent)] == [0o600, 0o700]

    after = run_midroll("relay", config, "--check")
    assert after.returncode == 0, after.stdout
    assert f"{world.name} has 1,234 watching" in after.stdout
    assert "secret-" not in login.stdout + login.stderr + after.stdout + after.stderr
    assert not [call for call in mock.requests if call.path.endswith(("commercial", "cuepoint"))]
    assert world.channel() is None


def device_flow(world):
    connectors = world.connect(world.route(sink=world.http))
    provider = connectors.youtube.accounts.provider
    return oauth.sign_in(provider, connectors.outside, lambda *_: None, world.wait)


def test_a_denied_sign_in_says_so(world):
    world.youtube.script["/oauth2/token"] = [(403, {"error": "access_denied"})]
    with pytest.raises(CallError, match="access_denied"):
        device_flow(world)


def test_an_ignored_code_expires_and_slow_down_is_obeyed(world):
    world.youtube.script["/oauth2/token"] = [(403, {"error": "slow_down"})] * 100
    with pytest.raises(CallError, match="expired"):
        device_flow(world)
    assert len(world.youtube.calls("/oauth2/token")) < 30


@pytest.mark.parametrize("relays", [1, 2])
def test_two_calls_that_get_401_at_once_cause_one_refresh(world, relays):
    world.sign_in("twitch")
    both_arrived = threading.Barrier(2, timeout=30)

    def expired(request):
        both_arrived.wait()
        return twitch_error(401, "Invalid OAuth token")

    world.twitch.script["/helix/users"] = [expired] * 2
    apis = [world.connect(world.route(sink=world.http)).twitch for _ in range(relays)] * 2
    with ThreadPoolExecutor(2) as pool:
        replies = pool.map(lambda api: api.call(world.name, "GET", "/users"), apis[:2])
        assert [reply.status for reply in replies] == [200, 200]
    assert len(world.twitch.refreshes()) == 1


def test_a_refreshed_token_is_saved_for_the_next_relay(world):
    world.sign_in("twitch")
    for _ in range(3):
        world.twitch.access.clear()
        assert world.connect(world.route(sink=world.http)).twitch.validate(world.name)
    assert len(world.twitch.refreshes()) == 3


def test_a_token_that_cannot_be_saved_is_still_used_only_once(world, monkeypatch, caplog):
    def full_disk(*_, **__):
        raise MidrollError("No space left.")

    world.sign_in("twitch")
    monkeypatch.setattr(oauth, "write_atomically", full_disk)
    twitch = world.connect(world.route(sink=world.http)).twitch
    for _ in range(3):
        world.twitch.access.clear()
        assert twitch.validate(world.name)
    assert "No space left" in caplog.text


def test_a_token_without_the_scopes_names_them(world):
    world.sign_in("twitch")
    world.twitch.scopes = ["channel:read:ads"]
    with pytest.raises(CallError, match="lacks channel:edit:commercial"):
        world.connect(world.route(sink=world.http)).twitch.validate(world.name)


def test_a_channels_name_cannot_leave_the_token_folder(world):
    names = ["..", "a\\b", "x.json"]
    world.sign_in("youtube", *names)
    accounts = world.connect(world.route(sink=world.http)).youtube.accounts
    assert accounts.names() == names
    assert {accounts.path(name).parent for name in names} == {world.folder / "tokens" / "youtube"}


@pytest.mark.parametrize(
    ("platform", "old", "new", "advice"),
    [
        ("twitch", "", "", "Add client_secret to the config's [twitch]"),
        ("twitch", "[twitch]", "[twitch]\nclient_secret = 'x'", "Correct client_secret"),
        ("twitch", '"app"', '"other"', "Check client_id"),
        ("youtube", "secret-of-the-app", "x", "client_secret in the config's [youtube]"),
    ],
)
def test_a_refresh_refused_for_the_application_names_the_key(world, platform, old, new, advice):
    kind, mock = f"kind = '{platform}'", getattr(world, platform)
    world.sign_in(platform)
    world.twitch.client_secret = "secret-of-the-app"
    mock.access.clear()
    path = world.config(world.route(kind, kind))
    path.write_text(path.read_text().replace(old, new))
    connectors = world.open(Connectors(load_config(path), world.clock))
    for finding in check(connectors, with_service=False):
        assert advice in finding.detail
        assert "midroll login" not in finding.detail
    assert world.name in mock.refresh.values()
