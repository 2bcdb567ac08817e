"""`midroll insert`."""

import logging
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Literal

import typer

from midroll.common.errors import InvalidError, UnavailableError
from midroll.common.files import default_data_dir
from midroll.common.listening import listen
from midroll.insert.log import logger


def command(
    origin: Annotated[
        str | None,
        typer.Argument(
            metavar="ORIGIN", help="A live HLS playlist's URL, or a TOML file of channels."
        ),
    ] = None,
    channel: Annotated[str | None, typer.Option(help="The channel's name.")] = None,
    ads: Annotated[
        Path | None, typer.Option(help="A watched folder of clips, and of sponsors' folders.")
    ] = None,
    mode: Annotated[
        Literal["auto", "stitch", "interstitial", "markers"] | None,
        typer.Option(help="How ads enter the stream. Default: auto."),
    ] = None,
    no_ticks: Annotated[
        bool, typer.Option("--no-ticks", help="Send no counts, since another source does.")
    ] = False,
    pass_through: Annotated[
        bool | None,
        typer.Option(
            "--pass-through/--no-pass-through",
            help="Serve the programme's segments too. Default: if viewers could not fetch them.",
            show_default=False,
        ),
    ] = None,
    host: Annotated[
        str | None, typer.Option(help="Address to listen on. Default: 127.0.0.1.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(help="Port to listen on. Default: 8100.", min=0, max=65535)
    ] = None,
    url: Annotated[
        str | None, typer.Option(help="The service. Default: http://127.0.0.1:8000.")
    ] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(
            help="For packaged ads, state and reports. Default: ~/.local/share/midroll.",
            envvar="MIDROLL_DATA_DIR",
            show_envvar=False,
        ),
    ] = None,
    demo: Annotated[
        bool,
        typer.Option("--demo", help="Make up a stream and sponsors. Needs nothing else running."),
    ] = False,
) -> None:
    """Put ads into a live HLS stream, and count who gets them."""
    from midroll.insert import app
    from midroll.insert.config import from_file, from_flags
    from midroll.insert.demo import demo_channel, frequent_breaks
    from midroll.insert.ffmpeg import require_ffmpeg

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logger.setLevel(logging.INFO)
    # Leave by an exception, so that the demo's processes are stopped too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        if demo:
            if origin or ads:
                raise InvalidError(
                    "--demo makes its own stream and ads; leave out ORIGIN and --ads."
                )
            require_ffmpeg()
            data_dir = Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix="midroll-demo-"))
            )
            made = stack.enter_context(demo_channel(data_dir, "demo"))
            name = channel or made.name
            chosen = {"name": name, "mode": mode or "auto", "pass_through": pass_through}
            config = from_flags(**made.model_dump() | chosen)
            url = url or stack.enter_context(_own_service(data_dir / "service"))
            stack.enter_context(frequent_breaks(url, name))
            bill = f"midroll statement orange-coffee --data-dir {shlex.quote(str(data_dir))}"
            logger.info("The sponsors are in %s. After a break, try `%s`.", made.ads, bill)
        elif origin is None:
            raise InvalidError("Give the URL of a live HLS playlist, or try --demo.")
        elif "://" not in origin and (origin.endswith(".toml") or not channel):
            if channel or ads or mode or no_ticks or pass_through is not None:
                raise InvalidError(f"Set each channel's name, ads and other options in {origin}.")
            config = from_file(Path(origin))
        elif channel is None:
            raise InvalidError("Name the channel with --channel.")
        else:
            config = from_flags(
                name=channel,
                origin=origin,
                ads=ads,
                mode=mode or "auto",
                ticks=not no_ticks,
                pass_through=pass_through,
            )
        flags = {"host": host, "port": port, "service_url": url}
        config = config.model_copy(update={k: v for k, v in flags.items() if v is not None})
        if any(each.ads for each in config.channels):
            require_ffmpeg()
        listener = stack.enter_context(listen(config.host, config.port, loopback_only=False))
        app.run(config, listener, (data_dir or default_data_dir()) / "insert")


@contextmanager
def _own_service(folder: Path) -> Iterator[str]:
    """A service on a free port, unaffected by the user's own settings and data."""
    folder.mkdir()
    log = folder / "log"
    arguments = "serve", "--port", "0", "--data-dir", str(folder), "--autopilot"
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MIDROLL_")}
    with (
        log.open("w") as output,
        subprocess.Popen(
            [sys.executable, "-m", "midroll", *arguments], stderr=output, env=environment
        ) as service,
    ):
        try:
            while not (serving := re.search(r"Serving (http://[\d.:]+)", log.read_text())):
                if service.poll() is not None:
                    raise UnavailableError(f"The demo's service did not start. {log.read_text()}")
                time.sleep(0.1)
            logger.info("The console is at %s/", serving[1])
            yield serving[1]
        finally:
            service.terminate()
