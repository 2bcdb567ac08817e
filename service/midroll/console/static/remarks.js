// What the service said of the last action, shown only for as long as it can be trusted.

import { $, element, fill } from "./dom.js";
import { standingWarnings, warningsOf } from "./words.js";

const SHOWN_MS = 30_000;

let last = null;

export function remark(reply) {
  last = reply && { name: reply.channel, texts: warningsOf(reply), until: Date.now() + SHOWN_MS };
}

/** The state that a remark may rest on. */
const grounds = ({ channel, settings, breaks: [latest] }) =>
  JSON.stringify([channel.status, channel.broadcast?.id, channel.hold_until, !channel.last_tick_at, latest?.status, settings]);

/** `feed` must have been loaded since the action. */
export function showRemarks(feed) {
  if (last && last.name === feed?.name && feed.channel) {
    // Those that the polls repeat are shown as warnings, and must go when the polls drop them.
    const standing = standingWarnings(feed).all;
    last.texts = last.texts.filter((text) => !standing.includes(text));
    last.grounds ??= grounds(feed);
    if (last.grounds !== grounds(feed)) last = null;
  }
  if (Date.now() > last?.until) last = null;
  const texts = last?.grounds && last.name === feed?.name ? last.texts : [];
  fill($("remarks"), texts.map((text) => element("li", "", text)));
}
