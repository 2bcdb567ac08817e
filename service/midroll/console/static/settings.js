// The one file that names settings. Only those that the console has a sentence about are here:
// the forms follow from the service's declarations, so a new setting needs no entry.

export const NAME = {
  autopilot: "autopilot",
  pace: "ads_per_hour",
  bankHours: "bank_hours",
  leastGap: "min_gap_seconds",
  longestGap: "max_gap_seconds",
  atPauses: "only_at_opportunities",
  warmUp: "warmup_seconds",
  breakLength: "break_seconds",
  notice: "lead_seconds",
  price: "cpm",
  rules: "policy",
  team: "group",
  cap: "max_ads",
  capWindow: "window_seconds",
  dryRun: "shadow",
  timerShare: "holdout",
  coinShare: "measure",
};

/** Settings, or a plan's terms, under the names above. */
export const named = (values) => Object.fromEntries(Object.entries(NAME).map(([key, name]) => [key, values[name]]));
