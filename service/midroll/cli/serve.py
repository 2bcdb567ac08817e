"""`midroll serve`. Each flag is also a variable: --redis-url is MIDROLL_REDIS_URL."""

import os
import secrets
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from midroll.cli.setting_flags import setting_flags
from midroll.common.errors import InvalidError
from midroll.common.files import default_data_dir
from midroll.common.listening import USUAL_PORT, listen, local_url

_ACCESS, _DEFAULTS, _REDIS = "Access", "Defaults for channels", "Durability and retention"
_BOOKS = "Revenue"


def _flag(name: str, meaning: str, panel: str | None = None, **checks: Any) -> Any:
    variable = "MIDROLL_" + name.upper().replace("-", "_")
    return typer.Option(
        f"--{name}",
        help=meaning,
        envvar=variable,
        show_envvar=False,
        rich_help_panel=panel,
        **checks,
    )


@setting_flags("serve", panel=_DEFAULTS, variables=True)
def command(
    host: Annotated[str, _flag("host", "Address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(help=f"Port to listen on. Default: {USUAL_PORT}.", min=0, max=65535),
    ] = None,
    workers: Annotated[int, _flag("workers", "Worker processes.", min=1, max=256)] = 1,
    redis_url: Annotated[
        str | None, _flag("redis-url", "A Redis server, Sentinel or cluster. Default: embedded.")
    ] = None,
    data_dir: Annotated[
        Path | None,
        _flag(
            "data-dir", "Where the embedded Redis keeps its data. Default: ~/.local/share/midroll."
        ),
    ] = None,
    policies: Annotated[
        Path | None,
        _flag(
            "policies", "A folder of policy files to load and watch.", exists=True, file_okay=False
        ),
    ] = None,
    demo: Annotated[
        bool, _flag("demo", "Add simulated channels. Data goes to a temporary folder by default.")
    ] = False,
    relay: Annotated[
        Path | None, _flag("relay", "Also run a relay, with this config.", metavar="CONFIG")
    ] = None,
    read_keys: Annotated[str, _flag("read-keys", "Keys that may read, with commas.", _ACCESS)] = "",
    ingest_keys: Annotated[
        str, _flag("ingest-keys", "Keys that may also send ticks and run channels.", _ACCESS)
    ] = "",
    admin_keys: Annotated[
        str, _flag("admin-keys", "Keys that may also load policies.", _ACCESS)
    ] = "",
    allow_anonymous: Annotated[
        bool,
        _flag("allow-anonymous", "With no keys, listen beyond loopback all the same.", _ACCESS),
    ] = False,
    allowed_hosts: Annotated[
        str, _flag("allowed-hosts", "With no keys, host names to answer to, with commas.", _ACCESS)
    ] = "",
    *,
    settings: dict[str, Any],
    timezone: Annotated[
        str, _flag("timezone", "Where a day begins, such as Europe/Berlin.", _BOOKS)
    ] = "UTC",
    currency: Annotated[
        str, _flag("currency", "A label for revenue. Nothing is converted.", _BOOKS)
    ] = "USD",
    fsync: Annotated[
        bool, _flag("fsync", "Make the embedded Redis sync every commit to disk.", _REDIS)
    ] = False,
    wait_replicas: Annotated[
        int, _flag("wait-replicas", "Answer once this many Redis replicas have it.", _REDIS, min=0)
    ] = 0,
    idle_days: Annotated[
        float, _flag("idle-days", "Forget a channel after this long.", _REDIS, min=1, max=36500)
    ] = 90,
    history_days: Annotated[
        float, _flag("history-days", "Days of counts for each channel.", _REDIS, min=0.01, max=3650)
    ] = 30,
    breaks_kept: Annotated[int, _flag("breaks-kept", "For each channel.", _REDIS, min=10)] = 10_000,
    events_kept: Annotated[int, _flag("events-kept", "In all.", _REDIS, min=16)] = 320_000,
    metrics_channels: Annotated[
        int, _flag("metrics-channels", "Channels with metrics of their own.", min=0, max=10_000)
    ] = 100,
) -> None:
    """Run the service. Every flag is also a variable, such as MIDROLL_REDIS_URL."""
    from midroll.api.options import Options, check_currency, check_zone
    from midroll.schedule.settings import Defaults
    from midroll.server import launch
    from midroll.server.demo import running_demo
    from midroll.server.demo_month import play_month
    from midroll.server.valkey.embedded import embedded_redis
    from midroll.store.retention import Retention

    timezone, currency = check_zone(timezone), check_currency(currency)
    if fsync and redis_url:
        raise InvalidError("--fsync is for the embedded Redis; set appendfsync always on yours.")
    if wait_replicas and not redis_url:
        raise InvalidError("--wait-replicas needs --redis-url: the embedded Redis has no replicas.")
    port, warnings = _port_from_environment() if port is None else (port, [])
    keys = _items(read_keys), _items(ingest_keys), _items(admin_keys)
    demo_key = secrets.token_urlsafe()
    if demo and any(keys):
        keys[2].append(demo_key)
    hosted = None
    if relay:
        from midroll.server.hosted_relay import HostedRelay

        hosted = HostedRelay(relay)
        keys[1].extend([hosted.key] if any(keys) else [])
    # Leave by an exception, so that the embedded Redis is stopped in good order.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        throwaway = demo and not (redis_url or data_dir)
        if throwaway:
            folder = tempfile.TemporaryDirectory(prefix="midroll-demo-")
            data_dir = Path(stack.enter_context(folder))
            settings["autopilot"] = True  # only here: a store that lasts may hold real channels
        if not redis_url:
            redis_url = stack.enter_context(
                embedded_redis(data_dir or default_data_dir(), fsync=fsync)
            )
        loopback_only = not (any(keys) or allow_anonymous)
        listener = stack.enter_context(listen(host, port, loopback_only=loopback_only))
        options = Options(
            redis_url=redis_url,
            policies=policies,
            defaults=Defaults(**settings),
            retention=Retention(idle_days, history_days, breaks_kept, events_kept),
            timezone=timezone,
            currency=currency,
            read_keys=keys[0],
            ingest_keys=keys[1],
            admin_keys=keys[2],
            allowed_hosts=_items(allowed_hosts),
            wait_replicas=wait_replicas,
            metrics_channels=metrics_channels,
        )
        launch.check_setup(options)
        if throwaway:
            play_month(options)
        if demo:
            stack.enter_context(running_demo(local_url(listener), demo_key))
        stop_relay = stack.enter_context(hosted.running(local_url(listener))) if hosted else None
        launch.serve(options, listener, workers, stop_relay, warnings)


def _port_from_environment() -> tuple[int, list[str]]:
    """With any warning. Kubernetes and Docker's links set this variable to a Service's address."""
    value = os.environ.get("MIDROLL_PORT", "").strip() or str(USUAL_PORT)
    if value.startswith(("tcp://", "udp://", "sctp://")):
        return USUAL_PORT, [
            f"Ignored MIDROLL_PORT={value!r}, which Kubernetes sets for a Service named midroll. "
            f"To listen on another port than {USUAL_PORT}, pass --port."
        ]
    if not (value.isdecimal() and int(value) <= 65535):
        raise InvalidError(f"MIDROLL_PORT is {value!r}; give a --port from 0 to 65535.")
    return int(value), []


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]
