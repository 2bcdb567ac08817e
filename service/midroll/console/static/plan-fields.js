// The fields that only a plan has, in the form of the service's declarations of its settings.

export const PLAN_FIELDS = [
  {
    name: "ads",
    kind: "int",
    label: "Ads",
    help: "How many breaks to run. 0 makes the broadcast ad-free.",
    least: 0,
    required: true,
  },
  {
    name: "end",
    kind: "choice",
    label: "End",
    help: "How well you know when the broadcast ends.",
    choices: {
      estimated: "Estimated: it may move",
      firm: "Firm: every ad airs by then",
      open: "Open: none is known",
    },
  },
  {
    name: "duration_seconds",
    kind: "seconds",
    label: "Length",
    help: "How long the broadcast lasts, or each round if it repeats.",
    least: 1,
    most: 31 * 86400,
    required: true,
  },
  {
    name: "repeat",
    kind: "bool",
    label: "Repeat in rounds",
    help: "The same number of ads again each time that length has passed.",
  },
  {
    name: "afresh",
    kind: "bool",
    label: "Start a new budget",
    help: "Counts the ads and the length from now, as for a new broadcast.",
  },
];
