"""`midroll replay`: send a recording to a running service."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from midroll.cli.history_options import HistoryArgument, ReadOptions, print_notes, with_read_options
from midroll.cli.output import JsonFlag, console, print_json, progress
from midroll.cli.tables import plain_table
from midroll.common.errors import InvalidError
from midroll.history import read_history
from midroll.history.report import plural

if TYPE_CHECKING:
    from midroll.training.replay import Replay


@with_read_options
def command(
    history: HistoryArgument,
    options: ReadOptions,
    url: Annotated[
        str, typer.Option(help="The service. A key, if it needs one, is read from MIDROLL_API_KEY.")
    ] = "http://127.0.0.1:8000",
    policy: Annotated[
        str | None, typer.Option(help="A policy that the service has loaded. Default: its own.")
    ] = None,
    ads: Annotated[
        int | None, typer.Option(min=0, help="Ads for each broadcast. Default: one an hour.")
    ] = None,
    min_gap_seconds: Annotated[
        float, typer.Option(min=0, max=86_400, help="From one break's start to the next.")
    ] = 900,
    warmup_seconds: Annotated[
        float, typer.Option(min=0, max=86_400, help="No ads this soon after the start.")
    ] = 300,
    cpm: Annotated[
        float | None, typer.Option(min=0, help="The price of 1,000 viewers for one break.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Send a recording to a running service, under fresh channel names, and list its breaks."""
    from midroll.client import Client
    from midroll.training.replay import Settings, prepare, send

    if math.isnan(min_gap_seconds + warmup_seconds):
        raise InvalidError("--min-gap-seconds and --warmup-seconds must be numbers.")
    read = read_history(history, options)
    replays = prepare(read.recordings, Settings(policy, ads, min_gap_seconds, warmup_seconds, cpm))
    print_notes([*read.notes, *_plan_notes(replays, len(read.recordings))])
    with Client(url, timeout=120) as client, progress() as bar:
        task = bar.add_task("Replaying", total=sum(len(each.recording.times) for each in replays))
        try:
            send(client, replays, lambda ticks: bar.advance(task, ticks))
        except BaseException:
            bar.update(task, visible=False)
            raise
    result = _summarise(replays)
    if as_json:
        print_json(result)
    else:
        _show(result)


def _plan_notes(replays: list["Replay"], recordings: int) -> list[str]:
    notes = []
    if len(replays) > recordings:
        notes.append("Broadcasts longer than the longest plan, 31 days, are sent in parts.")
    if cut := sum(each.plan["ads"] < each.ads_wanted for each in replays):
        notes.append(
            f"The budget of {plural(cut, 'broadcast')} was cut to what a plan can hold. Lower"
            " --min-gap-seconds or --warmup-seconds to fit more."
        )
    return notes


def _summarise(replays: list["Replay"]) -> dict[str, Any]:
    broadcasts: list[dict[str, Any]] = []
    breaks: list[dict[str, Any]] = []
    for replay in replays:
        own: list[dict[str, Any]] = [
            {
                "channel": replay.channel,
                **stop.break_.model_dump(mode="json", include={"id", "starts_at"}),
                "reason": stop.reason,
                "viewers": stop.viewers,
                "expected_revenue": stop.break_.expected_revenue or 0.0,
            }
            for stop in replay.stops.values()
            if stop.break_
        ]
        breaks += own
        broadcasts.append(
            {
                "channel": replay.channel,
                "recorded_channel": replay.recording.channel,
                "recorded_broadcast": replay.recording.broadcast,
                "ticks": replay.sent,
                "ads": replay.plan["ads"],
                "ads_run": len(own),
                "expected_revenue": round(sum(each["expected_revenue"] for each in own), 6),
            }
        )
    totals = {
        key: round(sum(each[key] for each in broadcasts), 6)
        for key in ("ticks", "ads", "ads_run", "expected_revenue")
    }
    return totals | {"broadcasts": broadcasts, "breaks": breaks}


def _show(result: dict[str, Any]) -> None:
    breaks = [
        [
            *(each["channel"], each["starts_at"][:16].replace("T", " "), each["reason"]),
            *(f"{each['viewers'] or 0:,.0f}", f"{each['expected_revenue']:,.2f}"),
        ]
        for each in result["breaks"]
    ]
    out = console()
    if breaks:
        out.print(plain_table(["Channel", "Start (UTC)", "Reason"], ["Viewers", "Revenue"], breaks))
        out.print()
    out.print(
        f"Sent {plural(result['ticks'], 'tick')} in"
        f" {plural(len(result['broadcasts']), 'broadcast')}."
        f" Ran {result['ads_run']:,} of {plural(result['ads'], 'ad')}, for an estimated revenue of"
        f" {result['expected_revenue']:,.2f}."
    )
