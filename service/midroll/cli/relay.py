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
from midroll.cli.program import as_typed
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
            raise typer.Exit(0 if print_checks(connectors, as_json) else 1)
        _run(connectors, dry_run, verbose)


def print_checks(connectors: "Connectors", as_json: bool, *, with_service: bool = True) -> bool:
    """Whether they all passed."""
    from midroll.common.names import printable
    from midroll.relay.check import check
    from midroll.relay.outside import log

    log.addHandler(logging.NullHandler())  # the findings say the same
    findings = []
    for finding in check(connectors, with_service=with_service):
        findings.append(finding)
        if not as_json:
            verdict = "WARN" if finding.warnings else "ok" if finding.ok else "FAILED"
            text = " ".join(filter(None, [finding.detail, *finding.warnings]))
            print(as_typed(printable(f"{verdict:6}  {finding.subject}: {text}")))
    passed = all(finding.ok for finding in findings)
    if as_json:
        print_json({"ok": passed, "checks": [asdict(finding) for finding in findings]})
    return passed


def _run(connectors: "Connectors", dry_run: bool, verbose: bool) -> None:
    from midroll.relay.app import run
    from midroll.relay.outside import log

    handler = logging.StreamHandler()
    handler.setFormatter(
        logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
    )
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if verbose else logging.INFO)

    stopped = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    run(connectors, stopped, dry_run=dry_run)
