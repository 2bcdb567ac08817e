// Why an action cannot be taken now. Its button and its dialog both ask.

import { keyHas } from "./service.js";
import { breakUnderWay, isOpen, waitsForPause } from "./words.js";

const NEEDS = { delete: "admin", export: "read", download: "read" };

/** The reason, or null. */
export function obstacleTo(action, feed) {
  const scope = NEEDS[action] ?? "ingest";
  if (!keyHas(scope)) {
    return keyHas("ingest") ? "Deleting a channel needs an admin key." : "This key can only read.";
  }
  if (["add", "set-up", "download"].includes(action)) return null;
  if (!feed?.channel || feed.gone) return "This channel has been deleted.";
  return action === "run" ? obstacleToAd(feed) : null;
}

function obstacleToAd(feed) {
  const { channel } = feed;
  if (channel.status !== "live") return "No ad can run while the channel is off air.";
  if (channel.silent) return "No ad can run while counts have stopped.";
  if (channel.viewers === 0) return "Nobody is watching, so an ad would earn nothing.";
  if (waitsForPause(feed)) return "An ad already waits for the next pause.";
  return breakUnderWay(feed) ? "A break is under way." : null;
}

/** For a dialog about the broadcast that was open when it was shown. */
export function isOver({ channel }, id) {
  return channel.broadcast?.id !== id || !(isOpen(channel) || channel.broadcast.resumes);
}
