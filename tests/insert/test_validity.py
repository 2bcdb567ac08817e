"""Generated origins with every known habit at once. What we serve is valid, and plays right."""

import random
import re
from dataclasses import dataclass, field
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from midroll.insert.tags import date_text
from tests.insert import rules
from tests.insert.simulation import Encoder, Simulation, clip

HABITS = [
    *("new names", "signed", "variables", "keys", "two key formats", "map", "byte ranges"),
    *("cues", "date ranges", "bad dates", "clock goes back", "target wobbles", "lengths waver"),
    *("event", "header changes", "junk"),
]
BAD_DATES = ["2026-03-01T25:61:00Z", "9999-12-31T23:59:59Z", "0001-01-01T00:00:00+10:00", ""]
BAD_DATES += ["1999-01-01T00:00:00Z"]
JUNK = [
    "#EXTM3U",
    "#EXT-X-KEY:",
    "#EXT-X-MAP:",
    "#EXT-X-BYTERANGE:x",
    "<br>",
    "#EXT-X-OWN:\x07\x0c",
]
JUNK += ["#EXT-X-DATERANGE:CLASS=1", '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a"', "#EXT-X-VERSION:x"]
CUES = ["#EXT-X-CUE-OUT:6", "#EXT-X-CUE-OUT-CONT:2/6", "#EXT-X-CUE-IN", None, None]


@dataclass
class WildEncoder(Encoder):
    habits: frozenset = frozenset()
    seed: int = 0
    copies: count = field(default_factory=count)
    copy: int = 0

    def keys(self, run, number):
        """What a segment is encrypted with."""
        if "keys" not in self.habits or number % 11 == 7:
            return {}
        uri = f"http://origin.test/live/{run}-{number // 3}.key"
        other = "two key formats" in self.habits and number % 5 < 3
        return {"identity": (uri, number)} | ({"drm": ("skd://1", None)} if other else {})

    def text(self):
        self.copy = next(self.copies)
        has, luck = self.habits.__contains__, random.Random(self.copy)
        first = self.segments[0]
        target = luck.choice([2, 2, 3, 6]) if has("target wobbles") else self.target
        lines = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{target}", f"#EXT-X-MEDIA-SEQUENCE:{first[0]}"]
        lines += ["#EXT-X-PLAYLIST-TYPE:EVENT"] * has("event")
        if has("header changes"):
            lines += [f"#EXT-X-START:TIME-OFFSET=-{luck.randint(6, 9)}"]
            lines += ["#EXT-X-INDEPENDENT-SEGMENTS"] * luck.randint(0, 2)
        lines += ['#EXT-X-DEFINE:NAME="at",VALUE="/live/"'] * has("variables")
        lines += [f'#EXT-X-MAP:URI="init{self.run}.mp4"'] * has("map")
        keys = {}
        for index, (number, uri, duration, date, discontinuity, _) in enumerate(self.segments):
            fate = random.Random(f"{self.seed} {self.run} {number}")
            lines += ["#EXT-X-DISCONTINUITY"] * discontinuity
            wanted = self.keys(self.run, number)
            if [it[0] for it in wanted.values()] != [it[0] for it in keys.values()]:
                lines += ["#EXT-X-KEY:METHOD=NONE"] * (len(wanted) < len(keys))
                for name, (address, _) in wanted.items():
                    kind = "" if name == "identity" else f',KEYFORMAT="{name}"'
                    lines.append(f'#EXT-X-KEY:METHOD=AES-128,URI="{address}"{kind}')
            keys = wanted
            lines += self._signals(fate, luck, number, date)
            wavers = has("lengths waver") and index < len(self.segments) - 1
            lines.append(f"#EXTINF:{duration + wavers * luck.random() / 10:.3f}")
            if has("byte ranges"):
                lines.append("#EXT-X-BYTERANGE:100" + f"@{100 * number}" * (index == 0))
            uri = uri.replace(".ts", f"~{self.copy}.ts") if has("new names") else uri
            lines.append("{$at}" * has("variables") + uri + f"?copy={self.copy}" * has("signed"))
        return "\r\n".join(lines)

    def _signals(self, fate, luck, number, date):
        has, lines = self.habits.__contains__, []
        date -= 3600 * (has("clock goes back") and number % 16 > 8)
        if has("bad dates") and fate.random() < 0.2:
            lines.append(f"#EXT-X-PROGRAM-DATE-TIME:{fate.choice(BAD_DATES)}")
        elif self.dated:
            lines.append(f"#EXT-X-PROGRAM-DATE-TIME:{date_text(date)}")
        if has("cues") and (cue := fate.choice(CUES)):
            lines.append(cue)
        if has("date ranges") and fate.random() < 0.4:
            more = luck.choice(
                ["", ",DURATION=4", ",DURATION=6.5", ",DURATION=-1", ",END-ON-NEXT=YES"]
                + [f',END-DATE="{date_text(date + n)}"' for n in (-5, 4, 9)]
                + [',CLASS="a",END-ON-NEXT=YES', f',X-ASSET-URI="ad.m3u8?{self.copy}"']
            )
            start = fate.choice([date_text(date)] * 4 + ["soon"])
            lines.append(f'#EXT-X-DATERANGE:ID="{number % 4}",START-DATE="{start}"{more}')
        return lines + [luck.choice(JUNK)] * has("junk")


