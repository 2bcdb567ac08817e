// Draws one channel from its feed.

import { AudienceChart } from "./chart.js";
import { $, element, fill, write, writeAll } from "./dom.js";
import * as format from "./format.js";
import { BREAK_STATUS, CAUSE, STATUS, explain, isOpen, origin, stands, startOf } from "./words.js";

const { NOTHING, change, count, duration, moment, money, percent, plural, seconds } = format;
const BREAKS_LISTED = 10;
const DRIFTING_UNDER = 0.7; // as in the drift alert
const SHORTEST_CHART_SECONDS = 30;
const WHOLE_PERIODS = { 60: "minute", 3600: "hour", 86400: "day" };

let chart, spanChosenFor;

export function showChannel(feed) {
  showHeading(feed);
  showDecision(feed);
  showAudience(feed);
  showComparison(feed.channel.broadcast?.comparison);
  showBelief(feed);
  showMargin(feed);
  showBreaks(feed);
  showPlan(feed.channel.broadcast);
  showEarlier(feed.earlier);
}

function showHeading({ channel }) {
  writeAll({
    name: channel.channel,
    status: STATUS[channel.status],
    origin: origin(channel.broadcast),
    hold: channel.hold_until ? "Lift hold" : "Hold ads",
    edit: isOpen(channel) ? "Edit plan" : "Plan a broadcast",
  });
  $("status").className = `tag ${channel.status}`;
  $("origin").hidden = !origin(channel.broadcast);
  $("run").hidden = !isOpen(channel);
}

function showDecision(feed) {
  const [tone, headline, explanation] = explain(feed);
  $("decision").dataset.tone = tone;
  writeAll({ headline, explanation });
  $("budget").hidden = !isOpen(feed.channel);
  if (!isOpen(feed.channel)) return;
  const { ads, ads_remaining, round_ends_at, repeat } = feed.channel.broadcast;
  const left = seconds(round_ends_at) - feed.now;
  let round = "";
  if (round_ends_at && feed.channel.status === "live") {
    if (repeat) round = left > 0 ? `New round in ${duration(left)}` : "New round at the next count";
    else round = left > 0 ? `Planned end in ${duration(left)}` : "Past the planned end";
  }
  writeAll({ "ads-left": count(ads_remaining), "ads-of": `of ${plural(ads, "ad")} left`, round });
}

function showAudience(feed) {
  const { channel, now } = feed;
  const last = seconds(channel.last_tick_at);
  const current = channel.status === "live" && now - last < 10;
  const age = channel.last_tick_at && !current ? `, ${duration(now - last)} ago` : "";
  const known = channel.viewers != null;
  writeAll({
    viewers: count(channel.viewers),
    "viewers-note": known ? `viewer${channel.viewers === 1 ? "" : "s"}${age}` : "unknown",
  });

  let counts = feed.history.map((it) => ({ ...it, at: seconds(it.at) })).reverse();
  $("chart").hidden = !counts.length;
  $("no-counts").hidden = counts.length > 0;
  if (!counts.length) return;
  if (spanChosenFor !== feed && counts.length > 1) {
    $("span").value = counts.at(-1).at - counts.at(-2).at < 10 ? 300 : 21600;
    spanChosenFor = feed;
  }
  // The history keeps one count a minute, which may not be the latest.
  if (known && last >= counts.at(-1).at + 1) {
    counts.push({ at: last, viewers: channel.viewers, broadcast: channel.broadcast.id });
  }
  const span = Number($("span").value);
  const end = counts.at(-1).at;
  const latest = channel.status === "live" && now - end < span ? Math.max(now, end) : end;
  counts = counts.filter(({ at }) => at >= latest - span);
  const from = counts[0].at;
  const to = Math.max(latest, from + SHORTEST_CHART_SECONDS);
  // In whole seconds, as the history is, so that a break's dot sits on the line.
  const breaks = feed.breaks
    .filter(stands)
    .map((it) => ({ at: Math.floor(startOf(it)), length: it.duration_seconds, viewers: it.viewers }))
    .filter(({ at }) => at >= from && at <= to);
  (chart ??= new AudienceChart($("chart"))).show(counts, breaks, from, to);
  $("chart").ariaLabel = `Viewers since ${moment(from)}, with ${plural(breaks.length, "break")}`;
}

function showComparison(comparison) {
  const { revenue = 0, timer_revenue = 0, ads_run = 0, timer_ads_run = 0 } = comparison ?? {};
  const { lift = null, under_way = false } = comparison ?? {};
  const uneven = ads_run !== timer_ads_run;
  let note = "Same budget, same counts; both are estimates.";
  if (uneven && ads_run && lift != null) {
    const perAd = ((1 + lift) * timer_ads_run) / ads_run - 1;
    note = `${change(perAd)} for each ad. Both are estimates.`;
  }
  let liftNote = under_way ? "so far in this broadcast" : "in this broadcast";
  if (lift == null) liftNote = "The timer has earned nothing yet.";
  writeAll({
    lift: lift == null ? "" : change(lift),
    "lift-note": liftNote,
    "our-revenue": money(revenue),
    "our-ads": plural(ads_run, "ad"),
    "timer-revenue": money(timer_revenue),
    "timer-ads": plural(timer_ads_run, "ad"),
    "comparison-note": note,
  });
  // One side may only be ahead because its turn came first, which is neither good nor bad.
  $("lift").dataset.sign = under_way && uneven ? 0 : Math.sign(lift);
  $("under-way").hidden = !under_way;
  const most = Math.max(revenue, timer_revenue) || 1;
  $("our-bar").style.width = `${(100 * revenue) / most}%`;
  $("timer-bar").style.width = `${(100 * timer_revenue) / most}%`;
}

