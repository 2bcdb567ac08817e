"""The metrics of single channels, for the few that have their own."""

from collections.abc import Iterable, Iterator, Sequence

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from midroll.api import render
from midroll.engine.channels import StoredChannel
from midroll.schedule import belief, blockers
from midroll.schedule.state import is_open

_GAUGES = {
    "live": ("1 while the channel's broadcast is live.",),
    "viewers": ("The last count, if it was known.",),
    "belief": ("The belief in each state; 1 is the most engaged.", "state"),
    "ads_remaining": ("Ads left in this round, or whole ads in the bank.",),
    "model_fit": ("The recent share of counts that a plan's model foresaw.",),
    "revenue": ("Revenue in the channel's live ledger.", "kind"),
    "total_revenue": ("Its estimated and reported revenue together.",),
    "compared_revenue": ("Estimated revenue of the broadcast, or of all autopilot.", "scheduler"),
    "lift": ("Estimated lift over a timer with all of its ads, once it is not too early.",),
    "lift_per_ad": ("The same for each ad that ran.",),
    "ads_last_hour": ("Breaks decided in the last hour, less those failed or cancelled.",),
    "share_staying": ("Viewers five minutes after recent breaks, over viewers at them.",),
    "blocked": ("1 while something keeps the channel from its ads.", "cause"),
    "bank_ads": ("Ads in autopilot's bank.",),
    "bank_cap": ("The most ads that autopilot's bank holds.",),
    "usual_viewers": ("The channel's median audience, as autopilot has learnt it.",),
    "audience_rank": ("The share of past airtime with a smaller audience than now.",),
    "autopilot_lift": ("Estimated lift since autopilot began, if not too early.",),
}
Sample = tuple[str, float | None, *tuple[str, ...]]
"""A gauge's name, its value if it has one, and its own labels."""


def channel_metrics(
    channels: Sequence[StoredChannel], ads_last_hour: Sequence[int]
) -> Iterable[Metric]:
    common = ["channel", "clock"]
    gauges = {
        name: GaugeMetricFamily(f"midroll_channel_{name}", meaning, labels=[*common, *labels])
        for name, (meaning, *labels) in _GAUGES.items()
    }
    breaks = CounterMetricFamily(
        "midroll_channel_breaks", "Breaks decided or recorded.", labels=common
    )
    for channel, recent in zip(channels, ads_last_hour, strict=True):
        labels = [channel.name, "replay" if channel.state["terms"]["replay"] else "live"]
        breaks.add_metric(labels, channel.state["breaks"]["count"])
        for name, value, *more in _samples(channel, recent):
            if value is not None:
                gauges[name].add_metric([*labels, *more], value)
    return *gauges.values(), breaks


def _samples(channel: StoredChannel, ads_last_hour: int) -> Iterator[Sample]:
    shown = render.overview(channel, ads_last_hour)
    yield "live", shown["status"] == "live"
    yield "revenue", shown["estimated_revenue"], "estimated"
    yield "revenue", shown["reported_revenue"], "reported"
    yield "total_revenue", shown["estimated_revenue"] + shown["reported_revenue"]
    yield "ads_last_hour", ads_last_hour
    yield "share_staying", shown["share_staying"]
    if blocker := blockers.Blocker(blockers.find(channel.states, channel.cohort.moment)[0]):
        yield "blocked", 1, blocker.name.lower()
    if autopilot := shown["autopilot"]:
        yield "bank_ads", autopilot["ads_in_bank"]
        yield "bank_cap", autopilot["bank_cap"]
        yield "usual_viewers", autopilot["usual_viewers"]
        yield "audience_rank", autopilot["rank"] if shown["status"] == "live" else None
        if not (autopilot["comparison"]["too_early"] or autopilot["comparison"]["shadow"]):
            yield "autopilot_lift", autopilot["comparison"]["lift"]
    if not (broadcast := shown["broadcast"]):
        return
    comparison = broadcast["comparison"]
    if not comparison["shadow"]:  # what it would have earned is no revenue
        yield "compared_revenue", comparison["revenue"], "midroll"
        yield "compared_revenue", comparison["timer_revenue"], "timer"
        if not comparison["too_early"]:
            yield "lift", comparison["lift"]
            yield "lift_per_ad", comparison["lift_per_ad"]
    if is_open(channel.state):
        yield "viewers", shown["viewers"]
        yield "ads_remaining", broadcast["ads_remaining"]
        yield "model_fit", shown["model_fit"]
        for rank, probability in enumerate(belief.shown(channel.states, channel.policies)[0], 1):
            yield "belief", probability, str(rank)
