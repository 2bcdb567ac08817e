"""`midroll inspect`: show how a history file was read."""

from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from midroll.cli.history_options import HistoryArgument, ReadOptions, with_read_options
from midroll.cli.output import JsonFlag, console, print_json
from midroll.cli.tables import plain_table
from midroll.common.names import printable
from midroll.history import History, Recording, read_history

BROADCASTS_SHOWN = 20


@with_read_options
def command(history: HistoryArgument, options: ReadOptions, as_json: JsonFlag = False) -> None:
    """Show how a history file was read: its columns, its broadcasts and every row skipped."""
    read = read_history(history, options)
    summary = _summarise(read)
    if as_json:
        print_json(summary)
    else:
        _show(summary, read.notes)


def _summarise(history: History) -> dict[str, Any]:
    recordings, report = history.recordings, history.report
    return {
        "channels": len({recording.channel for recording in recordings}),
        "broadcasts": len(recordings),
        "readings": sum(len(recording.times) for recording in recordings),
        "total_viewers": _number(sum(recording.viewers.sum() for recording in recordings)),
        "first": _time(min(recording.times[0] for recording in recordings)),
        "last": _time(max(recording.times[-1] for recording in recordings)),
        "tick_seconds": _number(history.tick_seconds),
        "skipped_rows": sum(skipped.rows for skipped in report.skipped),
        "skipped": [asdict(skipped) for skipped in report.skipped],
        "assumptions": report.assumptions,
        "layout": report.layout,
        "recordings": list(map(_describe, recordings)),
    }


def _describe(recording: Recording) -> dict[str, Any]:
    return {
        "channel": recording.channel,
        "broadcast": recording.broadcast,
        "first": _time(recording.times[0]),
        "last": _time(recording.times[-1]),
        "readings": len(recording.times),
        "mean_viewers": _number(round(recording.viewers.mean(), 1)),
        "peak_viewers": _number(recording.viewers.max()),
    }


def _number(value: float) -> float:
    return int(value) if value == int(value) else round(float(value), 6)


def _time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def _show(summary: dict[str, Any], notes: list[str]) -> None:
    facts = {key: f"{summary[key]:,}" for key in ("channels", "broadcasts", "readings")}
    facts |= {
        "total viewers": f"{summary['total_viewers']:,}",
        "first": summary["first"],
        "last": summary["last"],
        "usual spacing": f"{summary['tick_seconds']:,} s",
        "skipped rows": f"{summary['skipped_rows']:,}",
    }
    out = console()
    for label, value in (facts | summary["layout"]).items():
        out.print(f"{label.replace('_', ' ').capitalize():<18}{printable(value)}")
    out.print()
    rows = [
        [
            *(each["channel"], each["broadcast"], each["first"][:16].replace("T", " ")),
            *(f"{each[key]:,.0f}" for key in ("readings", "mean_viewers", "peak_viewers")),
        ]
        for each in summary["recordings"][:BROADCASTS_SHOWN]
    ]
    out.print(
        plain_table(["Channel", "Broadcast", "Start (UTC)"], ["Readings", "Mean", "Peak"], rows)
    )
    if (more := summary["broadcasts"] - len(rows)) > 0:
        out.print(f"... and {more:,} more; --json lists them all.")
    if notes:
        out.print("", *notes, sep="\n")
