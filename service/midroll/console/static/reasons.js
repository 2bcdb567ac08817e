// The answer to "Why no ad?".

import { count, duration, moment, plural, seconds } from "./format.js";
import { NAME, named } from "./settings.js";
import * as words from "./words.js";

const { decider, fellSilent, isAdFree, isOpen, onTimerArm, startOf } = words;
const WHY_IT_RUNS = {
  threshold: "This moment is worth more than waiting for a better one.",
  deadline: "Waiting any longer would have lost an ad, passed the longest gap, or fallen too far behind a timer.",
  manual: "Someone asked for this break.",
  external: "This break was started outside midroll.",
};

/** Why an ad is or is not running, as [tone, headline, explanation]. */
export function explain(feed) {
  const { channel, settings, decision, now } = feed;
  const until = (time) => duration(Math.max(seconds(time) - now, 1));
  const banked = decider(channel) === "autopilot";
  const facts = { ...channel, decision, now, until, banked, chosen: named(settings), byTimer: onTimerArm(channel) };
  if (isOpen(channel)) {
    if (words.waitsForPause(feed)) {
      return ["ad", "An ad is waiting for a pause", "It plays when this song, round or scene ends."];
    }
    const playing = words.breakUnderWay(feed);
    if (playing) return explainBreak(playing, facts);
  }
  // What the owner did outlasts the other reasons, so it is named before them.
  if (channel.hold_until) return REASONS.hold(facts);
  // The decision says "stop" to the end of a break that outlasts its broadcast.
  if (channel.status === "ended") return REASONS.ended(facts);
  if (isAdFree(channel)) return ["hold", "This broadcast is ad-free", whenAdsResume(facts)];
  // The gap or an empty bank would pass by itself; missing counts will not.
  if (channel.silent && decision.reason !== "stale") return REASONS.unknown_count();
  // Only the tick itself is told of an imagined ad. Afterwards, its gap is what shows.
  if (decision.reason === "gap" && facts.chosen.dryRun) return REASONS[NAME.dryRun](facts);
  // Between the counts of a sender that is slow but steady, nothing is wrong.
  if (decision.reason === "stale" && !channel.silent && !channel.warnings.length) {
    return ["wait", "Waiting for the next viewer count", "An ad can start only when one arrives."];
  }
  return (REASONS[decision.reason] ?? REASONS.below_threshold)(facts);
}

function whenAdsResume({ broadcast: { ads_resume_at, end, repeat, duration_seconds }, autopilot, now, until }) {
  if (!ads_resume_at) {
    const timed = autopilot && end !== "open" && !repeat;
    if (!timed) return "No ads run until it ends.";
    return `Ads resume ${duration(duration_seconds)} after the next viewer count, even if the show runs over.`;
  }
  if (seconds(ads_resume_at) <= now) return "Its time is up, so ads resume with the next viewer count.";
  return `Ads resume at ${moment(seconds(ads_resume_at))}, in ${until(ads_resume_at)}, even if the show runs over.`;
}

function explainBreak(entry, { now, byTimer }) {
  const wait = startOf(entry) - now;
  const why = byTimer && entry.reason === "deadline" ? "The timer’s turn has come." : WHY_IT_RUNS[entry.reason];
  if (wait > 0.5) return ["ad", "An ad is about to run", `${why} It starts in ${duration(wait)}.`];
  if (entry.status === "scheduled") {
    return ["ad", "An ad is due now", `${why} No player has said yet that it is playing.`];
  }
  const left = duration(Math.min(wait, 0) + entry.duration_seconds);
  return ["ad", "An ad is running", `${why} It ends in ${left}.`];
}

const nextAd = ({ decision, until }) =>
  decision.next_eligible_at ? ` The next ad can run in ${until(decision.next_eligible_at)}.` : "";