function showBelief({ channel, decision }) {
  const belief = [...decision.belief].reverse();
  const list = $("belief");
  if (list.children.length !== belief.length) {
    list.replaceChildren(...belief.map(() => element("li", "", element("span"), element("i"))));
  }
  const likeliest = Math.max(...belief);
  belief.forEach((chance, place) => {
    const column = list.children[place];
    const labelled = chance === likeliest || (chance >= 0.05 && belief.length <= 7);
    write(column.firstChild, labelled ? percent(chance) : "");
    column.style.setProperty("--chance", chance);
    column.title = `Engagement ${place + 1} of ${belief.length}: ${percent(chance)}`;
  });
  const fit = channel.last_tick_at ? channel.model_fit : null;
  const drifting = fit != null && fit < DRIFTING_UNDER;
  const advice = drifting ? " Train a policy on this channel’s history." : "";
  write($("fit"), fit == null ? "No counts seen yet." : `Model fit: ${percent(fit)}.${advice}`);
  $("fit").classList.toggle("error", drifting);
}

function showMargin({ channel, decision }) {
  const known = channel.status === "live" && channel.last_tick_at && decision.ads_remaining > 0;
  const margin = known ? decision.margin : null;
  $("needle").hidden = margin == null;
  if (margin == null) {
    const why = channel.status === "live" ? "No ad is waiting to run." : "The channel is not live.";
    writeAll({ margin: NOTHING, "margin-side": "", "margin-note": why });
    return;
  }
  // Policies differ in scale, so the gauge is logarithmic, from 0.01 to 10 on either side.
  const reach = Math.min(Math.log1p(Math.abs(margin) / 0.01) / Math.log1p(1000), 1);
  $("needle").style.left = `${50 + 47 * Math.sign(margin) * reach}%`;
  $("needle").classList.toggle("past", margin >= 0);
  writeAll({
    margin: Math.abs(margin) < 0.001 ? "0" : format.rough(Math.abs(margin)),
    "margin-side": margin >= 0 ? "past it" : "short of it",
    "margin-note": "Past it, an ad runs when allowed.",
  });
}

function showBreaks({ channel, breaks }) {
  writeAll({ reported: money(channel.reported_revenue), estimated: money(channel.estimated_revenue) });
  $("ledger").hidden = !breaks.length;
  $("no-breaks").hidden = breaks.length > 0;
  const rows = breaks.slice(0, BREAKS_LISTED).map((entry) => {
    const kind = element("span", "kind", entry.revenue == null ? " estimated" : " reported");
    const revenue = stands(entry) ? [money(entry.revenue ?? entry.expected_revenue), kind] : [NOTHING];
    return element(
      "tr",
      "",
      element("td", "", moment(startOf(entry))),
      element("td", "", CAUSE[entry.reason]),
      element("td", "", element("span", `tag ${entry.status}`, BREAK_STATUS[entry.status])),
      element("td", "number wide", count(entry.viewers)),
      element("td", "number", ...revenue),
    );
  });
  fill($("breaks"), rows);
}

function showPlan(plan) {
  const facts = plan
    ? {
        Ads: budget(plan),
        "Least gap": duration(plan.min_gap_seconds),
        "Warm-up": duration(plan.warmup_seconds),
        "Break length": duration(plan.break_seconds),
        Notice: duration(plan.lead_seconds),
        "Price of 1,000 viewers": money(plan.cpm),
        Policy: plan.policy,
      }
    : { Ads: "None planned yet" };
  const pair = ([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value));
  fill($("plan"), Object.entries(facts).map(pair));
}

function budget({ ads, repeat, end, duration_seconds }) {
  const length = duration(duration_seconds);
  if (repeat) return `${count(ads)} every ${WHOLE_PERIODS[duration_seconds] ?? length}`;
  if (end === "open") return `${count(ads)}, with no known end`;
  return `${count(ads)} in ${end === "firm" ? "" : "about "}${length}`;
}

function showEarlier(broadcasts) {
  $("earlier").hidden = !broadcasts.length;
  const rows = broadcasts.map(({ starts_at, revenue, timer_revenue, lift }) =>
    element(
      "tr",
      "",
      element("td", "", starts_at ? moment(seconds(starts_at)) : "Never"),
      ...[money(revenue), money(timer_revenue), change(lift)].map((it) => element("td", "number", it)),
    ),
  );
  fill($("broadcasts"), rows);
}
