// A trial as a sentence, and as a picture of each interval.

import { element, fill, write } from "./dom.js";
import { count, plural } from "./format.js";
import { service } from "./service.js";
import { NAME } from "./settings.js";
import { inPlainWords } from "./words.js";

const PARTS = { scope: "h2", sentence: "p", intervals: "ul", advice: "ul", note: "p" };
const label = (name) => `“${service.settings[name].label}”`;

/** `good` is the sign of a welcome result. */
const FIGURES = {
  revenue_lift: {
    title: "Revenue",
    good: 1,
    remedy: () => `Autopilot earns less than a timer here. A lower ${label(NAME.bankHours)} keeps it closer to one.`,
  },
  watch_time_change: {
    title: "Watch time",
    good: 1,
    remedy: () => `Viewers watch less under autopilot. To lessen that, set ${label(NAME.cap)} or raise ${label(NAME.leastGap)}.`,
  },
  viewers_lost: {
    title: "Viewers lost to a break",
    good: -1,
    remedy: () =>
      `Breaks drive viewers away. To lessen that, shorten ${label(NAME.breakLength)}, lower ${label(NAME.pace)}, ` +
      `or turn on ${label(NAME.atPauses)}.`,
  },
};

/** In percentage points, with a decimal where rounding would make an interval touch zero. */
function points({ estimate, low, high }) {
  const decimals = [low, high].some((it) => Math.abs(it) < 0.01) || high - low < 0.05 ? 1 : 0;
  const signed = (share) => (Number((100 * share).toFixed(decimals)) ? `${share > 0 ? "+" : ""}${count(100 * share, decimals)}` : "0");
  return `${signed(estimate)}% (${signed(low)} to ${signed(high)})`;
}

/** 1 or -1 if the whole interval is on the good or the bad side of zero, else 0. */
const verdict = (name, { low, high }) => FIGURES[name].good * (Number(low > 0) - Number(high < 0));

/** The figures that this trial is measuring, or has measured. */
function measured(trial, tosses) {
  const arms = trial.channels.timer > 0 || trial.channels_needed != null;
  const applies = { revenue_lift: arms, watch_time_change: arms, viewers_lost: tosses || trial.tosses > 0 };
  return Object.keys(FIGURES).filter((name) => applies[name] || trial[name]);
}

/** `settings` are those of the channel on show, if one is. */
export function showTrial(card, trial, settings) {
  if (!card.firstChild) card.append(...Object.entries(PARTS).map(([name, tag]) => element(tag, `trial-${name}`)));
  const part = (name) => card.querySelector(`.trial-${name}`);
  const names = measured(trial, settings?.[NAME.coinShare] > 0);
  const said = names.map((name) => {
    const title = FIGURES[name].title.toLowerCase();
    return trial[name] ? `${title} ${points(trial[name])}` : `${title}: too early to tell`;
  });
  const sentence = said.join("; ").replace(/^./, (first) => first.toUpperCase());
  const known = names.filter((name) => trial[name]);
  const reach = 1.15 * Math.max(...known.flatMap((name) => [-trial[name].low, trial[name].high]), 0.01);
  const advice = known.filter((name) => verdict(name, trial[name]) < 0).map((name) => FIGURES[name].remedy());
  write(part("scope"), trial.group ? `Trial in the group ${trial.group}` : "Trial, over all channels");
  write(part("sentence"), names.length ? `${sentence}.` : "No trial is running.");
  fill(part("intervals"), known.map((name) => picture(name, trial[name], reach)));
  fill(part("advice"), advice.map((text) => element("li", "", text)));
  write(part("note"), names.length ? method(trial, known.length) : invitation());
}

function method({ channels: { autopilot, timer }, tosses, warnings }, anyKnown) {
  const parts = [
    autopilot + timer && `${plural(autopilot, "channel")} on autopilot, against ${count(timer)} on a timer.`,
    tosses && `${plural(tosses, "ad")} ran or waited by the toss of a coin.`,
    anyKnown && "Each bar is a 95% interval: the truth is very likely inside it.",
    ...warnings.map(inPlainWords), // they say how many channels would do
  ];
  return parts.filter(Boolean).join(" ");
}

const invitation = () =>
  `A trial measures what your viewers do about the ads. In Settings, give many channels a ${label(NAME.timerShare)}, ` +
  `or use ${label(NAME.coinShare)} on one.`;

function picture(name, figure, reach) {
  const place = (share) => 50 + (50 * share) / reach;
  const [span, mark] = [element("i", "span"), element("i", "mark")];
  Object.assign(span.style, { left: `${place(figure.low)}%`, right: `${100 - place(figure.high)}%` });
  mark.style.left = `${place(figure.estimate)}%`;
  const scale = Object.assign(element("span", "interval", span, mark), { role: "img", ariaLabel: points(figure) });
  const conclusion = ["Worse", "Could be either", "Better"][verdict(name, figure) + 1];
  const row = element("li", "", element("span", "", FIGURES[name].title), scale, element("b", "", conclusion));
  row.dataset.sign = verdict(name, figure);
  return row;
}
