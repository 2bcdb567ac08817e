"""`midroll replay`: send a recording to a running service."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from midroll.cli.advice import DEFAULT_URL
from midroll.cli.budget_options import refuse, rules_of
from midroll.cli.history_options import HistoryArgument, ReadOptions, print_notes, with_read_options
from midroll.cli.output import JsonFlag, console, print_json, progress
from midroll.cli.setting_flags import setting_flags
from midroll.cli.tables import plain_table
from midroll.common.settings import IN_PLANS
from midroll.history import read_history
from midroll.history.report import plural

if TYPE_CHECKING:
    from midroll.training.replay import Replay
    from midroll.training.rules import Rules
    from midroll.training.timelines import Timeline


@with_read_options
@setting_flags("replay", panel="Settings")
def command(
    history: HistoryArgument,
    options: ReadOptions,
    settings: dict[str, Any],
    url: Annotated[
        str, typer.Option(help="The service. A key, if it needs one, is read from MIDROLL_API_KEY.")
    ] = DEFAULT_URL,
    autopilot: Annotated[
        bool, typer.Option("--autopilot", help="Send each channel whole, on autopilot, unplanned.")
    ] = False,
    policy: Annotated[
        str | None, typer.Option(help="A policy that the service has loaded. Default: its own.")
    ] = None,
    ads: Annotated[
        int | None, typer.Option(min=0, help="Ads for each broadcast. Default: one an hour.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Send a recording to a running service, under fresh channel names, and list its breaks."""
    from midroll.client import Client
    from midroll.training.autopilot.backtest import testable
    from midroll.training.money import with_prices_held
    from midroll.training.replay import prepare, prepare_autopilot, send
    from midroll.training.timelines import timelines_of

    if policy is not None:
        settings["policy"] = policy
    if autopilot:
        refuse("is for plans; give autopilot its pace instead", ads=ads)
        rules = rules_of(settings)
    else:
        unplanned = {name: value for name, value in settings.items() if name not in IN_PLANS}
        refuse("needs --autopilot; plans take their budget from --ads", **unplanned)
    read = read_history(history, options)
    print_notes(read.notes)
    if autopilot:
        everyone = timelines_of(with_prices_held(read.recordings, rules.price))
        timelines, left_out = testable(history, everyone, rules.pace)
        print_notes(left_out)
        replays = prepare_autopilot(timelines, settings)
    else:
        replays = prepare(read.recordings, settings, ads)
        print_notes(_plan_notes(replays, len(read.recordings)))
    with Client(url, timeout=120) as client, progress() as bar:
        task = bar.add_task("Replaying", total=sum(len(each.recording.times) for each in replays))
        try:
            send(client, replays, lambda ticks: bar.advance(task, ticks))
        except BaseException:
            bar.update(task, visible=False)
            raise
    if autopilot:
        result, summary = _summarise_autopilot(replays, timelines, rules)
    else:
        result, summary = _summarise_plans(replays)
    if as_json:
        print_json(result)
    else:
        _show(result["breaks"], summary)


def _plan_notes(replays: list["Replay"], recordings: int) -> list[str]:
    notes = []
    if len(replays) > recordings:
        notes.append("Broadcasts longer than the longest plan, 31 days, are sent in parts.")
    if cut := sum(each.plan["ads"] < each.ads_wanted for each in replays):
        notes.append(
            f"The budget of {plural(cut, 'broadcast')} was cut to what a plan can hold. Lower"
            " the gap or the warm-up to fit more."
        )
    return notes


def _breaks(replay: "Replay") -> list[dict[str, Any]]:
    return [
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


def _summarise(replays: list["Replay"], unit: str, extras: list[dict[str, Any]]) -> dict[str, Any]:
    """`extras` has each replay's `ads`, and whatever else is known of it."""
    breaks = [_breaks(replay) for replay in replays]
    rows: list[dict[str, Any]] = [
        {
            "channel": replay.channel,
            "recorded_channel": replay.recording.channel,
            **extra,
            "ticks": replay.sent,
            "ads_run": len(own),
            "expected_revenue": round(sum(each["expected_revenue"] for each in own), 6),
        }
        for replay, extra, own in zip(replays, extras, breaks, strict=True)
    ]
    totals = {
        key: round(sum(each[key] for each in rows), 6)
        for key in ("ticks", "ads", "ads_run", "expected_revenue")
    }
    return totals | {f"{unit}s": rows, "breaks": [each for own in breaks for each in own]}


def _sentence(result: dict[str, Any], unit: str) -> str:
    return (
        f"Sent {plural(result['ticks'], 'tick')} in {plural(len(result[f'{unit}s']), unit)}."
        f" Ran {result['ads_run']:,} of {plural(result['ads'], 'ad')}, for an estimated revenue of"
        f" {result['expected_revenue']:,.2f}."
    )


def _summarise_plans(replays: list["Replay"]) -> tuple[dict[str, Any], str]:
    extras = [
        {"recorded_broadcast": each.recording.broadcast, "ads": each.plan["ads"]}
        for each in replays
    ]
    result = _summarise(replays, "broadcast", extras)
    return result, _sentence(result, "broadcast")


def _summarise_autopilot(
    replays: list["Replay"], timelines: list["Timeline"], rules: "Rules"
) -> tuple[dict[str, Any], str]:
    from midroll.schedule.budgets.bank import FIRST_BALANCE
    from midroll.training.timelines import Played, mean_lift, total_lift
    from midroll.training.verdict import autopilot_shortfall

    played = [
        Played(timeline, replay.stop_places, rules.pace)
        for timeline, replay in zip(timelines, replays, strict=True)
    ]
    extras = [
        {"ads": int(round(FIRST_BALANCE + each.timer_ads, 6)), "lift": round(each.lift, 4)}
        for each in played
    ]
    result, lift = _summarise(replays, "channel", extras), mean_lift(played)
    summary = f"{_sentence(result, 'channel')} Against a timer, autopilot earned {lift}"
    several = f" on the average channel, and {total_lift(played):+.1%} in total"
    summary += f"{several * (len(played) > 1)}."
    if shortfall := autopilot_shortfall(timelines, rules.pace):
        summary += f" That is too little to go by. {shortfall}"
    return lift.to_json("lift") | result, summary


def _show(breaks: list[dict[str, Any]], summary: str) -> None:
    rows = [
        [
            *(each["channel"], each["starts_at"][:16].replace("T", " "), each["reason"]),
            *(f"{each['viewers'] or 0:,.0f}", f"{each['expected_revenue']:,.2f}"),
        ]
        for each in breaks
    ]
    out = console()
    if rows:
        out.print(plain_table(["Channel", "Start (UTC)", "Reason"], ["Viewers", "Revenue"], rows))
        out.print()
    out.print(summary)
