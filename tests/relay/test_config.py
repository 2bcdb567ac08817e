import pytest

from midroll.common.errors import InvalidError
from midroll.relay.check import check
from midroll.relay.config import load_config
from tests.support.tools import free_port

ROUTE = "[[routes]]\nchannels = ['a']\n"
SINK = "sink = {kind = 'http', url = 'http://127.0.0.1/'}\n"
SOURCE = "source = {kind = 'json', url = 'http://127.0.0.1/', viewers = 'n'}\n"
TWITCH = "[twitch]\nclient_id = 'app'\n[[routes]]\nsource.kind = 'twitch'\nsink.kind = 'twitch'\n"


def http_sink(settings):
    return ROUTE + SINK.replace("}", f", {settings}}}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "routes: this field is required"),
        ("routes = [", "not valid TOML"),
        ("[routes]\n" + SINK, "routes: start each route with [[routes]]"),
        (ROUTE, "routes[0]: give a source, a sink or both"),
        (ROUTE + "sink.kind = 'fax'", "routes[0].sink.kind: use one of 'twitch', "),
        (ROUTE + "sink.url = 'x'", "routes[0].sink.kind: this field is required"),
        (ROUTE + SINK.replace("url", "uri"), "routes[0].sink.uri: no such field"),
        (ROUTE + SINK.replace("http://", ""), "routes[0].sink.url: must be a URL"),
        (ROUTE + SINK.replace("127.0.0.1", "{{channel}}"), "routes[0].sink.url: "),
        (http_sink("json.a = ['{{chanel}}']"), "no value named 'chanel'; use channel, "),
        (http_sink("json = 1, xml = 'x'"), "only one of json, form and xml"),
        (http_sink('headers.Key = "secret-\\nx"'), "on one line"),
        (http_sink("max_delay_seconds = nan"), "routes[0].sink.max_delay_seconds"),
        (http_sink("headers.Key = '${NOT_SET_ANYWHERE}'"), "variable NOT_SET_ANYWHERE"),
        (http_sink("secret = 'secret-x'").replace("'http'", "'webhook'"), "openssl rand"),
        (ROUTE + SOURCE.replace("'n'", "'n['"), "routes[0].source.viewers: is not a JMESPath"),
        (ROUTE + SOURCE + "broadcast.clock = 'replay'", "no such setting as 'clock'"),
        (ROUTE + SOURCE + "broadcast_for.b.ads = 1", "'b', which is not in channels"),
        (ROUTE + SOURCE + "settings.ads = 1", "no such setting as 'ads'; use autopilot, "),
        (ROUTE + SOURCE + "settings_for.b.cpm = 1", "settings_for names 'b'"),
        ("[[routes]]\n" + SINK + "settings.cpm = 1", "list the channels that they are for"),
        (TWITCH + "channels = ['a']\nsettings.break_seconds = 45", "30, 60, 90"),
        (ROUTE + SINK + "broadcast.ads = 1", "a plan needs a source"),
        ("[[routes]]\n" + SOURCE, "list exactly one channel"),
        (ROUTE.replace("'a'", "'a/b'") + SINK, "routes[0].channels[0]: give a name"),
        ((ROUTE + SINK) * 2, "'a' is listed twice"),
        (("[[routes]]\n" + SINK) * 2, "only one route"),
        (ROUTE + "source.kind = 'youtube'", "add a [youtube] table"),
        (TWITCH, "list the channels"),
        (TWITCH + "channels = ['Two Words']", "not a Twitch login"),
        (TWITCH + "channels = ['a']\nbroadcast.break_seconds = 45", "30, 60, 90"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is_repeated(tmp_path, text, message):
    path = tmp_path / "relay.toml"
    path.write_text(text)
    with pytest.raises(InvalidError) as caught:
        load_config(path)
    assert message in str(caught.value)
    assert "secret-" not in str(caught.value)


def test_a_variable_stays_one_value(tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", "a', b = '${TOKEN}")
    path = tmp_path / "relay.toml"
    path.write_text(http_sink("form = {key = '${TOKEN}', kept = '$${TOKEN}'}"))
    assert load_config(path).routes[0].sink.form == {"key": "a', b = '${TOKEN}", "kept": "${TOKEN}"}


def failures(world, routes):
    return {one.subject: one.detail for one in check(world.connect(routes)) if not one.ok}


def test_check_passes_a_working_config_and_calls_no_sink(world):
    assert failures(world, world.route(world.json_source, world.http)) == {}
    assert (world.receiver.requests, world.channel()) == ([], None)


def test_check_reports_every_part_that_fails(world):
    world.source.usual = 404, {}
    sink = f"kind = 'http', url = 'http://127.0.0.1:{free_port()}'"
    found = failures(world, world.route(world.json_source, sink, "policy = 'missing'"))
    assert "missing" in found["routes[0].broadcast"]
    assert "answered 404" in found["routes[0].source"]
    assert "Cannot connect" in found["routes[0].sink"]


def test_check_says_when_a_twitch_channel_cannot_run_ads(world):
    world.sign_in("twitch")
    world.twitch.broadcaster_type = ""
    (detail,) = failures(world, world.route(sink="kind = 'twitch'")).values()
    assert "affiliates and partners" in detail


@pytest.mark.parametrize("terms", [{}, {"plan": None, "settings": "autopilot = true"}])
def test_check_leaves_nothing_in_the_service(world, terms):
    before = {one.channel for one in world.client.channels()}
    assert failures(world, world.route(world.json_source, world.http, **terms)) == {}
    assert {one.channel for one in world.client.channels()} == before


def test_check_refuses_settings_that_the_service_would(world):
    route = world.route(world.json_source, plan=None, settings="max_gap_seconds = 60")
    assert "max_gap_seconds" in failures(world, route)["routes[0].settings"]
