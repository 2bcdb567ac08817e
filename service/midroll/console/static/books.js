// The books for one period and group, as the revenue page needs them.

import { get } from "./api.js";
import { lengthOf } from "./periods.js";

const TOP = 8;
const MOST_DAYS = 400;
const MOST_ROWS = 1000;
const SLOW_READ_MS = 60_000;
/** Under this many channels, ranking them is cheap enough for every poll. */
const FEW_CHANNELS = 200;

export class Books {
  /** The API's replies; null until all have loaded. */
  days = null;
  channels = null;
  groups = null;
  /** By day, the estimates that no timer is set against. */
  uncompared = null;
  /** The ads that all channels have saved. */
  saved = null;
  #rankedAt = -Infinity;

  constructor(period, group) {
    Object.assign(this, { period, group, by: lengthOf(period) > MOST_DAYS ? "month" : "day" });
    this.query = { from: period.from, to: period.to, group };
  }

  async load(channelCount) {
    const top = (by) => get("revenue", { ...this.query, by, sort: "revenue", limit: TOP });
    const due = channelCount < FEW_CHANNELS || Date.now() - this.#rankedAt > SLOW_READ_MS;
    const [days, uncompared, groups, channels, saved] = await Promise.all([
      get("revenue", { ...this.query, by: this.by, limit: MOST_ROWS }),
      get("console/uncompared", { first: this.period.from, last: this.period.to, group: this.group }),
      top("group"),
      due ? top("channel") : this.channels,
      due && !this.group ? get("console/bank").then((it) => it.ads) : this.saved,
    ]);
    Object.assign(this, { days, uncompared, groups, channels, saved });
    if (due) this.#rankedAt = Date.now();
  }
}

/** Estimate against estimate. Null where a timer has earned nothing to compare with. */
export const liftOver = ({ expected_revenue, timer_revenue }) =>
  timer_revenue > 1e-9 ? expected_revenue / timer_revenue - 1 : null;
