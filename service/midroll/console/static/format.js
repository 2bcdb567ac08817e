// Numbers and times, in the reader's locale and zone.

export const NOTHING = "–";

const formatter = (options) => {
  const { format } = new Intl.NumberFormat(undefined, options);
  return (number) => (number == null ? NOTHING : format(number).replace("-", "−"));
};

const upTo = [0, 1, 2].map((maximumFractionDigits) => formatter({ maximumFractionDigits }));
export const count = (number, decimals = 0) => upTo[decimals](number);
export const tenths = formatter({ minimumFractionDigits: 1, maximumFractionDigits: 1 });
const abbreviated = formatter({ notation: "compact", maximumSignificantDigits: 4 });
export const compact = (number) => (number < 100_000 ? count : abbreviated)(number);

let inCurrency = null;

/** The service's currency is a label, which need not be one that the browser knows. */
export function useCurrency(currency) {
  const make = (options) => {
    try {
      return formatter({ style: "currency", currency, ...options });
    } catch {
      return (number) => (number == null ? NOTHING : `${formatter(options)(number)}\u00a0${currency}`);
    }
  };
  inCurrency = {
    exact: make({ minimumFractionDigits: 2, maximumFractionDigits: 2 }),
    short: make({ notation: "compact", maximumSignificantDigits: 3 }),
  };
}
export const money = (amount) => inCurrency.exact(amount);
export const shortMoney = (amount) => inCurrency.short(amount);

export const rough = formatter({ maximumSignificantDigits: 2 });
export const percent = formatter({ style: "percent" });
export const change = formatter({
  style: "percent",
  signDisplay: "exceptZero",
  minimumFractionDigits: 1,
  maximumFractionDigits: 1,
});

export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** Unix seconds of an RFC 3339 time. */
export const seconds = (time) => Date.parse(time) / 1000;

/** As in "45 s", "2 min 5 s" or "3 h". */
export function duration(length) {
  const whole = Math.max(0, Math.ceil(length));
  const parts = [
    [Math.floor(whole / 86400), "d"],
    [Math.floor(whole / 3600) % 24, "h"],
    [Math.floor(whole / 60) % 60, "min"],
    [whole % 60, "s"],
  ];
  const first = parts.findIndex(([amount]) => amount);
  const shown = first < 0 ? [] : parts.slice(first, first + 2).filter(([amount]) => amount);
  return shown.map((part) => part.join("\u00a0")).join(" ") || "0\u00a0s";
}

export function timeOfDay(at, withSeconds) {
  const timeStyle = withSeconds ? "medium" : "short";
  return new Date(at * 1000).toLocaleTimeString(undefined, { timeStyle });
}

const isToday = (at) => new Date(at * 1000).toDateString() === new Date().toDateString();
const date = (at) => new Date(at * 1000).toLocaleDateString(undefined, { day: "numeric", month: "short" });

/** With the date, unless that is today's. */
export const moment = (at) => (isToday(at) ? timeOfDay(at, true) : `${date(at)}, ${timeOfDay(at, false)}`);
export const dateOrTime = (at) => (isToday(at) ? timeOfDay(at, false) : date(at));

/** A day of the books, such as "2026-03-01". It is in the service's zone already, so none applies. */
export const dayName = (day, options = { day: "numeric", month: "short" }) =>
  new Date(day).toLocaleDateString(undefined, { ...options, timeZone: "UTC" });
