// The list of channels: its search and its pages.

import { get } from "./api.js";
import { $, element, fill, write } from "./dom.js";
import { compact, plural } from "./format.js";
import { DECIDED_BY, decider, origin, relayStatus, relaySummary, statusOf, warningsOf } from "./words.js";

const PAGE = 50;
const TYPING_MS = 200;

export const linkTo = (name) => `#${new URLSearchParams({ channel: name })}`;

export class ChannelList {
  /** The page shown; null until one has loaded. */
  channels = null;
  #query = "";
  #cursors = [""];
  #next = null;
  #links = new Map();

  constructor(onChange) {
    const turn = (cursors) => {
      this.#cursors = cursors;
      onChange();
    };
    let typing;
    $("search").addEventListener("input", () => {
      clearTimeout(typing);
      typing = setTimeout(() => {
        this.#query = $("search").value.trim();
        turn([""]);
      }, TYPING_MS);
    });
    $("next-page").addEventListener("click", () => {
      if (this.#next !== this.#cursors.at(-1)) turn([...this.#cursors, this.#next]);
    });
    $("previous-page").addEventListener("click", () => {
      if (this.#cursors.length > 1) turn(this.#cursors.slice(0, -1));
    });
  }

  /** Whether the service has no channels at all. */
  isEmpty = false;

  async load() {
    const [cursors, q] = [this.#cursors, this.#query];
    for (;;) {
      const page = await get("channels", { limit: PAGE, q, cursor: cursors.at(-1) });
      if (cursors !== this.#cursors) return; // another page was asked for meanwhile
      if (page.channels.length || !page.next_cursor) {
        [this.channels, this.#next] = [page.channels, page.next_cursor];
        this.isEmpty = !page.channels.length && !q && cursors.length === 1;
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
    const none = this.#cursors.length > 1 ? "No more channels." : "No channel matches.";
    write($("list-note"), links.size ? "" : none);
    $("previous-page").hidden = this.#cursors.length === 1;
    $("next-page").hidden = !this.#next;
  }
}

function newLink(name) {
  const link = Object.assign(element("a"), { href: linkTo(name) });
  element("li", "", link);
  return link;
}

function describe(channel) {
  const [kind, status] = statusOf(channel);
  const [relayInTrouble, relay] = channel.relay ? relayStatus(channel.relay) : [];
  const notes = [
    status,
    DECIDED_BY[decider(channel)],
    origin(channel.broadcast),
    channel.hold_until && "On hold",
    !relayInTrouble && relay,
  ];
  const troubles = warningsOf(channel, channel.broadcast);
  if (relayInTrouble) troubles.unshift(relaySummary(channel.relay));
  const parts = [
    element("i", `dot ${kind}`),
    element("bdi", "name", channel.channel),
    element("span", "note", notes.filter(Boolean).join(" · ")),
    ...troubles.map((title) => Object.assign(element("span", "trouble", title), { title })),
  ];
  if (kind === "live") {
    const viewers = element("span", "viewers", compact(channel.viewers));
    viewers.title = plural(channel.viewers, "viewer");
    parts.push(viewers);
  }
  return parts;
}
