"""Plain log lines, each with a time and a number."""

import pytest

from midroll.common.errors import InvalidError
from tests.history.sample import COUNTS, ROWS, assert_is_sample, counts_by_channel, lines, skipped

STAMP = "{t:%F %T}"


@pytest.mark.parametrize(
    "template",
    [
        '{t:%a %d %b %Y %I:%M:%S %p} UTC  |       "concurrentViewers": "{n}",',
        "{t:%a %d %b %Y} 09:{t:%M:%S} PM CET {n}",
        "{t:%a %b %d %T} UTC {t:%Y} {n}",
        "{t:%a %b %d %T %Y}: {n} viewers",
        "{t:%a, %d %b %Y %T} +0000 - {n}",
        "{t:%F} 21:{t:%M:%S} CET {n}",
        "{t:%F} 17:{t:%M:%S} -03 {n}",
        "{t:%F %I:%M:%S %p} {n}",
        "{t:%d/%b/%Y:%T} +0000 listeners {n}",
        "[{t:%d.%m.%Y, %R}] Zuschauer: {n}",
        "Fr 14. Mär {t:%T} UTC 2025 Zuschauer {n}",
        "ven. 14 mars 2025 {t:%T} UTC : {n} spectateurs",
        "sex 14 mar 2025 {t:%T} UTC -> {n}",
        "2025年3月14日 {t:%T} 視聴者数: {n}",
        f"[{STAMP}] viewers={{n}}",
        f"[{STAMP}] {{n}}",
        f"{STAMP} viewers: {{n}}",
        f"{STAMP} viewers: {{n:,}}",
        f"{STAMP} {{n:,}} watching now",
        f"{STAMP},000 INFO Current viewers: {{n:,}}",
        f"{STAMP},000 - poller - INFO - There are {{n}} people watching",
        f"{STAMP},000 | INFO | {{n}}",
        f"{STAMP} INFO {{n}}",
        f"INFO:root:{STAMP} count is {{n}}.",
        "{iso} box2 poll[4711]: viewers {n}",
        "{iso} GET http://10.0.0.1:8080/v2/stats took 35ms, viewers={n}",
        "{iso} chatters=7 viewers={n} peak_viewers=99999",
        "{iso} {n} viewers, 7 chatters (peak 99999)",
        "{iso} viewers: {n} (12% on phones)",
        'time="{iso}" level=info msg="polled" viewers={n}',
        '{iso} {{"viewer_count": {n}}}',
        "{iso}\tviewer_count={n}",
        "{iso},viewers={n}",
        "{iso};Viewers: {n}",
        "{n} viewers at {iso}",
        "{n} viewers at {t:%R} on {t:%F}",
        "{unix}: {n}",
        "{t:%a %b %d %T} UTC {t:%Y}\n{n}",
        '{iso}\n    "concurrentViewers": "{n}",',
        "{iso} listeners {n}/50000",
        "{iso} Live viewers for the last minute: {n}",
        "[{unix}] viewers {n}",
        "radio.listeners {n} {unix}",
        "stats viewers={n}i {unix}000000000",
        "{t:%F_%H-%M-%S} viewers={n}",
    ],
)
def test_lines_of_many_loggers(read, template):
    history = read(lines(template, ""))
    assert_is_sample(history)
    assert history.recordings[0].channel == "counts"


def test_the_numbers_in_other_lines_are_not_counts(read):
    template = f"[{STAMP}] viewers: {{n}}"
    noise = [
        "[2025-03-14 20:08:30] ERROR could not fetch viewers: 503",
        "[2025-03-14 20:08:31] next try in 30 seconds",
        "curl: (6) Could not resolve host",
    ]
    content = lines(template, "Starting the poller", ROWS[:4]) + "\n".join([*noise, ""])
    history = read(content + lines(template, "", ROWS[4:]))
    assert_is_sample(history)
    assert skipped(history) == {"not a reading": [1, 6, 8], "offline or unknown count": [7]}


@pytest.mark.parametrize(
    "template",
    ["{{iso}} channel={0} viewers={1}", '{{iso}} {{{{"channel": "{0}", "viewers": {1}}}}}'],
)
def test_a_line_may_name_its_channel(read, template):
    content = lines(f"{template.format('news', '{n}')}\n{template.format('chess', 40)}", "")
    assert counts_by_channel(read(content)) == {"news": COUNTS, "chess": [40] * 8}


@pytest.mark.parametrize("title", ["Viewers over time", "Viewer log | north", "Report,\nsep=,"])
def test_a_title_is_not_a_header(read, title):
    assert_is_sample(read(lines(f"{STAMP} | viewers: {{n}}", title)))


def test_a_label_and_its_spaces_may_change_their_spelling(read):
    content = lines("{iso} viewerCount: {n}", "", ROWS[:4])
    assert_is_sample(read(content + lines("{t:%F %I:%M\u202f%p} Viewer count: {n}", "", ROWS[4:])))


def test_a_log_of_another_figure_is_refused(read):
    with pytest.raises(InvalidError, match="no column holds viewer counts"):
        read(lines("[{iso}] followers: {n}", ""))


def test_times_with_no_year_keep_their_days(read):
    content = "Dec 30 20:00:00 box poll: viewers 5\nJan  2 20:00:00 box poll: viewers 6\n"
    [recording] = read(content, first_time="2024-12-30T20:00Z").recordings
    assert recording.times[1] - recording.times[0] == 3 * 86_400