steps = st.tuples(
    st.sampled_from([2.0, 2.0, 1.5, 2.3]),
    st.sampled_from([None] * 9 + ["break", "break", "restart", "discontinuity", "proxy restart"]),
)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(["stitch", "interstitial", "markers"]),
    st.frozensets(st.sampled_from(HABITS)),
    st.booleans(),
    st.integers(0, 99),
    st.lists(steps, min_size=12, max_size=24),
)
@pytest.mark.slow
def test_whatever_the_origin_does(mode, habits, dated, seed, script):
    play(mode, habits, dated, seed, script)


@pytest.mark.parametrize("mode", ["stitch", "interstitial", "markers"])
def test_with_every_habit_at_once(mode):
    mishaps = {2: "break", 8: "restart", 12: "break", 13: "proxy restart", 17: "discontinuity"}
    play(mode, frozenset(HABITS), True, 1, [(2.0, mishaps.get(step)) for step in range(22)])


def play(mode, habits, dated, seed, script):
    habits = habits - {"map"} if mode == "stitch" else habits
    window = 100 if "event" in habits else 5
    encoders = [
        WildEncoder(name, 2, window, dated, number=100, habits=habits, seed=seed)
        for name in ("main0", "main1")
    ]
    simulation = Simulation(mode, encoders)
    simulation.run(2, 2, 2)
    made = [(0, number) for number in (100, 101, 102)]
    for duration, mishap in script + [(2, None)] * 5:
        if mishap == "break":
            simulation.cue(5, [clip("a", 3, 1.7)])
        elif mishap == "restart" and encoders[0].number > 30:
            simulation.now += 5
            for encoder in encoders:
                encoder.restart(10)
        elif mishap == "proxy restart":
            simulation.restart_proxy()
        made.append((encoders[0].run, encoders[0].number))
        simulation.produce(duration, mishap == "discontinuity")
        simulation.poll()
        for encoder in encoders:
            check_segments(encoder, simulation.referees[encoder.name].playlist)

    for referee in simulation.referees.values():
        assert len(referee.targets) == 1, "the target duration changed"
        played = [identity(shown.uri) for shown in referee.played if not shown.is_ad]
        assert played == sorted(set(played)), "a segment was played again"
        assert played == made or (mode == "stitch" and simulation.breaks), "a segment was skipped"
        assert len(played) >= len(made) - 4 * simulation.breaks
        cues = "".join(
            cue[4] + cue[8:9] for _, it in sorted(referee.listed.items()) for cue in it.cues
        )
        assert re.fullmatch(r"(O(OC)*I)*(O(OC)*)?", cues), cues


def identity(uri):
    return tuple(map(int, re.search(r"run(\d+)-(\d+)", uri).groups()))


def check_segments(encoder, playlist):
    """Each has its own key, IV, map and bytes, and the address that the origin gave it last."""
    for listed in playlist.segments:
        if listed.uri.startswith("ads/"):
            assert (listed.keys, listed.map, listed.byte_range) == ({}, None, None)
            continue
        run, number = identity(listed.uri)
        assert listed.uri.startswith("http://origin.test/live/main")
        assert listed.keys == encoder.keys(run, number)
        if "map" in encoder.habits:
            assert listed.map == (f"http://origin.test/live/init{run}.mp4", [])
        if "byte ranges" in encoder.habits:
            assert listed.byte_range == f"100@{100 * number}"
        if run == encoder.run and number >= encoder.segments[0][0]:
            assert set(re.findall(r"(?:~|copy=)(\d+)", listed.uri)) <= {str(encoder.copy)}


@pytest.mark.parametrize(
    "lines",
    [
        "#EXTINF:2.5,\na.ts",
        '#EXT-X-DATERANGE:ID="a",START-DATE="2026-03-01T20:00:00Z"\n#EXTINF:2,\na.ts',
        "#EXTINF:2,\n{$stem}.ts",
        '#EXT-X-MAP:URI="i.mp4"\n#EXTINF:2,\na.mp4',
        "#EXTINF:2,\na.ts\n#EXT-X-MEDIA-SEQUENCE:4",
    ],
)
def test_the_rules_refuse_what_the_rfc_does(lines):
    head = "#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:2\n"
    assert rules.read(f"{head}#EXTINF:2,\na.ts\n").segments
    with pytest.raises(AssertionError):
        rules.read(f"{head}{lines}\n")
