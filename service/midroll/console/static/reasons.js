// The answer to "Why no ad?".

import { count, duration, moment, plural, seconds } from "./format.js";
import { decider, isOpen, stands, startOf } from "./words.js";

const LONGEST_TRACK_SECONDS = 1800;
const WHY_IT_RUNS = {
  threshold: "This moment is worth more than waiting for a better one.",
  deadline: "Waiting any longer would have lost an ad, or passed the longest gap.",
  manual: "Someone asked for this break.",
  external: "This break was started outside midroll.",
};

/** Why an ad is or is not running, as [tone, headline, explanation]. */
export function explain({ channel, settings, decision, breaks, now }) {
  const until = (time) => duration(Math.max(seconds(time) - now, 1));
  const facts = { ...channel, decision, now, until, banked: decider(channel) === "autopilot" };
  // First, since the decision says "stop" to the end of a break that outlasts its broadcast.
  if (channel.status === "ended") return REASONS.ended(facts);
  if (waitsForPause(breaks[0], settings, now) && isOpen(channel)) {
    return ["ad", "An ad is waiting for a pause", "It plays when this song, round or scene ends."];
  }
  // Once a break is claimed the decision stops mentioning it, so the ledger is asked first.
  const playing = breaks.find((it) => stands(it) && now < startOf(it) + it.duration_seconds);
  if (playing && isOpen(channel)) return explainBreak(playing, now);
  // The gap or an empty bank would pass by itself; missing counts will not.
  if (channel.silent && decision.reason !== "stale") return REASONS.unknown_count();
  // Between the counts of a sender that is slow but steady, nothing is wrong.
  if (decision.reason === "stale" && !channel.silent && !channel.warnings.length) {
    return ["wait", "Waiting for the next viewer count", "An ad can start only when one arrives."];
  }
  return (REASONS[decision.reason] ?? REASONS.below_threshold)(facts);
}

function waitsForPause(entry, settings, now) {
  const asked = entry?.reason === "manual" && entry.status === "scheduled";
  return asked && settings.only_at_opportunities && now < startOf(entry) + LONGEST_TRACK_SECONDS;
}

function explainBreak(entry, now) {
  const wait = startOf(entry) - now;
  const why = WHY_IT_RUNS[entry.reason];
  if (wait > 0.5) return ["ad", "An ad is about to run", `${why} It starts in ${duration(wait)}.`];
  if (entry.status === "scheduled") {
    return ["ad", "An ad is due now", `${why} No player has said yet that it is playing.`];
  }
  const left = duration(Math.min(wait, 0) + entry.duration_seconds);
  return ["ad", "An ad is running", `${why} It ends in ${left}.`];
}

const nextAd = ({ decision, until }) =>
  decision.next_eligible_at ? ` The next ad can run in ${until(decision.next_eligible_at)}.` : "";

function saving({ viewers, autopilot: { usual_viewers } }) {
  const why = usual_viewers == null
    ? "Autopilot is still learning this channel’s usual audience."
    : `${count(viewers)} are watching, against a usual ${count(usual_viewers)}.`;
  return `${why} As the bank fills, a smaller audience will do.`;
}

const REASONS = {
  not_started: ({ broadcast, now }) => [
    "off",
    "Not started",
    seconds(broadcast?.starts_at) > now
      ? `The broadcast is planned for ${moment(seconds(broadcast.starts_at))}.`
      : "The broadcast starts with its first viewer count.",
  ],
  ended: ({ broadcast }) =>
    broadcast?.resumes
      ? ["off", "The plan is paused", "Viewer counts stopped. The plan goes on with the next one."]
      : ["off", "The broadcast has ended", "No ads run until the next one starts."],
  stale: ({ last_tick_at, now, silent }) => [
    "trouble",
    silent ? "Viewer counts have stopped" : "Viewer counts come too late",
    `The last is ${duration(now - seconds(last_tick_at))} old, too old to run an ad on. ` +
      `Check whatever sends them${silent ? "" : ", and its clock"}.`,
  ],
  no_ads_left(it) {
    if (it.banked) {
      const why = it.autopilot.ads_in_bank < 0
        ? "Extra breaks were paid from the bank, which refills while you are on air."
        : "Ads are earned while you are on air, so you never run more than a timer would.";
      return ["wait", "The next ad is not earned yet", why + nextAd(it)];
    }
    const { ads, repeat } = it.broadcast;
    const spent = `Every ad of this ${repeat ? "round" : "broadcast"} is spent.${nextAd(it)}`;
    return ["wait", "No ads left", ads ? spent : "The plan has no ads. Edit it to add some."];
  },
  hold: ({ hold_until, until }) => [
    "hold",
    "Ads are on hold",
    hold_until ? `None will start by itself for another ${until(hold_until)}.` : "The hold is ending.",
  ],
  warmup: (it) => [
    "wait",
    "Warming up",
    `No ads run in the first ${duration(it.broadcast.warmup_seconds)}.${nextAd(it)}`,
  ],
  gap: (it) => [
    "wait",
    "Too soon after the last ad",
    `Breaks start at least ${duration(it.broadcast.min_gap_seconds)} apart.${nextAd(it)}`,
  ],
  unknown_count: () => [
    "trouble",
    "The viewer count is unknown",
    "No ad starts until a real count arrives.",
  ],
  audience_drop: ({ viewers }) => [
    "trouble",
    "The audience has dropped suddenly",
    `A fall to ${plural(viewers, "viewer")} may be a glitch, so ads wait until it passes or settles.`,
  ],
  no_audience: () => ["wait", "Nobody is watching", "An ad would earn nothing, so it stays in the bank."],
  no_opportunity: () => [
    "wait",
    "Waiting for a natural pause",
    "This channel runs ads only between songs, rounds or scenes, when its player marks one.",
  ],
  below_threshold(it) {
    if (it.decision.margin != null && it.decision.margin >= 0) {
      return ["wait", "Ready for an ad", "The moment looks good. The next viewer count decides."];
    }
    if (it.banked) return ["wait", "Saving ads for a larger audience", saving(it)];
    const why = "A later moment should bring a larger audience, or keep the ads better spread.";
    return ["wait", "Waiting for a better moment", why];
  },
};
