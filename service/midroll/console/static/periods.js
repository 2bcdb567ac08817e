// Periods of the books. Days are written as "2026-03-01", and are the service's, not the reader's.

const DAY_MS = 86_400_000;

const shifted = (day, days) => new Date(Date.parse(day) + days * DAY_MS).toISOString().slice(0, 10);
const monthStart = (day) => `${day.slice(0, 8)}01`;
const isDay = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && !Number.isNaN(Date.parse(text));

const PERIODS = {
  "7-days": (today) => [shifted(today, -6), today],
  "30-days": (today) => [shifted(today, -29), today],
  month: (today) => [monthStart(today), today],
  "last-month": (today) => [monthStart(shifted(monthStart(today), -1)), shifted(monthStart(today), -1)],
  year: (today) => [`${today.slice(0, 4)}-01-01`, today],
};

/** From the address's parameters. Both days are included. */
export function periodOf({ period, from, to }, today) {
  if (isDay(from) && isDay(to)) return from <= to ? { name: "dates", from, to } : { name: "dates", from: to, to: from };
  const name = Object.hasOwn(PERIODS, period) ? period : "30-days";
  [from, to] = PERIODS[name](today);
  return { name, from, to };
}

export const lengthOf = ({ from, to }) => (Date.parse(to) - Date.parse(from)) / DAY_MS + 1;

/** The keys that the books have for a period, by day or by month, whether or not they have a row. */
export function keysOf(period, by) {
  const days = Array.from({ length: lengthOf(period) }, (_, place) => shifted(period.from, place));
  return by === "day" ? days : [...new Set(days.map((day) => day.slice(0, 7)))];
}
