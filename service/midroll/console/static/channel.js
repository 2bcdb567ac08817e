// Draws one channel from its feed.

import { AudienceChart } from "./chart.js";
import { $, element, fill, write, writeAll } from "./dom.js";
import { FIELDS } from "./fields.js";
import { liftOf, showFigures } from "./figures.js";
import { change, count, duration, moment, money, plural, seconds } from "./format.js";
import { showLedger } from "./ledger.js";
import { showBelief, showMargin } from "./model.js";
import { explain } from "./reasons.js";
import * as words from "./words.js";

const { decider, hasPlan, isOpen, origin, stands, startOf } = words;
const SHORTEST_CHART_SECONDS = 30;
const WHOLE_PERIODS = { 60: "minute", 3600: "hour", 86400: "day" };

let chart, spanChosenFor;

export function showChannel(feed) {
  showHeading(feed);
  showWarnings(feed);
  showDecision(feed);
  showRelay(feed.channel.relay);
  showFigures(feed);
  showAudience(feed);
  showLedger(feed);
  showTerms(feed);
  showEarlier(feed.earlier);
  showBelief(feed);
  showMargin(feed);
}

function showHeading({ channel }) {
  const [kind, status] = words.statusOf(channel);
  writeAll({
    name: channel.channel,
    status,
    decider: words.DECIDED_BY[decider(channel)],
    origin: origin(channel.broadcast),
    hold: channel.hold_until ? "Lift hold" : "Hold ads",
    edit: hasPlan(channel) ? "Edit plan" : "Plan a broadcast",
  });
  $("status").className = `tag ${kind}`;
  $("origin").hidden = !origin(channel.broadcast);
  $("run").hidden = !isOpen(channel);
  $("end").hidden = !isOpen(channel) && !hasPlan(channel);
  $("export").hidden = !channel.last_tick_at;
  $("suggestion").hidden = decider(channel) !== "pace";
}

function showWarnings(feed) {
  const { channel, settings, decision } = feed;
  const standing = words.warningsOf(channel, channel.broadcast, settings, decision);
  // Of the last action's warnings, those that the polls repeat must go when the polls drop them.
  const once = words.warningsOf(feed.answer).filter((text) => !standing.includes(text));
  feed.answer &&= { warnings: once };
  fill($("warnings"), [...standing, ...once].map((text) => element("li", "", text)));
}

function showRelay(relay) {
  $("relay").hidden = !relay;
  if (!relay) return;
  const { source, sink, last_error, last_error_at, reported_at } = relay;
  const [inTrouble, state] = words.relayStatus(relay);
  const parts = [source && `Counts from ${source === "json" ? "your server" : source}.`, sink && `Ads through ${sink}.`];
  if (inTrouble) parts.push(`Last heard from at ${moment(seconds(reported_at))}.`);
  $("relay").dataset.tone = inTrouble ? "trouble" : "";
  writeAll({
    "relay-state": state,
    "relay-detail": parts.filter(Boolean).join(" "),
    "relay-error": last_error ? `Last error, ${moment(seconds(last_error_at))}: ${last_error}` : "",
  });
}

function showDecision(feed) {
  const [tone, headline, explanation] = explain(feed);
  $("decision").dataset.tone = tone;
  writeAll({ question: tone === "ad" ? "Ad break" : "Why no ad?", headline, explanation });
  $("budget").hidden = !isOpen(feed.channel) || decider(feed.channel) === "autopilot";
  if ($("budget").hidden) return;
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
  const usual = channel.autopilot?.usual_viewers ?? null;
  $("usual-key").hidden = usual == null;
  (chart ??= new AudienceChart($("chart"))).show(counts, breaks, from, to, usual);
  $("chart").ariaLabel = `Viewers since ${moment(from)}, with ${plural(breaks.length, "break")}`;
}

function showTerms({ channel, settings }) {
  const kind = decider(channel);
  const terms = kind === "plan" ? channel.broadcast : settings;
  const longest = settings.max_gap_seconds;
  const facts = [
    kind === "plan" ? ["ads", budget(terms)] : ["ads_per_hour", count(terms.ads_per_hour, 2)],
    ["min_gap_seconds", duration(terms.min_gap_seconds)],
    kind === "autopilot" && ["max_gap_seconds", longest ? duration(longest) : "No limit"],
    settings.only_at_opportunities && ["only_at_opportunities", "Yes"],
    ["warmup_seconds", duration(terms.warmup_seconds)],
    ["break_seconds", duration(terms.break_seconds)],
    ["lead_seconds", duration(terms.lead_seconds)],
    ["cpm", money(terms.cpm)],
    ["policy", terms.policy],
  ];
  const pair = ([name, value]) =>
    element("div", "", element("dt", "", FIELDS[name].label), element("dd", "", value));
  write($("plan-title"), kind === "plan" ? "Plan" : "Settings");
  fill($("plan"), facts.filter(Boolean).map(pair));
}

function budget({ ads, repeat, end, duration_seconds }) {
  const length = duration(duration_seconds);
  if (repeat) return `${count(ads)} every ${WHOLE_PERIODS[duration_seconds] ?? length}`;
  if (end === "open") return `${count(ads)}, with no known end`;
  return `${count(ads)} in ${end === "firm" ? "" : "about "}${length}`;
}

function showEarlier(earlier) {
  const broadcasts = earlier.filter((it) => it.ads_run || it.timer_ads_run);
  $("earlier").hidden = !broadcasts.length;
  const rows = broadcasts.map(({ starts_at, revenue, timer_revenue, ...rest }) =>
    element(
      "tr",
      "",
      element("td", "", starts_at ? moment(seconds(starts_at)) : "Never"),
      ...[money(revenue), money(timer_revenue), change(liftOf(rest))].map((it) => element("td", "number", it)),
    ),
  );
  fill($("broadcasts"), rows);
}
