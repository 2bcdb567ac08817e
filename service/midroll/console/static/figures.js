// A channel's figures: the bank, the audience against its usual, the last hour and the lift.

import { $, write, writeAll } from "./dom.js";
import { NOTHING, change, count, money, percent, plural, tenths } from "./format.js";
import { NAME } from "./settings.js";
import { decider, inShadow, onTimerArm, startOf } from "./words.js";

const ABOUT_USUAL = 0.05;

export function showFigures(feed) {
  showBank(feed);
  showUsual(feed.channel);
  showLastHour(feed);
  showLift(feed);
}

function showBank({ channel, settings }) {
  $("bank-card").hidden = $("usual-card").hidden = !channel.autopilot;
  if (!channel.autopilot) return;
  const { ads_in_bank, bank_cap } = channel.autopilot;
  const earns = `Saved ads. Each hour on air adds ${count(settings[NAME.pace], 2)}.`;
  writeAll({
    bank: tenths(Math.abs(Math.floor(10 * ads_in_bank)) / 10), // 0.96 is not yet an ad
    "bank-unit": ads_in_bank < 0 ? "ads owed" : `of ${count(bank_cap, 1)} ads`,
    "bank-note": decider(channel) === "plan" ? "It stands still during a plan." : earns,
  });
  $("bank-bar").style.width = `${(100 * Math.max(ads_in_bank, 0)) / bank_cap}%`;
}

function showUsual({ autopilot, viewers, status, silent }) {
  if (!autopilot) return;
  const { usual_viewers, rank } = autopilot;
  const current = status === "live" && !silent && viewers != null && usual_viewers > 0;
  const excess = viewers / usual_viewers - 1;
  const [figure, unit] = Math.abs(excess) < ABOUT_USUAL
    ? ["As usual", ""]
    : [percent(Math.abs(excess)), excess > 0 ? "above" : "below"];
  let note = usual_viewers == null ? "Still learning this channel." : `Usually ${count(usual_viewers)}.`;
  if (current) note += ` Now above ${percent(rank)} of past counts.`;
  writeAll({ usual: current ? figure : NOTHING, "usual-unit": current ? unit : "", "usual-note": note });
}

function showLastHour({ channel, breaks, now }) {
  const aired = breaks.filter((it) => it.status === "aired" && startOf(it) > now - 3600).length;
  writeAll({
    "last-hour": count(channel.ads_last_hour),
    "last-hour-note": `${count(Math.min(aired, channel.ads_last_hour))} confirmed as aired.`,
  });
}

function showLift(feed) {
  const { channel } = feed;
  const [banked, would] = [decider(channel) === "autopilot", inShadow(feed)];
  const comparison = banked ? channel.autopilot.comparison : channel.broadcast?.comparison;
  const { revenue = 0, timer_revenue = 0, ads_run = 0, timer_ads_run = 0, under_way } = comparison ?? {};
  const lift = liftOf(comparison);
  const unspent = banked ? Math.floor(channel.autopilot.ads_in_bank) : under_way && channel.broadcast.ads_remaining;
  const longRun = banked ? null : liftOf(channel.autopilot?.comparison);
  let note = `${banked ? "Since autopilot began" : "In this broadcast"}. Both are estimates, on the same counts.`;
  if (lift == null) note = ads_run ? `After ${plural(ads_run, "ad")}, a lift would be mostly luck.` : "No ads to compare yet.";
  if (onTimerArm(channel)) note += " A timer runs this channel for now.";
  if (longRun != null) note += ` On autopilot so far: ${change(longRun)}.`;
  writeAll({
    "comparison-title": would ? "Would have earned, against a timer" : "Revenue against a timer",
    "lift-note": standing(lift, unspent, banked ? "saved" : "still to run"),
    "our-revenue": money(revenue),
    "our-ads": plural(ads_run, "ad"),
    "timer-revenue": money(timer_revenue),
    "timer-ads": plural(timer_ads_run, "ad"),
    "comparison-note": note,
    "shadow-detail": `No ads run. So far midroll would have earned ${money(revenue)}, and a timer ${money(timer_revenue)}.`,
  });
  showLiftIn($("lift"), lift, "Too early to tell");
  const most = Math.max(revenue, timer_revenue) || 1;
  $("our-bar").style.width = `${(100 * revenue) / most}%`;
  $("timer-bar").style.width = `${(100 * timer_revenue) / most}%`;
}

/** The lift, or null while it is too early to tell. */
export const liftOf = (comparison) => (comparison?.too_early ? null : (comparison?.lift ?? null));

const signOf = (lift) => Math.sign(Math.round(1000 * lift));

export function showLiftIn(figure, lift, whenUnknown) {
  write(figure, lift == null ? whenUnknown : change(lift));
  figure.dataset.sign = lift == null ? "early" : signOf(lift);
}

/** As in "Behind for now, with 9 ads saved". Ads that have yet to run have earned nothing. */
export function standing(lift, unspent, state) {
  const ads = unspent > 0 ? `${plural(unspent, "ad")} ${state}` : "";
  if (lift == null) return ads;
  const place = [ads ? "Behind for now" : "Behind", "Level", "Ahead"][signOf(lift) + 1];
  return ads ? `${place}, with ${ads}` : place;
}
