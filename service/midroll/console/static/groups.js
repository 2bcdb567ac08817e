// The groups that the menus offer.

import { get } from "./api.js";
import { $ } from "./dom.js";

const MOST = 1000;
const known = new Set();

/** The books name every group that has been on air. */
export async function loadGroups() {
  const { rows } = await get("revenue", { by: "group", sort: "revenue", limit: MOST });
  for (const { group } of rows) known.add(group);
}

/** `channels` may be in groups that are newer than that. */
export function showGroups(channels) {
  for (const { group } of channels) known.add(group);
  const names = [...known].filter(Boolean).sort((a, b) => a.localeCompare(b));
  for (const menu of [$("list-group"), $("books-group")]) {
    const offered = new Set([...menu.options].map(({ value }) => value));
    if (names.some((name) => !offered.has(name))) {
      const chosen = menu.value;
      menu.replaceChildren(menu.options[0], ...[...new Set([...names, chosen])].filter(Boolean).map((it) => new Option(it, it)));
      menu.value = chosen;
    }
    menu.hidden = menu.options.length === 1;
  }
}
