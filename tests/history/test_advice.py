"""Doing what an error says, as a shell would read it, ends with the right reading."""

import json
import re
import shlex

import pytest

from midroll.cli import main
from tests.history.sample import COUNTS, START, TIMES, lines

# What only the user can know replaces the example in the advice.
KNOWN = {"--first-time": START.isoformat()}
FLAG = re.compile(r"(?:[Gg]ive|as in) (--[a-z-]+)(?: ('[^']*'|[^\s,;]*[^\s,;.]))?")


def elapsed(header, template, step=60):
    rows = [template.format(at=step * minute, n=count) for minute, count in enumerate(COUNTS)]
    return "\n".join([header, *rows])


FILES = {
    "a stream's page": lines(
        "{t:%I:%M %p},{n},1,0", "Timestamp,Average Viewers,Live Views,Ad Breaks"
    ),
    "Portuguese": elapsed(
        "Posição (segundos),Espectadores simultâneos,Média de espectadores,Reações", "{at},{n},9,2"
    ),
    "German minutes": elapsed(
        "Position im Livestream (Minuten);Gleichzeitige Zuschauer", "{at};{n}", 1
    ),
    "Japanese": elapsed("ライブ配信の位置(秒),チャット,同時視聴者数", "{at},3,{n}"),
    "a language we do not know": elapsed("Sijainti,Yleisö,Viestit", "{at},{n},3"),
    "the export's time on each row": elapsed(
        "exported_at,offset_ms,viewers", "2025-03-15T09:00Z,{at},{n}", 60_000
    ),
    "pairs of offsets": json.dumps(
        {"generated_at": "2025-03-15T09:00Z", "points": [[60 * i, n] for i, n in enumerate(COUNTS)]}
    ),
    "syslog": lines("{t:%b %d %T} box poll[77]: {n} viewers", ""),
    "a log with no dates": lines("[{t:%T}] viewers: {n}", ""),
    "two numbers in a log": lines("[{iso}] {n} 7", ""),
    "the count after a look-alike": lines("{iso},99999,{n}", "time,Max Viewers,Folk"),
    "the count after a constant": lines("{iso},200,{n}", ""),
    "an average and a part": lines("{iso},5,{n}", "time,Mobile viewers,Average viewers"),
    "a name that a shell would split": lines("{iso},{n},7", "time,Ann's $how (live),Other"),
    "one name twice": lines("{iso},{n},7", "time,viewers,viewers"),
    "a share that is not one": lines("{iso},{n}", "time,New viewers"),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_following_the_advice_reads_the_file(save, capsys, content):
    command = ["inspect", str(save(content)), "--json"]
    for _ in range(3):
        with pytest.raises(SystemExit) as end:
            main(command)
        output, error = capsys.readouterr()
        if not end.value.code:
            break
        flag, value = FLAG.search(error).groups()
        assert flag not in command, error
        command += [flag, KNOWN.get(flag) or shlex.split(value)[0]]
    assert len(command) > 3, "the file needs no advice"
    read = json.loads(output)
    assert (read["channels"], read["readings"], read["total_viewers"]) == (1, 8, sum(COUNTS))
    assert (read["first"], read["last"]) == (f"{TIMES[0]:%FT%TZ}", f"{TIMES[-1]:%FT%TZ}")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (lines("at {t:%d%m%Y/%H%M} viewers={n}", ""), {"time_format": "%d%m%Y/%H%M"}),
        (
            lines("{t:%d%m/%H%M},{n}"),
            {"time_format": "%d%m/%H%M", "first_time": KNOWN["--first-time"]},
        ),
    ],
    ids=["in a log", "with no year"],
)
def test_a_format_helps_wherever_it_is_advised(read, content, options):
    [recording] = read(content, **options).recordings
    assert recording.times.tolist() == [time.timestamp() for time in TIMES]
