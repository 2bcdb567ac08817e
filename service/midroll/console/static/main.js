// Chooses what the page shows, and keeps it current.

import { connectActions, showButtons } from "./actions.js";
import { address, linkTo } from "./address.js";
import { get, hasKey, useKey } from "./api.js";
import { Books } from "./books.js";
import { downloadBooks, showBusiness, showChoice } from "./business.js";
import { showChannel } from "./channel.js";
import { updateDialogs } from "./dialog.js";
import { $, write, writeAll } from "./dom.js";
import { Feed } from "./feed.js";
import { moment } from "./format.js";
import { loadGroups, showGroups } from "./groups.js";
import { ChannelList } from "./list.js";
import { periodOf } from "./periods.js";
import { Poll } from "./poll.js";
import { remark, showRemarks } from "./remarks.js";
import { loadService, service } from "./service.js";
import { NAME } from "./settings.js";
import { showTrial } from "./trial.js";
import { inPlainWords, relaySummary } from "./words.js";

const MORE_BREAKS = 40;
const sideBySide = matchMedia("(min-width: 860px)"); // as in base.css

const list = new ChannelList(() => polls.list.now());
/** "business", "list" or "channel". Only a phone shows the list alone. */
let view = null;
let [feed, books] = [null, null];
/** The latest trial with its group, and the group last asked for. */
let [trial, trialAskedFor] = [null, null];
let [locked, known] = [false, false];
let lastHeard = null;
let wantsFocus = false;
let listScrolled = 0;

/** It runs while the page is in view, has its key, and `wanted()`. */
function poll(pause, wanted, load) {
  async function turn() {
    if (locked || (document.hidden && lastHeard) || !wanted()) return;
    await load();
    lastHeard = Date.now() / 1000;
  }
  return new Poll(pause, turn, (error) => {
    if (error?.status === 401) lock(hasKey() ? "That key was not accepted." : "");
    show();
  });
}

// The others wait for the first, so that a missing key is met only once.
const polls = {
  service: poll(5000, () => true, meetService),
  list: poll(3000, () => known, () => list.load()),
  groups: poll(60_000, () => known, () => loadGroups().catch(() => null)), // only menus need them
  channel: poll(1000, () => known && feed, () => feed.load()),
  books: poll(5000, () => known && view === "business", () => books.load(list.counts.all)),
  trial: poll(10_000, () => known && trialGroup() !== null, loadTrial),
};

const refresh = () => Object.values(polls).forEach((it) => it.now());

async function meetService() {
  await loadService();
  const first = !known;
  known = true;
  chooseBooks(); // midnight moves the period
  if (first) refresh();
}

/** "" for all groups; null when no trial is on show. */
function trialGroup() {
  if (view === "business") return books?.group ?? null;
  return feed?.channel?.autopilot ? (feed.settings[NAME.team] ?? "") : null;
}

async function loadTrial() {
  const group = trialGroup();
  trial = { group, reply: await get("trial", { group }) };
}

function lock(message) {
  if (locked) return;
  useKey("");
  [locked, known, list.channels, books, trial] = [true, false, null, null, null];
  feed &&= new Feed(feed.name);
  closeDialogs();
  write($("key-error"), message);
  $("key").ariaInvalid = message ? "true" : null;
  show();
  $("key").focus();
  $("key").select();
}

function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog[open]")) dialog.close();
}

function chooseBooks() {
  if (!known || view !== "business") return;
  const wanted = new Books(periodOf(address(), service.today), address().of ?? "");
  if (JSON.stringify([wanted.period, wanted.group]) === JSON.stringify([books?.period, books?.group])) return;
  [books, polls.books.failure] = [wanted, null];
  polls.books.now();
}

function followAddress() {
  const { channel = null, list: listed } = address();
  if (view === "list") listScrolled = scrollY;
  view = channel ? "channel" : listed ? "list" : "business";
  if (listed === "troubled") {
    list.showTroubled();
    listScrolled = 0;
    history.replaceState(null, "", linkTo({ list: "all" })); // so that Back does not filter again
  }
  if (channel !== (feed?.name ?? null)) {
    closeDialogs();
    feed = channel ? new Feed(channel) : null;
    polls.channel.failure = null;
  }
  write($("action-error"), "");
  chooseBooks();
  for (const it of [polls.channel, polls.books]) it.now();
}

