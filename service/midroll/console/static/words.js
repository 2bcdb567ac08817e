// What the API's codes and warnings mean, in plain words.

import { FIELDS } from "./fields.js";
import { seconds } from "./format.js";

const STATUS = { live: "Live", planned: "Planned", ended: "Ended", idle: "Not on air yet" };
export const DECIDED_BY = { autopilot: "Autopilot", plan: "Plan", pace: "Fixed pace" };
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
};

export const isOpen = (channel) => ["live", "planned"].includes(channel.status);
export const stands = (entry) => !["failed", "cancelled"].includes(entry.status);
export const startOf = (entry) => seconds(entry.started_at ?? entry.starts_at);
export const hasPlan = (channel) =>
  channel.broadcast?.decided_by === "plan" && (isOpen(channel) || channel.broadcast.resumes);

/** What decides now, or will at the next count: a key of `DECIDED_BY`. */
export function decider(channel) {
  if (hasPlan(channel)) return "plan";
  return channel.autopilot ? "autopilot" : "pace";
}

/** As [class, words]. A channel whose counts have stopped is not called live. */
export function statusOf(channel) {
  if (channel.silent) return ["silent", "Silent"];
  if (channel.broadcast?.resumes) return ["planned", "Paused"];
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
  if (broadcast?.policy.startsWith("simulated-")) return "Simulated";
  return broadcast?.clock === "replay" ? "Replay" : "";
}

/** The distinct warnings of some replies. */
export const warningsOf = (...replies) =>
  [...new Set(replies.flatMap((reply) => reply?.warnings ?? []))].map(inPlainWords);

/** The service names fields as the API does; here they go by their labels. */
export function inPlainWords(text) {
  const label = (name) => (Object.hasOwn(FIELDS, name) ? FIELDS[name].label : name);
  // What is in single quotes is the user's own text.
  const named = text
    .replace(/^\w+(?=:)/, label)
    .replace(/'[^' ]*'|\b[a-z]+(?:_[a-z]+)+\b/g, (it) => (label(it) === it ? it : `“${label(it)}”`));
  return Object.entries(BY_BUTTON).reduce((said, pair) => said.replace(...pair), named);
}