const waitingForTimer = (it) => [
  "wait",
  "Waiting for the timer",
  `For a trial, a timer runs this channel at the same pace, whatever its audience.${nextAd(it)}`,
];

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
  ended(it) {
    if (it.broadcast?.resumes) {
      return ["off", "The plan is paused", `Viewer counts stopped. The ${isAdFree(it) ? "ad-free " : ""}plan goes on with the next one.`];
    }
    if (!fellSilent(it)) return ["off", "The broadcast has ended", "No ads run until the next one starts."];
    const last = it.last_tick_at ? `The last tick came at ${moment(seconds(it.last_tick_at))}, and nobody ended the broadcast. ` : "";
    return ["off", "Viewer counts stopped", `${last}If the stream is still on air, check whatever sends them.`];
  },
  stale: ({ last_tick_at, now, silent }) => [
    "trouble",
    silent ? "Viewer counts have stopped" : "Viewer counts come too late",
    `The last is ${duration(now - seconds(last_tick_at))} old, too old to run an ad on. ` +
      `Check whatever sends them${silent ? "" : ", and its clock"}.`,
  ],
  no_ads_left(it) {
    if (it.byTimer) return waitingForTimer(it);
    if (it.banked) {
      const why = it.autopilot.ads_in_bank < 0
        ? "Extra breaks were paid from the bank, which refills while you are on air."
        : "Ads are earned while you are on air, so you never run more than a timer would.";
      return ["wait", "The next ad is not earned yet", why + nextAd(it)];
    }
    const round = it.broadcast.repeat ? "round" : "broadcast";
    return ["wait", "No ads left", `Every ad of this ${round} is spent.${nextAd(it)}`];
  },
  hold(it) {
    if (!it.hold_until) return ["hold", "Ads are on hold", "The hold is ending."];
    const after = isAdFree(it) ? "The broadcast is ad-free, too." : `Ads resume at ${moment(seconds(it.hold_until))}.`;
    const silence = it.silent ? " Viewer counts have stopped." : "";
    return ["hold", "Ads are on hold", `None will start by itself for another ${it.until(it.hold_until)}. ${after}${silence}`];
  },
  warmup: (it) => [
    "wait",
    "Warming up",
    `No ads run in the first ${duration(it.broadcast[NAME.warmUp])}.${nextAd(it)}`,
  ],
  gap: (it) => [
    "wait",
    "Too soon after the last ad",
    `Breaks start at least ${duration(it.broadcast[NAME.leastGap])} apart.${nextAd(it)}`,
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
  audience_spike: () => [
    "wait",
    "The audience has leapt suddenly",
    "That may be a glitch, so ads wait until the next count bears it out.",
  ],
  no_audience: () => ["wait", "Nobody is watching", "An ad would earn nothing, so it stays in the bank."],
  no_opportunity: () => [
    "wait",
    "Waiting for a natural pause",
    "This channel runs ads only between songs, rounds or scenes, when its player marks one.",
  ],
  [NAME.cap]: (it) => [
    "wait",
    "The cap on ads is reached",
    `You allow ${plural(it.chosen.cap, "break")} in any ${duration(it.chosen.capWindow)}.${nextAd(it)}`,
  ],
  [NAME.dryRun]: (it) => ["wait", "An ad would have run lately", `This channel is in shadow, so none did.${nextAd(it)}`],
  measuring: () => [
    "wait",
    "Waiting, to measure what an ad costs",
    "A coin toss put this ad off by 10 minutes. That shows how many viewers stay when none runs.",
  ],
  below_threshold(it) {
    if (it.byTimer) return waitingForTimer(it);
    if (it.decision.margin != null && it.decision.margin >= 0) {
      return ["wait", "Ready for an ad", "The moment looks good. The next viewer count decides."];
    }
    if (it.banked) return ["wait", "Saving ads for a larger audience", saving(it)];
    const why = "A later moment should bring a larger audience, or keep the ads better spread.";
    return ["wait", "Waiting for a better moment", why];
  },
};
