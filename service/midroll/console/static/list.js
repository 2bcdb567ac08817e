// The list of channels: its search, its filters and its pages.

import { linkTo } from "./address.js";
import { get } from "./api.js";
import { $, element, fill, write } from "./dom.js";
import { compact, count, plural } from "./format.js";
import { NAME } from "./settings.js";
import { deciderName, origin, relayStatus, relaySummary, statusOf, warningsOf } from "./words.js";

const PAGE = 50;
const TYPING_MS = 200;

export class ChannelList {
  /** The page shown; null until one has loaded. */
  channels = null;
  /** How many channels the service has, and how many of them are in trouble. */
  counts = { all: null, troubled: null };
  #filter = { q: "", troubled: null, group: "" };
  #cursors = [""];
  #next = null;
  #matches = null;
  #links = new Map();
  /** How far each earlier page was scrolled, and where to scroll once the page asked for is shown. */
  #scrolled = [];
  #scrollTo = null;
  #loaded = null;
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
    let typing;
    $("search").addEventListener("input", () => {
      clearTimeout(typing);
      typing = setTimeout(() => this.filter({ q: $("search").value.trim() }), TYPING_MS);
    });
    $("show-all").addEventListener("click", () => this.filter({ troubled: null }));
    $("show-troubled").addEventListener("click", () => this.showTroubled());
    $("list-group").addEventListener("change", () => this.filter({ group: $("list-group").value }));
    $("next-page").addEventListener("click", () => {
      if (!this.isCurrent) return;
      this.#scrolled[this.#cursors.length - 1] = scroller().scrollTop;
      this.#turn([...this.#cursors, this.#next], 0);
    });
    $("previous-page").addEventListener("click", () => {
      if (this.isCurrent) this.#turn(this.#cursors.slice(0, -1), this.#scrolled[this.#cursors.length - 2]);
    });
  }

  get isEmpty() {
    return this.counts.all === 0 && !this.channels?.length;
  }

  /** Whether the page that was last asked for has loaded. */
  get isCurrent() {
    return this.#loaded === this.#cursors;
  }

  filter(changes) {
    this.#filter = { ...this.#filter, ...changes };
    this.#turn([""], 0);
  }

  /** All of them, so that the list matches the number that was clicked. */
  showTroubled() {
    $("search").value = $("list-group").value = "";
    this.filter({ q: "", group: "", troubled: true });
  }

  #turn(cursors, scrollTo) {
    [this.#cursors, this.#scrollTo] = [cursors, scrollTo];
    $("channels").ariaBusy = "true";
    this.#onChange();
  }

  async load() {
    const total = async (query) => (await get("channels", { limit: 1, ...query })).total;
    const [all, troubled] = await Promise.all([total({}), total({ troubled: true }), this.#loadPage()]);
    this.counts = { all, troubled };
  }

  async #loadPage() {
    const [cursors, filter] = [this.#cursors, this.#filter];
    for (;;) {
      const page = await get("channels", { limit: PAGE, ...filter, cursor: cursors.at(-1) });
      if (cursors !== this.#cursors) return; // another page was asked for meanwhile
      if (page.channels.length || !page.next_cursor) {
        [this.channels, this.#next, this.#matches, this.#loaded] = [page.channels, page.next_cursor, page.total, cursors];
        return;
      }
      // Among very many channels a page of a search may be empty. It is skipped from now on.
      cursors[cursors.length - 1] = page.next_cursor;
      write($("list-note"), "Searching…");
    }
  }

  /** `chosen` is the open channel's name, and `fresh` its latest state, if that has loaded. */
  show(chosen, fresh) {
    const links = new Map();
    for (const listed of this.channels) {
      const channel = listed.channel === fresh?.channel ? fresh : listed;
      const link = this.#links.get(channel.channel) ?? newLink(channel.channel);
      link.ariaCurrent = channel.channel === chosen ? "page" : null;
      fill(link, describe(channel));
      links.set(channel.channel, link);
    }
    // Rows that stay are left where they are, so the keyboard's focus stays too.
    for (const [name, link] of this.#links) if (!links.has(name)) link.parentElement.remove();
    [...links.values()].forEach(({ parentElement: row }, place) => {
      const there = $("channels").children[place];
      if (there !== row) $("channels").insertBefore(row, there ?? null);
    });
    this.#links = links;
    this.#showFilters();
    if (this.isCurrent) this.#showPage();
  }

  #showFilters() {
    const { all, troubled } = this.counts;
    write($("count-all"), count(all));
    for (const badge of document.querySelectorAll(".count-troubled")) {
      write(badge, count(troubled));
      badge.classList.toggle("some", troubled > 0);
    }
    $("show-all").ariaPressed = !this.#filter.troubled;
    $("show-troubled").ariaPressed = Boolean(this.#filter.troubled);
  }

  #showPage() {
    const [first, shown] = [PAGE * (this.#cursors.length - 1), this.channels.length];
    const { q, group, troubled } = this.#filter;
    let note = troubled && !q && !group ? "No channel is in trouble." : "No channel matches.";
    if (first) note = "No more channels.";
    if (shown) note = this.#matches > PAGE ? `${count(first + 1)} to ${count(first + shown)} of ${count(this.#matches)}` : "";
    write($("list-note"), note);
    $("previous-page").hidden = !first;
    $("next-page").hidden = !this.#next;
    $("channels").ariaBusy = null;
    if (this.#scrollTo !== null && $("channels").checkVisibility()) scroller().scrollTop = this.#scrollTo;
    this.#scrollTo = null;
  }
}

/** Beside a channel the list scrolls by itself. On a phone, the page does. */
const scroller = () => (getComputedStyle($("channels")).overflowY === "auto" ? $("channels") : document.documentElement);

function newLink(name) {
  const link = Object.assign(element("a"), { href: linkTo({ channel: name }) });
  element("li", "", link);
  return link;
}

function describe(channel) {
  const [kind, status] = statusOf(channel);
  const [relayInTrouble, relay] = channel.relay ? relayStatus(channel.relay) : [];
  const notes = [
    status,
    !channel[NAME.dryRun] && deciderName(channel),
    origin(channel.broadcast),
    channel.hold_until && "On hold",
    !relayInTrouble && relay,
  ];
  const troubles = warningsOf(channel);
  if (relayInTrouble) troubles.unshift(relaySummary(channel.relay));
  const marks = channel[NAME.dryRun] ? [element("span", "tag shadow", "Shadow"), " "] : [];
  const parts = [
    element("i", `dot ${kind}`),
    element("bdi", "name", channel.channel),
    element("span", "note", ...marks, notes.filter(Boolean).join(" · ")),
    ...troubles.map((title) => Object.assign(element("span", "trouble", title), { title })),
  ];
  if (kind === "live") {
    const viewers = element("span", "viewers", compact(channel.viewers));
    viewers.title = plural(channel.viewers, "viewer");
    parts.push(viewers);
  }
  return parts;
}
