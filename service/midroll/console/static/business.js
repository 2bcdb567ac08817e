// The first page: what the channels earned in a period.

import { address, linkTo } from "./address.js";
import { download, withQuery } from "./api.js";
import { liftOver } from "./books.js";
import { showDays } from "./day-chart.js";
import { ask } from "./dialog.js";
import { $, element, fill, write, writeAll } from "./dom.js";
import { showLiftIn, standing } from "./figures.js";
import { NOTHING, change, count, dayName, money, percent, plural } from "./format.js";
import { service } from "./service.js";
import { NAME } from "./settings.js";
import { inPlainWords } from "./words.js";

const ENOUGH_BREAKS = 10;
const CLOSE_ENOUGH = 0.1;
const WITH_YEAR = { day: "numeric", month: "short", year: "numeric" };

const datesOf = ({ from, to }) => [...new Set([from, to])].map((day) => dayName(day, WITH_YEAR)).join(" to ");

/** The controls show the address at once, before its figures have come. */
export function showChoice({ period, group }) {
  $("period").value = period.name;
  $("dates").hidden = period.name !== "dates";
  for (const end of ["from", "to"]) if (document.activeElement !== $(end)) $(end).value = period[end];
  if (![...$("books-group").options].some((it) => it.value === group)) $("books-group").append(new Option(group, group));
  $("books-group").value = group;
  write($("period-note"), `${datesOf(period)}, ${service.timezone} time`);
}

export function showBusiness(books, counts) {
  $("books").hidden = !books.days;
  $("books-loading").hidden = Boolean(books.days);
  if (!books.days) return;
  const { total, warnings } = books.days;
  writeAll({
    "total-revenue": money(total.revenue),
    "total-note": total.estimated_revenue > 0 ? `${money(total.estimated_revenue)} of it is an estimate` : total.revenue ? "All of it is reported" : "",
    "total-breaks": count(total.breaks),
    "total-breaks-note": `${count(total.aired)} confirmed as aired, in ${count(total.hours_on_air, total.hours_on_air < 10 ? 1 : 0)}\u00a0h on air`,
    "troubled-note": `of ${plural(counts.all, "channel")}`,
    "days-title": `Revenue by ${books.by}`,
  });
  $("total-revenue").style.setProperty("--letters", money(total.revenue).length);
  fill($("books-warnings"), warnings.map((text) => element("li", "", inPlainWords(text))));
  showLift(books);
  showDays(books);
  showReports(total);
  const flattered = Object.keys(books.uncompared).length > 0;
  showTop("channel", books.channels, flattered, (name) => ({ channel: name }));
  showTop("group", books.groups, flattered, (name) => ({ ...address(), of: name }));
  $("top-groups-card").hidden = Boolean(books.group) || !books.groups.rows.some((row) => row.group);
}

/** The books warn only of an upgrade, before which they have revenue but no timer. */
const spansUpgrade = (reply) => reply.warnings.length > 0;

/** Revenue with no timer beside it would pass for a gain, and the upgrade's own day has some. */
function comparable(days) {
  if (!spansUpgrade(days)) return days.rows;
  const upgrade = days.rows.findIndex((row) => row.timer_revenue > 0 || row.hours_on_air > 0);
  return upgrade < 0 ? [] : days.rows.slice(upgrade + 1);
}

function showLift({ days, by, uncompared, saved, period }) {
  const compared = comparable(days);
  const sum = (figure) => compared.reduce((total, row) => total + row[figure], 0);
  const inCompared = ([day]) => compared.some((row) => day.startsWith(row[by]));
  const extra = Object.entries(uncompared).filter(inCompared).reduce((total, [, amount]) => total + amount, 0);
  const [ours, timers] = [sum("expected_revenue") - extra, sum("timer_revenue")];
  const lift = liftOver({ expected_revenue: ours, timer_revenue: timers });
  const place = standing(lift, period.to >= service.today ? saved : 0, "saved");
  const parts = [
    lift != null && `By the estimate, ${money(ours)} against ${money(timers)}.`,
    lift != null && sum("breaks") < ENOUGH_BREAKS && "With so few breaks, that is mostly luck.",
    extra > 0 && `${money(extra)} from breaks in shadow or beyond a budget is left out.`,
    compared.length < days.rows.length && "Days up to the upgrade are left out.",
  ];
  showLiftIn($("total-lift"), lift, NOTHING);
  writeAll({ "total-standing": place, "total-lift-note": parts.filter(Boolean).join(" ") || "Nothing to compare yet." });
}

function showReports({ reported_revenue, estimated_revenue, expected_revenue, revenue, impressions }) {
  const foreseen = expected_revenue - estimated_revenue;
  const ratio = foreseen > 0.005 ? reported_revenue / foreseen : null;
  let note = reported_revenue ? "" : "Nothing is reported for this period yet.";
  if (ratio != null) {
    note = `Reports came to ${percent(ratio)} of the ${money(foreseen)} estimated for the same breaks.`;
    if (Math.abs(ratio - 1) > CLOSE_ENOUGH) {
      note += ` A ${ratio < 1 ? "lower" : "higher"} “${service.settings[NAME.price].label}” would bring estimates closer.`;
    }
  }
  writeAll({
    "total-reported": money(reported_revenue),
    "total-estimated": money(estimated_revenue),
    "total-impressions": count(impressions),
    "reports-note": note,
  });
  $("reported-bar").style.width = `${(100 * reported_revenue) / (revenue || 1)}%`;
}

function showTop(by, reply, flattered, parametersFor) {
  const rows = reply.rows.filter((row) => row.revenue || row.timer_revenue);
  const most = rows[0]?.revenue || 1;
  const made = rows.map((row) => {
    const name = row[by]
      ? Object.assign(element("a", "", element("bdi", "", row[by])), { href: linkTo(parametersFor(row[by])) })
      : element("span", "note", "No group");
    const bar = element("i");
    bar.style.width = `${(100 * row.revenue) / most}%`;
    return element(
      "tr",
      "",
      element("td", "ranked", name),
      element("td", "share wide", element("span", "track", bar)),
      element("td", "number", money(row.revenue)),
      element("td", "number", change(spansUpgrade(reply) ? null : liftOver(row))),
    );
  });
  fill($(`top-${by}s`), made);
  const notes = [
    flattered && "These lifts count breaks in shadow or beyond a budget, so some are too high.",
    reply.next_cursor && "The CSV has every row.",
  ];
  write($(`top-${by}s-note`), rows.length ? notes.filter(Boolean).join(" ") : "Nothing was earned in this period.");
}

export function downloadBooks({ period, group, query }) {
  write($("download-detail"), `${datesOf(period)}${group ? `, for the group ${group}` : ""}. Amounts are in ${service.currency}.`);
  return ask($("download-dialog"), {
    async submit({ by: { value: by } }) {
      const name = ["revenue", group, `by-${by}`, period.from, "to", period.to].filter(Boolean).join("-");
      await download(withQuery("revenue", { ...query, by, format: "csv" }), `${name}.csv`);
      return null;
    },
  });
}

function choose() {
  const [period, from, to, of] = ["period", "from", "to", "books-group"].map((id) => $(id).value);
  // While a year is being typed it passes through the first millennium.
  if (period === "dates" && [from, to].some((day) => day < "2000" || day.length !== 10)) return;
  location.hash = linkTo(period === "dates" ? { from, to, of } : { period, of });
}

for (const id of ["period", "from", "to", "books-group"]) $(id).addEventListener("change", choose);
