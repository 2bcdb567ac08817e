// What the buttons do.

import { ApiError, channelPath, download, ifMissing, send } from "./api.js";
import { askAbout, broadcastPath, randomId } from "./channel-dialog.js";
import { addChannel, editSettings, goLive, setUpChannel } from "./configuring.js";
import { $, write, writeAll } from "./dom.js";
import { duration, moment, plural, seconds } from "./format.js";
import { isOver, obstacleTo } from "./obstacles.js";
import { editPlan, goAdFree, plan } from "./planning.js";
import { NAME, named } from "./settings.js";
import { decider, hasPlan, inPlainWords, isAdFree } from "./words.js";

const buttons = [...document.querySelectorAll("[data-action]")];
/** The button whose action is under way. A slow service must not let a second one begin. */
let pressed = null;

/**
 * `current()` gives the feed on show, and `onChange(reply)` is called after each action.
 * `more` has the actions that are not about a channel.
 */
export function connectActions(current, onChange, more) {
  const actions = {
    add: addChannel,
    "set-up": setUpChannel,
    settings: editSettings,
    "go-live": goLive,
    "ad-free": goAdFree,
    edit: editPlan,
    export: exportHistory,
    delete: forget,
    ...{ plan, hold, lift, run, end, resume },
    ...more,
  };
  for (const button of buttons) {
    button.addEventListener("click", async () => {
      if (pressed) return;
      [pressed, button.ariaBusy] = [button, "true"];
      write($("action-error"), "");
      const feed = current();
      let reply = null;
      try {
        reply = await actions[button.dataset.action](feed, () => current() === feed);
      } catch (error) {
        if (!(error instanceof ApiError)) throw error;
        write($("action-error"), inPlainWords(error.message));
      } finally {
        [pressed, button.ariaBusy] = [null, null];
      }
      onChange(reply);
    });
  }
}

/** Disables each button that could only fail, and says why. */
export function showButtons(feed, serviceIsLost) {
  const reasons = new Set();
  for (const button of buttons) {
    const reason = serviceIsLost ? "The service is not answering." : obstacleTo(button.dataset.action, feed);
    button.disabled = Boolean(reason);
    button.title = reason ?? "";
    if (reason && !button.hidden && $("channel").contains(button)) reasons.add(reason);
  }
  write($("why-disabled"), [...reasons].join(" "));
}

function hold(feed) {
  const length = $("hold-dialog").querySelector("select");
  const describe = () => {
    const { hold_until } = feed.channel;
    const replaced = hold_until ? ` This replaces the hold until ${moment(seconds(hold_until))}, set meanwhile.` : "";
    write($("hold-detail"), `${isAdFree(feed.channel) ? "The hold ends" : "Ads resume"} at ${moment(feed.now + Number(length.value))}.${replaced}`);
  };
  length.onchange = describe;
  return askAbout(feed, "hold", $("hold-dialog"), {
    describe,
    submit: () => send("PUT", channelPath(feed.name, "/hold"), { seconds: Number(length.value) }),
  });
}

const lift = ({ name }) => send("DELETE", channelPath(name, "/hold"));

function run(feed) {
  // One key for as long as the dialog is open, so that trying again cannot run a second ad.
  const headers = { "Idempotency-Key": randomId() };
  return askAbout(feed, "run", $("run-dialog"), {
    describe: () => write($("run-detail"), describeBreak(feed)),
    submit: () => send("POST", channelPath(feed.name, "/breaks"), {}, headers),
  });
}

function describeBreak({ channel, settings }) {
  const { breakLength, notice } = named(channel.broadcast);
  const { ads_remaining } = channel.broadcast;
  let start = notice ? `in ${duration(notice)}` : "at once";
  if (settings[NAME.atPauses]) start = "at the next pause";
  let cost = ads_remaining ? "uses one of the ads left" : "comes on top of the budget";
  if (decider(channel) === "autopilot") {
    cost = ads_remaining ? "is paid from the bank" : "overdraws the bank, so the next comes later";
  }
  if (settings[NAME.dryRun]) cost = "is a real one, although the channel is in shadow";
  const held = channel.hold_until ? " It runs despite the hold." : "";
  return `A break of ${duration(breakLength)} starts ${start}, and ${cost}.${held}`;
}

function end(feed) {
  return askToEnd(feed, "end", () => {
    const { channel } = feed;
    const kept = channel.autopilot ? "The settings and the bank stay." : "The settings stay.";
    const left = channel.broadcast.ads_remaining;
    const dropped = left ? `, and its ${plural(left, "remaining ad")} will not run` : "";
    writeAll({ "end-detail": hasPlan(channel) ? `Its plan ends too${dropped}. ${kept}` : kept });
  });
}

const resume = (feed) => askToEnd(feed, "resume");

function askToEnd(feed, action, describe) {
  const { id } = feed.channel.broadcast;
  return askAbout(feed, action, $(`${action}-dialog`), {
    describe,
    obstacle: () => (isOver(feed, id) ? "That broadcast is over already." : null),
    // It is over here only when the reply to an earlier try was lost.
    submit: () => (isOver(feed, id) ? null : send("DELETE", broadcastPath(feed, id))),
  });
}

const exportHistory = ({ name }) => download(channelPath(name, "/history?format=csv"), `${name}.csv`);

function forget(feed) {
  const deleted = { channel: feed.name, deleted: true };
  write($("delete-title"), `Delete ${feed.name}?`);
  return askAbout(feed, "delete", $("delete-dialog"), {
    submit: async () => (await send("DELETE", channelPath(feed.name)).catch(ifMissing)) ?? deleted,
  });
}
