// Revenue by day as columns, with a mark at what a timer would have earned.

import { $, element, fill, write } from "./dom.js";
import { dayName, money, shortMoney } from "./format.js";
import { keysOf } from "./periods.js";

const MOST_LINES = 4;
const LABEL_PIXELS = 70;
const NAMES = { day: undefined, month: { month: "short", year: "numeric" } };
const NO_ROW = { reported_revenue: 0, estimated_revenue: 0, revenue: 0, expected_revenue: 0, timer_revenue: 0 };
const HINT = $("day-readout").textContent;

/** The key of the column that was last pointed at. */
let pointed = null;

/** A round step that reaches `most` in a few lines. */
function stepFor(most) {
  const power = 10 ** Math.floor(Math.log10(most / MOST_LINES));
  return [1, 2, 2.5, 5, 10].map((it) => it * power).find((step) => step * MOST_LINES >= most);
}

function styled(made, style) {
  Object.assign(made.style, style);
  return made;
}

export function showDays({ days, period, by }) {
  const rows = new Map(days.rows.map((row) => [row[by], row]));
  const most = Math.max(0, ...days.rows.flatMap((row) => [row.revenue, row.timer_revenue]));
  $("day-chart").hidden = $("day-readout").hidden = !most;
  $("no-revenue").hidden = most > 0;
  if (!most) return;
  const step = stepFor(most);
  const lines = Math.ceil(most / step);
  const share = (amount) => `${(100 * amount) / (lines * step)}%`;
  const grid = Array.from({ length: lines + 1 }, (_, line) =>
    styled(element("li", "", element("span", "", shortMoney(line * step))), { bottom: share(line * step) }),
  );
  const keys = keysOf(period, by);
  const every = Math.ceil((keys.length * LABEL_PIXELS) / ($("day-columns").clientWidth || 600));
  const columns = keys.map((key, place) => {
    const row = rows.get(key) ?? NO_ROW;
    const name = dayName(key, NAMES[by]);
    const column = element(
      "li",
      "",
      styled(element("i", "estimated"), { height: share(row.estimated_revenue) }),
      styled(element("i", "reported"), { height: share(row.reported_revenue) }),
    );
    if (row.timer_revenue > 0) column.append(styled(element("i", "timer"), { bottom: share(row.timer_revenue) }));
    if (place % every === Math.floor((every - 1) / 2) && place + every / 2 <= keys.length) column.append(element("span", "", name));
    column.ariaLabel = `${name}: ${inWords(row)}`;
    column.dataset.key = key;
    return column;
  });
  $("day-columns").classList.toggle("dense", keys.length > 62);
  fill($("day-grid"), grid);
  fill($("day-columns"), columns);
  showReadout();
}

function inWords({ revenue, reported_revenue, expected_revenue, timer_revenue }) {
  if (!revenue && !timer_revenue) return "nothing earned.";
  const reported = reported_revenue ? `, of which ${money(reported_revenue)} is reported` : "";
  return `${money(revenue)}${reported}. By the estimate, ${money(expected_revenue)} against a timer’s ${money(timer_revenue)}.`;
}

function showReadout() {
  const column = [...$("day-columns").children].find(({ dataset }) => dataset.key === pointed);
  write($("day-readout"), column?.ariaLabel ?? HINT);
}

for (const event of ["pointerover", "click"]) {
  $("day-columns").addEventListener(event, ({ target }) => {
    pointed = target.closest("li")?.dataset.key;
    showReadout();
  });
}
