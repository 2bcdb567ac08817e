// A declared field's value as people read it.

import { count, duration, money } from "./format.js";
import { NAME } from "./settings.js";

export const TIME_UNITS = { hours: 3600, minutes: 60, seconds: 1 };

/** Without the dust that dividing by a unit leaves. */
export const tidy = (number) => Number(number.toPrecision(12));

/** The unit that a length is edited in. */
export function unitFor({ most, default: usual }, length) {
  // Shown as "1 minute", a break that is changed to 90 would last an hour and a half.
  if (most <= TIME_UNITS.hours) return TIME_UNITS.seconds;
  const shown = length || usual;
  return shown ? (Object.values(TIME_UNITS).find((size) => shown % size === 0) ?? 1) : TIME_UNITS.minutes;
}

/** As in "1.5 hours", for a `size` of `TIME_UNITS`. */
export function inUnit(length, size) {
  const unit = Object.keys(TIME_UNITS).find((name) => TIME_UNITS[name] === size);
  const amount = (length / size).toLocaleString(undefined, { maximumSignificantDigits: 6 });
  return `${amount} ${length === size ? unit.slice(0, -1) : unit}`;
}

export function inWords({ name, kind, choices }, value) {
  if (value == null) return "None";
  if (kind === "bool") return value ? "Yes" : "No";
  if (kind === "seconds") return duration(value);
  if (kind === "share") return `${count(100 * value, 2)}%`;
  if (name === NAME.price) return money(value);
  return typeof value === "number" ? count(value, 2) : (choices?.[value] ?? value);
}
