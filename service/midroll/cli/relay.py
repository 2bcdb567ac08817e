import logging
import signal
import threading
import time
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from midroll.cli.output import JsonFlag, print_json
from midroll.common.errors import InvalidError

if TYPE_CHECKING:
    from midroll.relay.connectors import Connectors

ConfigArgument = Annotated[Path, typer.Argument(metavar="CONFIG", help="The relay's TOML file.")]


def command(
    config: ConfigArgument,
    check: Annotated[
        bool, typer.Option("--check", help="Try the config and credentials, then exit.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Decide on stand-in channels, and start no ad.")
    ] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log every tick.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Poll count sources, and deliver breaks to players."""
    from midroll.relay.config import load_config
    from midroll.relay.connectors import Connectors

    if as_json and not check:
        raise InvalidError("Only --check prints a result; add it, or leave out --json.")
    with closing(Connectors(load_config(config), time.time)) as connectors:
        if check:
            _check(connectors, as_json)
        else:
            _run(connectors, dry_run, verbose)


def printable(text: str) -> str:
    """Other people's text, made safe for one line of a terminal or a log."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return printable(super().formatMessage(record))


def _check(connectors: "Connectors", as_json: bool) -> None:
    from midroll.relay.check import check
    from midroll.relay.outside import log

    log.addHandler(logging.NullHandler())  # the findings say the same
    findings = []
    for finding in check(connectors):
        findings.append(finding)
        if not as_json:
            verdict = "ok" if finding.ok else "FAILED"
            print(printable(f"{verdict:6}  {finding.subject}: {finding.detail}"))
    passed = all(finding.ok for finding in findings)
    if as_json:
        print_json({"ok": passed, "checks": [asdict(finding) for finding in findings]})
    raise typer.Exit(0 if passed else 1)


def _run(connectors: "Connectors", dry_run: bool, verbose: bool) -> None:
    from midroll.relay.app import Relay
    from midroll.relay.outside import log
    from midroll.relay.scheduler import ThreadScheduler

    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if verbose else logging.INFO)

    stopped = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    scheduler = ThreadScheduler()
    relay = Relay(connectors, scheduler, dry_run=dry_run)
    relay.start()
    threading.Thread(target=relay.follow_events, args=[stopped], daemon=True).start()
    log.info("Relaying%s. Press Ctrl-C to stop.", ", as a dry run" if dry_run else "")
    scheduler.run(stopped.is_set)
    relay.finish()
    log.info("Stopped.")
