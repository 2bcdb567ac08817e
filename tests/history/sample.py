"""One made-up broadcast, which the tests save in many ways."""

from datetime import UTC, datetime, timedelta

START = datetime(2025, 3, 14, 20, 5, tzinfo=UTC)
COUNTS = [12_405, 12_980, 13_110, 13_072, 14_500, 13_991, 13_640, 12_217]
TIMES = [START + timedelta(minutes=minute) for minute in range(len(COUNTS))]
ROWS = list(zip(TIMES, COUNTS, strict=True))


def lines(template, header="time,viewers", rows=ROWS):
    """`template` may use t (a datetime), iso, unix and n."""
    body = [template.format(t=t, iso=t.isoformat(), unix=int(t.timestamp()), n=n) for t, n in rows]
    return "".join(f"{line}\n" for line in [header, *body] if line)


CLEAN = lines("{iso},{n}")


def assert_is_sample(history):
    [recording] = history.recordings
    assert recording.times.tolist() == [time.timestamp() for time in TIMES]
    assert recording.viewers.tolist() == COUNTS


def skipped(history):
    return {each.reason: each.lines for each in history.report.skipped}


def counts_by_channel(history):
    return {each.channel: each.viewers.tolist() for each in history.recordings}
