// Draws one channel from its feed.

import { linkTo } from "./address.js";
import { AudienceChart } from "./chart.js";
import { $, element, fill, write, writeAll } from "./dom.js";
import { liftOf, showFigures } from "./figures.js";
import { change, count, dateOrTime, duration, moment, money, plural, seconds } from "./format.js";
import { showLedger } from "./ledger.js";
import { showBelief, showMargin } from "./model.js";
import { explain } from "./reasons.js";
import { service } from "./service.js";
import { NAME, named } from "./settings.js";
import { inWords } from "./units.js";
import * as words from "./words.js";

const { decider, hasPlan, inShadow, isAdFree, isOpen, origin, stands, startOf } = words;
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
  showEarlier(feed);
  showBelief(feed);
  showMargin(feed);
}

function showHeading(feed) {
  const { channel, settings } = feed;
  const [kind, status] = words.statusOf(channel);
  const { team } = named(settings);
  writeAll({
    name: channel.channel,
    status,
    decider: words.deciderName(channel),
    origin: origin(channel.broadcast),
    team: team ?? "",
    "ad-free": `No ads until ${isOpen(channel) || hasPlan(channel) ? "this" : "the next"} broadcast ends`,
  });
  $("status").className = `tag ${kind}`;
  $("team").href = linkTo({ of: team });
  $("notice-link").href = `notice?${new URLSearchParams({ channel: channel.channel })}`;
  // One button, so that it keeps the keyboard's focus.
  const toggle = (id, action, label) => {
    $(id).dataset.action = action;
    write($(id), label);
  };
  toggle("hold", ...(channel.hold_until ? ["lift", "Lift hold"] : ["hold", "Hold ads"]));
  toggle("edit", ...(hasPlan(channel) ? ["edit", "Edit plan"] : ["plan", "Plan a broadcast"]));
  const shown = {
    origin: origin(channel.broadcast),
    team,
    "in-shadow": inShadow(feed),
    "shadow-card": inShadow(feed),
    "ad-free": !isAdFree(channel) || channel.broadcast.end !== "open",
    resume: isAdFree(channel),
    end: isOpen(channel) || hasPlan(channel),
    export: channel.last_tick_at,
    suggestion: decider(channel) === "pace",
  };
  for (const [id, applies] of Object.entries(shown)) $(id).hidden = !applies;
}

/** Not the decision's, which are as old as its tick. */
function showWarnings(feed) {
  fill($("warnings"), words.standingWarnings(feed).shown.map((text) => element("li", "", text)));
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
  const question = inShadow(feed) && tone === "wait" ? "If it were live" : "Why no ad?";
  writeAll({ question: tone === "ad" ? "Ad break" : question, headline, explanation });
  $("budget").hidden = !isOpen(feed.channel) || decider(feed.channel) === "autopilot" || isAdFree(feed.channel);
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

/** Every setting that is on, but for the rare ones that nobody has set. A plan's own values win. */
function showTerms({ channel, settings }) {
  const kind = decider(channel);
  const facts = kind === "plan" ? [["Ads", budget(channel.broadcast)]] : [];
  const { cap, capWindow } = named(settings);
  for (const declared of Object.values(service.settings)) {
    const { name, label, in_plans, advanced, autopilot_only } = declared;
    const value = kind === "plan" && in_plans ? channel.broadcast[name] : settings[name];
    const saidElsewhere = [NAME.autopilot, NAME.dryRun, NAME.team, NAME.capWindow].includes(name);
    const idle = kind !== "autopilot" && (autopilot_only || (kind === "plan" && name === NAME.pace));
    const untouched = advanced && value === settings[name] && !settings.own.includes(name);
    if (value == null || value === false || saidElsewhere || idle || untouched) continue;
    facts.push([label, name === NAME.cap ? `${count(cap)} in any ${duration(capWindow)}` : inWords(declared, value)]);
  }
  const pair = ([label, value]) => element("div", "", element("dt", "", label), element("dd", "", value));
  write($("plan-title"), kind === "plan" ? "Plan" : "Settings");
  fill($("plan"), facts.map(pair));
}

function budget({ ads, repeat, end, duration_seconds }) {
  const length = duration(duration_seconds);
  if (repeat) return `${count(ads)} every ${WHOLE_PERIODS[duration_seconds] ?? length}`;
  if (end === "open") return `${count(ads)}, with no known end`;
  return `${count(ads)} in ${end === "firm" ? "" : "about "}${length}`;
}

/** A mark for a broadcast that earned nothing real. */
function unreal(comparison) {
  const mark = comparison[NAME.dryRun] ? "shadow" : comparison.clock === "replay" && "replay";
  return mark ? [" ", element("span", "note", mark)] : [];
}

function showEarlier({ earlier, channel }) {
  $("earlier-note").hidden = !channel.autopilot;
  const broadcasts = earlier.filter((it) => it.ads_run || it.timer_ads_run);
  $("earlier").hidden = !broadcasts.length;
  const rows = broadcasts.map(({ starts_at, revenue, timer_revenue, ...rest }) =>
    element(
      "tr",
      "",
      element("td", "", starts_at ? dateOrTime(seconds(starts_at)) : "Never", ...unreal(rest)),
      ...[money(revenue), money(timer_revenue), change(liftOf(rest))].map((it) => element("td", "number", it)),
    ),
  );
  fill($("broadcasts"), rows);
}
