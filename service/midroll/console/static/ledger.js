// A channel's revenue, and its latest breaks.

import { $, element, fill, writeAll } from "./dom.js";
import { NOTHING, count, duration, moment, money, plural, seconds } from "./format.js";
import { BREAK_STATUS, CAUSE, stands, startOf } from "./words.js";

const WAS = {
  revenue: money,
  impressions: (number) => plural(number, "impression"),
  duration_seconds: (length) => `${duration(length)} long`,
  started_at: (time) => `started at ${moment(seconds(time))}`,
  status: (status) => BREAK_STATUS[status].toLowerCase(),
};

export function showLedger({ channel, breaks, breaksListed }) {
  writeAll({ reported: money(channel.reported_revenue), estimated: money(channel.estimated_revenue) });
  $("ledger").hidden = !breaks.length;
  $("no-breaks").hidden = breaks.length > 0;
  $("more-breaks").hidden = breaks.length <= breaksListed;
  fill($("breaks"), breaks.slice(0, breaksListed).flatMap((entry) => [row(entry), ...revisions(entry)]));
}

function row(entry) {
  const kind = element("span", "kind", entry.revenue == null ? " estimated" : " reported");
  const revenue = stands(entry) ? [money(entry.revenue ?? entry.expected_revenue), kind] : [NOTHING];
  return element(
    "tr",
    "",
    element("td", "", moment(startOf(entry))),
    element("td", "wide", CAUSE[entry.reason]),
    element("td", "", element("span", `tag ${entry.status}`, BREAK_STATUS[entry.status])),
    element("td", "number", count(entry.viewers)),
    element("td", "number", ...revenue),
  );
}

const revisions = (entry) =>
  (entry.revisions ?? []).toReversed().map(({ at, was }) => {
    const before = Object.entries(was).filter(([name, value]) => WAS[name] && value != null);
    const said = before.map(([name, value]) => WAS[name](value)).join(", ");
    const cell = element("td", "note", `Revised at ${moment(seconds(at))}.${said && ` It was ${said}.`}`);
    cell.colSpan = 5;
    return element("tr", "revision", cell);
  });
