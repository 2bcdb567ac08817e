// What the API's codes mean, in plain words.

import { duration, moment, plural, seconds } from "./format.js";

export const STATUS = { live: "Live", planned: "Planned", ended: "Ended", idle: "Idle" };
export const BREAK_STATUS = {
  scheduled: "Scheduled",
  claimed: "Claimed",
  aired: "Aired",
  failed: "Failed",
  cancelled: "Cancelled",
};
export const CAUSE = {
  threshold: "Threshold met",
  deadline: "Deadline",
  manual: "On request",
  external: "Run elsewhere",
};
const WHY_IT_RUNS = {
  threshold: "This moment is worth more than waiting for a better one.",
  deadline: "Waiting any longer would have left ads unaired.",
  manual: "Someone asked for this break.",
  external: "This break was started outside midroll.",
};

/** "Simulated" or "Replay" for a broadcast that has no real audience now. */
export function origin(broadcast) {
  if (broadcast?.id.startsWith("simulated-")) return "Simulated";
  return broadcast?.clock === "replay" ? "Replay" : "";
}

export const isOpen = (channel) => ["live", "planned"].includes(channel.status);
export const stands = (entry) => !["failed", "cancelled"].includes(entry.status);
export const startOf = (entry) => seconds(entry.started_at ?? entry.starts_at);

/** Why an ad is or is not running, as [tone, headline, explanation]. */
export function explain({ channel, decision, breaks, now }) {
  // First, since the decision says "stop" to the end of a break that outlasts its broadcast.
  if (channel.status === "ended") return REASONS.ended();
  // Once a break is claimed the decision stops mentioning it, so the ledger is asked first.
  const playing = breaks.find((it) => stands(it) && now < startOf(it) + it.duration_seconds);
  if (playing && isOpen(channel)) return explainBreak(playing, now);
  const reason = REASONS[decision.reason] ?? REASONS.below_threshold;
  const until = (time) => duration(Math.max(seconds(time) - now, 1));
  return reason({ ...channel, decision, now, until });
}

function explainBreak(entry, now) {
  const wait = startOf(entry) - now;
  const why = WHY_IT_RUNS[entry.reason];
  if (wait > 0.5) return ["ad", "An ad is about to run", `${why} It starts in ${duration(wait)}.`];
  const left = duration(Math.min(wait, 0) + entry.duration_seconds);
  return ["ad", "An ad is running", `${why} It ends in ${left}.`];
}

const nextAd = ({ decision, until }) =>
  decision.next_eligible_at ? ` The next ad can run in ${until(decision.next_eligible_at)}.` : "";

const REASONS = {
  not_started: ({ broadcast, now }) => [
    "off",
    "Not started",
    seconds(broadcast?.starts_at) > now
      ? `The broadcast is planned for ${moment(seconds(broadcast.starts_at))}.`
      : "The broadcast starts with its first viewer count.",
  ],
  ended: () => ["off", "The broadcast has ended", "No ads run until the next one starts."],
  stale: ({ last_tick_at, now }) => [
    "trouble",
    "Viewer counts have stopped",
    `The last is ${duration(now - seconds(last_tick_at))} old, too old to run an ad on. ` +
      "Check whatever sends them.",
  ],
  no_ads_left: (it) => [
    "wait",
    "No ads left",
    it.broadcast.ads
      ? `Every ad of this ${it.broadcast.repeat ? "round" : "broadcast"} has run.${nextAd(it)}`
      : "The plan has no ads. Edit it to add some.",
  ],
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
  below_threshold: ({ decision }) =>
    decision.margin != null && decision.margin >= 0
      ? ["wait", "Ready for an ad", "The moment looks good. The next viewer count decides."]
      : [
          "wait",
          "Waiting for a better moment",
          "A later moment should bring a larger audience, or keep the ads better spread.",
        ],
};
