// Chooses what the page shows, and keeps it current.

import { connectActions } from "./actions.js";
import { ApiError, hasKey, useKey } from "./api.js";
import { showChannel } from "./channel.js";
import { $, write, writeAll } from "./dom.js";
import { Feed } from "./feed.js";
import { moment } from "./format.js";
import { ChannelList, linkTo } from "./list.js";
import { inPlainWords, relaySummary } from "./words.js";

const CHANNEL_MS = 1000;
const LIST_MS = 3000;
const MORE_BREAKS = 40;
const sideBySide = matchMedia("(min-width: 860px)"); // as in base.css

const list = new ChannelList(() => listPoll.now());
/** The latest failure of each poll, or null. */
const failures = { list: null, channel: null };
let feed = null;
let locked = false;
let lastHeard = null;
let wantsFocus = false;

/** Runs `load` again and again, one at a time, while the page is in view and has its key. */
function poll(name, pause, load) {
  let timer, running, again;
  async function now() {
    if (running) return void (again = true);
    clearTimeout(timer);
    [running, again] = [true, false];
    try {
      if (!locked && !(document.hidden && lastHeard)) await load();
      failures[name] = null;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (error.status === 401) lock(hasKey() ? "That key was not accepted." : "");
      else if (!again) failures[name] = error;
    } finally {
      running = false;
      timer = setTimeout(now, again ? 0 : pause);
    }
    show();
  }
  return { now };
}

const heard = () => (lastHeard = Date.now() / 1000);
const listPoll = poll("list", LIST_MS, () => list.load().then(heard));
// A feed is first loaded after the list, so that a missing key is met only once.
const channelPoll = poll("channel", CHANNEL_MS, () => list.channels && feed?.load().then(heard));

function refresh() {
  listPoll.now();
  channelPoll.now();
}

function lock(message) {
  if (locked) return;
  useKey("");
  [locked, list.channels, failures.list, failures.channel] = [true, null, null, null];
  feed &&= new Feed(feed.name);
  document.querySelector("dialog[open]")?.close();
  write($("key-error"), message);
  $("key").ariaInvalid = message ? "true" : null;
  show();
  $("key").focus();
  $("key").select();
}

function followAddress() {
  const name = new URLSearchParams(location.hash.slice(1)).get("channel");
  if (name !== (feed?.name ?? null)) {
    if (feed) document.querySelector("dialog[open]")?.close();
    feed = name ? new Feed(name) : null;
    failures.channel = null;
    write($("action-error"), "");
  }
  channelPoll.now();
}

function show() {
  const listed = !locked && list.channels !== null;
  if (listed && !feed && sideBySide.matches && list.channels.length) {
    const first = list.channels.find(({ status }) => status === "live") ?? list.channels[0];
    history.replaceState(null, "", linkTo(first.channel));
    followAddress();
  }
  const missing = [404, 409, 422].includes(failures.channel?.status) ? failures.channel : null;
  showLost(failures.list ?? (missing ? null : failures.channel));
  $("forget-key").hidden = !hasKey() || !listed;
  $("key-view").hidden = !locked && (listed || !$("key").value);
  const empty = list.isEmpty && !feed?.loneRelay;
  $("empty-view").hidden = !(listed && empty);
  $("channels-view").hidden = !listed || empty;
  $("channels-view").classList.toggle("chosen", feed !== null);
  $("missing").hidden = !missing;
  $("set-up").hidden = missing?.status !== 404;
  $("channel").hidden = $("skip").hidden = !listed || !feed?.channel || missing !== null;
  document.title = listed && feed ? `${feed.name} · midroll` : "midroll";
  if (!listed) return;
  $("key").value = "";
  write($("first-tick"), firstTick());
  list.show(feed?.name, feed?.channel);
  if (missing) {
    writeAll({
      "missing-detail": inPlainWords(missing.message),
      "missing-relay": feed.loneRelay ? relaySummary(feed.loneRelay) : "",
    });
  }
  if ($("channel").hidden) return;
  showChannel(feed);
  if (wantsFocus) $("name").focus();
  wantsFocus = false;
}

function firstTick() {
  const url = new URL("v1/channels/news/ticks", location.href);
  const key = hasKey() ? ["-H 'Authorization: Bearer INGEST_KEY'"] : [];
  return [`curl ${url}`, ...key, `-d '{"viewers": 1234}'`].join(" \\\n  ");
}

function showLost(failure) {
  $("lost").hidden = !failure;
  document.body.classList.toggle("stale", failure !== null);
  for (const button of document.querySelectorAll("[data-action]")) button.disabled = failure !== null;
  if (!failure) return;
  const shown = list.channels ? ` What you see is from ${moment(lastHeard)}.` : "";
  writeAll({
    "lost-title": failure.status ? "The service has a problem." : "Lost the service.",
    "lost-detail": `${failure.status ? `${failure.message} ` : ""}Trying again.${shown}`,
  });
}

$("key-view").addEventListener("submit", (event) => {
  event.preventDefault();
  useKey($("key").value.trim());
  write($("key-error"), "");
  locked = false;
  listPoll.now();
});
$("forget-key").addEventListener("click", () => {
  useKey("");
  location.reload();
});
$("skip").addEventListener("click", () => $("name").focus());
for (const fold of document.querySelectorAll("details")) {
  fold.addEventListener("toggle", () => fold.open && fold.scrollIntoView({ block: "nearest" }));
}
$("span").addEventListener("change", show);
addEventListener("hashchange", () => {
  wantsFocus = !sideBySide.matches; // on a phone, the link that had the focus is gone
  followAddress();
  show();
});
document.addEventListener("visibilitychange", refresh);
$("more-breaks").addEventListener("click", () => {
  feed.breaksListed += MORE_BREAKS;
  show();
});
connectActions(
  () => feed,
  (reply) => {
    if (reply?.deleted) {
      list.channels = list.channels.filter(({ channel }) => channel !== reply.channel);
      location.hash = "";
    } else if (feed && reply?.channel === feed.name) {
      feed.answer = reply;
    }
    refresh();
  },
);

followAddress();
listPoll.now().then(channelPoll.now);
