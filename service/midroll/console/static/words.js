// What the API's codes and warnings mean, in plain words.

import { duration, moment, seconds } from "./format.js";
import { PLAN_FIELDS } from "./plan-fields.js";
import { service } from "./service.js";
import { NAME } from "./settings.js";

const LONGEST_TRACK_SECONDS = 1800;
const STATUS = { live: "Live", planned: "Planned", ended: "Ended", idle: "Not on air yet" };
const DECIDED_BY = { autopilot: "Autopilot", plan: "Plan", pace: "Fixed pace" };
export const BREAK_STATUS = {
  scheduled: "Decided",
  claimed: "Claimed",
  aired: "Aired",
  failed: "Failed",
  cancelled: "Cancelled",
};
export const CAUSE = {
  threshold: "Good moment",
  deadline: "Could not wait",
  manual: "On request",
  external: "Run elsewhere",
};
const RELAY = {
  starting: "Relay starting",
  ready: "Relay ready",
  offline: "Relay waiting for the stream",
  live: "Relay working",
  failing: "Relay failing",
  stopped: "Relay stopped",
};
// The service advises in requests; here the same things are buttons.
const BY_BUTTON = {
  "PUT a plan with a new id": "Edit the plan to start a new budget",
  "Give a new id to start": "Edit the plan to start",
  "Check starts_at": "Check its start",
  "PUT a new one": "Plan a new broadcast",
  "DELETE the broadcast": "End the broadcast",
  "PUT a plan or send a tick": "it opens with the next viewer count",
  "send it a tick or PUT its broadcast first": "check the name, or set it up",
  "To set many channels at once, give them a group and use PATCH /v1/settings.": "To keep channels together, give each the same group.",
  "tell viewers_lost": "tell how many viewers a break loses",
  [`use ${NAME.coinShare}.`]: `use \`${NAME.coinShare}\`.`,
  [`A ${NAME.timerShare} of 0 or 1`]: `A \`${NAME.timerShare}\` of 0% or 100%`,
};

export const isOpen = (channel) => ["live", "planned"].includes(channel.status);
export const stands = (entry) => !["failed", "cancelled"].includes(entry.status);
export const startOf = (entry) => seconds(entry.started_at ?? entry.starts_at);
export const hasPlan = (channel) =>
  channel.broadcast?.decided_by === "plan" && (isOpen(channel) || channel.broadcast.resumes);

export const isAdFree = (channel) => hasPlan(channel) && channel.broadcast.ads === 0;
export const inShadow = ({ settings }) => Boolean(settings[NAME.dryRun]);
export const onTimerArm = (channel) => decider(channel) === "autopilot" && channel.autopilot.arm === "timer";
/** Closed because its counts stopped, and not by its owner. */
export const fellSilent = ({ broadcast }) => broadcast?.closed_by === "silence";

/** The break that is playing or about to. Once it is claimed, only the ledger tells of it. */
export const breakUnderWay = ({ breaks, now }) =>
  breaks.find((it) => stands(it) && now < startOf(it) + it.duration_seconds);

export function waitsForPause({ breaks: [entry], settings, now }) {
  const asked = entry?.reason === "manual" && entry.status === "scheduled";
  return asked && settings[NAME.atPauses] && now < startOf(entry) + LONGEST_TRACK_SECONDS;
}

/** What decides now, or will at the next count: a key of `DECIDED_BY`. */
export function decider(channel) {
  if (hasPlan(channel)) return "plan";
  return channel.autopilot ? "autopilot" : "pace";
}

export const deciderName = (channel) => (onTimerArm(channel) ? "Timer, for a trial" : DECIDED_BY[decider(channel)]);

/** As [class, words]. A channel whose counts have stopped is not called live. */
export function statusOf(channel) {
  if (channel.silent) return ["silent", "Silent"];
  if (channel.broadcast?.resumes) return ["planned", "Paused"];
  if (fellSilent(channel)) return ["lapsed", "Counts stopped"];
  if (channel.status === "planned" && !hasPlan(channel)) return ["idle", STATUS.idle];
  return [channel.status, STATUS[channel.status]];
}

/** As [whether it is in trouble, words]. */
export function relayStatus({ state, silent }) {
  if (silent && state !== "stopped") return [true, "Relay not heard from"];
  return [["failing", "stopped"].includes(state), RELAY[state]];
}

/** The state, and the last error if there was one. */
export const relaySummary = (relay) => [relayStatus(relay)[1], relay.last_error].filter(Boolean).join(": ");

/** "Simulated" or "Replay" for a broadcast that has no real audience now. */
export function origin(broadcast) {
  if (broadcast?.[NAME.rules].startsWith("simulated-")) return "Simulated";
  return broadcast?.clock === "replay" ? "Replay" : "";
}

/** The distinct warnings of some replies. */
export const warningsOf = (...replies) =>
  [...new Set(replies.flatMap((reply) => reply?.warnings ?? []))].map(inPlainWords);

/** A channel's warnings, less those about an ad-free plan's end, which "Why no ad?" explains. */
export function standingWarnings({ channel, settings }) {
  const explained = (text) => isAdFree(channel) && /^(This plan has no end|Ads resume )/.test(text);
  const all = warningsOf(channel, channel.broadcast, settings);
  return { all, shown: all.filter((text) => !explained(text)) };
}

/** The service speaks of fields, seconds and UTC. Here they are labels, lengths and local times. */
export function inPlainWords(text) {
  const label = (name) => (PLAN_FIELDS.find((it) => it.name === name) ?? service.settings[name])?.label ?? name;
  const reworded = Object.entries(BY_BUTTON).reduce((said, pair) => said.replace(...pair), text);
  // What is in single quotes is the user's own text.
  const parts = /(?<!\w)'[^']*'(?!\w)|`(\w+)`|\b([a-z]+(?:_[a-z]+)+)\b|(\d{4}-\d\d-\d\dT[\d:.]+Z)|(?<![\d,.])(\d{3,}) seconds/g;
  return reworded.replace(/^\w+(?=:)/, label).replace(parts, (all, marked, name = marked, time, length) => {
    if (time) return moment(seconds(time));
    if (length) return duration(Number(length));
    return name && label(name) !== name ? `“${label(name)}”` : all;
  });
}
