// A channel's revenue, and its latest breaks.

import { $, element, fill, writeAll } from "./dom.js";
import { NOTHING, count, moment, money, percent, seconds } from "./format.js";
import { BREAK_STATUS, CAUSE, stands, startOf } from "./words.js";

const STAYING_AFTER = 300; // as in schedule/staying.py
const LONGEST_INTERVAL = 1800;

export function showLedger({ channel, breaks, breaksListed, history, now }) {
  writeAll({ reported: money(channel.reported_revenue), estimated: money(channel.estimated_revenue) });
  $("ledger").hidden = !breaks.length;
  $("no-breaks").hidden = breaks.length > 0;
  $("more-breaks").hidden = breaks.length <= breaksListed;
  const counts = history.map((it) => ({ ...it, at: seconds(it.at) }));
  const rows = breaks.slice(0, breaksListed).map((entry) => {
    const kind = element("span", "kind", entry.revenue == null ? " estimated" : " reported");
    const revenue = stands(entry) ? [money(entry.revenue ?? entry.expected_revenue), kind] : [NOTHING];
    return element(
      "tr",
      "",
      element("td", "", moment(startOf(entry))),
      element("td", "wide", CAUSE[entry.reason]),
      element("td", "", element("span", `tag ${entry.status}`, BREAK_STATUS[entry.status])),
      element("td", "number wide", count(entry.viewers)),
      element("td", "number", staying(entry, counts, now)),
      element("td", "number", ...revenue),
    );
  });
  fill($("breaks"), rows);
}

/** The first count five minutes after a break's end, over its audience. `counts` are newest first. */
function staying(entry, counts, now) {
  if (!stands(entry) || !entry.viewers) return NOTHING;
  const due = startOf(entry) + entry.duration_seconds + STAYING_AFTER;
  if (now < due) return element("span", "note", "not yet");
  const place = counts.findLastIndex(({ at }) => at >= Math.floor(due));
  const [after, before] = [counts[place], counts[place + 1]];
  const joined = after && before && after.at - before.at <= LONGEST_INTERVAL;
  return joined ? percent(after.viewers / entry.viewers) : NOTHING;
}
