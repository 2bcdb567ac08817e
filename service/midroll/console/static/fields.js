// The fields of settings and plans, each with its help, and the forms made of them.

import { element } from "./dom.js";

const UNITS = { hours: 3600, minutes: 60, seconds: 1 };
// Shown as "1 minute", a break that is changed to 90 would last an hour and a half.
const IN_SECONDS = ["break_seconds", "lead_seconds"];
const field = (label, help, type = "number", options = {}) => ({ label, help, type, options });

/** By the API's names. */
export const FIELDS = {
  autopilot: field(
    "Autopilot",
    "Saves ads while your audience is small, and runs them when it is large. It never runs more than a timer would.",
    "checkbox",
  ),
  ads_per_hour: field("Ads an hour", "On average, over your hours on air. 0.5 is one every two hours."),
  bank_hours: field("Hours of ads to save", "The size of the bank. A larger one earns more, but makes big nights busier."),
  min_gap_seconds: field("Least gap", "Two breaks never start closer together than this."),
  max_gap_seconds: field("Longest gap", "Autopilot runs an ad after this long, whatever the audience. Empty means no limit."),
  only_at_opportunities: field(
    "Only at natural pauses",
    "Ads wait for a pause between songs, rounds or scenes. Your player must mark those, or no ad runs.",
    "checkbox",
  ),
  warmup_seconds: field("Warm-up", "No ads this early in a broadcast."),
  break_seconds: field("Break length", "How long the ads of one break last."),
  lead_seconds: field("Notice", "From the decision to the break, so that you or your player can get ready."),
  cpm: field("Price of 1,000 viewers", "Your CPM for one break. It is used only to estimate revenue."),
  policy: field("Policy", "The rules that pick the moments. Leave it, unless you have trained your own.", "select"),
  ads: field("Ads", "How many breaks to run. 0 makes the broadcast ad-free."),
  duration_seconds: field("Length", "How long the broadcast lasts, or each round if it repeats."),
  end: field("End", "How sure that length is.", "select", {
    estimated: "Estimated: it may move",
    firm: "Firm: every ad airs by then",
    open: "Open: none is known",
  }),
  repeat: field("Repeat in rounds", "The same number of ads again each time that length has passed.", "checkbox"),
  afresh: field("Start a new budget", "Counts the ads and the length from now, as for a new broadcast.", "checkbox"),
};

/** The fields that a dialog's `data-fields` boxes name. */
export class Form {
  #inputs = new Map();
  #units = new Map();
  #shown = {};

  constructor(dialog) {
    for (const box of dialog.querySelectorAll("[data-fields]")) {
      box.append(...box.dataset.fields.split(" ").map((name) => this.#make(dialog.id, name)));
    }
  }

  #make(prefix, name) {
    const { label, help, type, options } = FIELDS[name];
    const input = type === "select"
      ? element("select", "", ...Object.entries(options).map(([value, text]) => new Option(text, value)))
      : Object.assign(element("input"), { type, min: 0, step: name === "ads" ? 1 : "any" });
    Object.assign(input, { name, id: `${prefix}-${name}` });
    const note = Object.assign(element("p", "note", help), { id: `${input.id}-help` });
    input.setAttribute("aria-describedby", note.id);
    const controls = element("div", "controls", input);
    if (name.endsWith("_seconds")) {
      const unit = element("select", "", ...Object.entries(UNITS).map((it) => new Option(...it)));
      unit.ariaLabel = `Unit of ${label.toLowerCase()}`;
      controls.append(unit);
      this.#units.set(name, unit);
    }
    this.#inputs.set(name, input);
    const title = Object.assign(element("label", "", label), { htmlFor: input.id });
    return element("div", `field ${type === "checkbox" ? "check" : ""}`, title, controls, note);
  }

  input = (name) => this.#inputs.get(name);

  show(values) {
    for (const [name, input] of this.#inputs) {
      const [value, unit] = [values[name], this.#units.get(name)];
      if (input.type === "checkbox") {
        input.checked = Boolean(value);
      } else if (unit) {
        const sizes = IN_SECONDS.includes(name) ? [] : Object.values(UNITS);
        const fitting = sizes.find((size) => value && value % size === 0);
        unit.value = fitting ?? (value == null ? UNITS.minutes : UNITS.seconds);
        input.value = value == null ? "" : value / unit.value;
      } else {
        input.value = value ?? input.options?.[0].value ?? "";
      }
      if (input.type === "number") input.placeholder = name === "max_gap_seconds" ? "No limit" : "Default";
    }
    this.#shown = this.values();
  }

  /** An empty field is null, which the API takes for its default. */
  values() {
    const read = ([name, { type, checked, value }]) => {
      if (type === "checkbox") return [name, checked];
      if (value === "") return [name, null];
      return [name, type === "number" ? value * (this.#units.get(name)?.value ?? 1) : value];
    };
    return Object.fromEntries([...this.#inputs].map(read));
  }

  /** Only what was changed here, so that saving undoes nobody else's edit. */
  changes() {
    return Object.fromEntries(Object.entries(this.values()).filter(([name, it]) => it !== this.#shown[name]));
  }
}