function show() {
  const listed = !locked && known && list.channels !== null;
  if (listed && view === "list" && sideBySide.matches && list.isCurrent && list.channels.length) {
    const first = list.channels.find(({ status }) => status === "live") ?? list.channels[0];
    history.replaceState(null, "", linkTo({ channel: first.channel }));
    followAddress();
  }
  const failure = polls.channel.failure;
  const missing = [404, 409, 422].includes(failure?.status) ? failure : null;
  const lost = locked ? null : (Object.values(polls).find((it) => it.failure && it.failure !== missing)?.failure ?? null);
  showLost(lost);
  // The books outlive their channels.
  const empty = list.isEmpty && !feed?.loneRelay && !(view === "business" && books?.days?.rows.length);
  const shown = {
    "forget-key": hasKey() && listed,
    "key-view": locked || (!listed && $("key").value),
    pages: listed,
    "empty-view": listed && empty,
    "channels-view": listed && !empty,
    business: listed && view === "business",
    missing,
    "set-up": missing?.status === 404,
    channel: listed && feed?.channel && !missing,
  };
  for (const [id, applies] of Object.entries({ ...shown, skip: shown.channel })) $(id).hidden = !applies;
  $("channels-view").dataset.view = view;
  $("to-business").ariaCurrent = view === "business" ? "page" : null;
  $("to-channels").ariaCurrent = view === "business" ? null : "page";
  document.title = listed && feed ? `${feed.name} · midroll` : "midroll";
  if (!listed) return;
  $("key").value = "";
  write($("first-tick"), firstTick());
  list.show(feed?.name, missing ? null : feed?.channel);
  showGroups(list.channels);
  if (missing) {
    writeAll({
      "missing-detail": inPlainWords(missing.message),
      "missing-relay": feed.loneRelay ? relaySummary(feed.loneRelay) : "",
    });
  }
  if (shown.business) {
    showChoice(books);
    showBusiness(books, list.counts);
  }
  if (shown.channel) showChannel(feed);
  showTrials();
  showRemarks(feed);
  showButtons(feed, lost !== null);
  updateDialogs();
  if (wantsFocus && shown.channel) $("name").focus();
  wantsFocus &&= !shown.channel;
}

function showTrials() {
  const group = trialGroup();
  if (group !== null && group !== trialAskedFor) polls.trial.now();
  trialAskedFor = group;
  const card = $(view === "business" ? "books-trial" : "channel-trial");
  card.hidden = group === null || trial?.group !== group;
  if (!card.hidden) showTrial(card, trial.reply, feed?.settings);
}

function firstTick() {
  const url = new URL("v1/channels/news/ticks", location.href);
  const key = hasKey() ? ["-H 'Authorization: Bearer INGEST_KEY'"] : [];
  return [`curl ${url}`, ...key, `-d '{"viewers": 1234}'`].join(" \\\n  ");
}

function showLost(failure) {
  $("lost").hidden = !failure;
  document.body.classList.toggle("stale", failure !== null);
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
  for (const it of Object.values(polls)) it.failure = null;
  polls.service.now();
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
history.scrollRestoration = "manual";
addEventListener("hashchange", () => {
  const before = view;
  followAddress();
  wantsFocus = view === "channel" && !sideBySide.matches; // on a phone, the link that had the focus is gone
  show();
  if (view !== "business" || before !== view) scrollTo(0, view === "list" ? listScrolled : 0);
});
addEventListener("resize", show);
document.addEventListener("visibilitychange", refresh);
$("more-breaks").addEventListener("click", () => {
  feed.breaksListed += MORE_BREAKS;
  show();
});

async function afterAction(reply) {
  remark(null);
  if (reply?.deleted) {
    list.channels = list.channels.filter(({ channel }) => channel !== reply.channel);
    location.hash = linkTo({ list: "all" });
  }
  refresh();
  if (!reply?.warnings?.length) return;
  // A remark is judged against the state that the action left.
  if (feed?.name === reply.channel) await feed.load().catch(() => null);
  remark(reply);
  show();
}

connectActions(() => feed, afterAction, { download: () => downloadBooks(books) });
followAddress();
polls.service.now();
