// Forms made from declarations: the service's, of its settings, and a plan's own.

import { ApiError } from "./api.js";
import { element } from "./dom.js";
import { count } from "./format.js";
import { service } from "./service.js";
import { NAME } from "./settings.js";
import { TIME_UNITS, inUnit, tidy, unitFor } from "./units.js";

const NUMERIC = ["number", "int", "seconds", "share"];
const PERCENT = 0.01;
/** A bound in a refusal: a number that is followed by "seconds", or by no noun at all. */
const LENGTHS =
  /(?<=\b(?:every|at least|at most|than|equal to) )(\d+(?:,\d{3})*(?:\.\d+)?(?:e\+\d+)?)(?: seconds?\b|(?=[,;.]?$|[,;.] | or ))/g;

/** Refused by the form itself, and so in the field's own unit. */
class BadEntry extends ApiError {}

class Field {
  #unit = null;
  /** What `value` gave when the field was last filled, to tell what the user has changed. */
  #shown;

  constructor(prefix, declared) {
    const { name, kind, label, help, choices } = (this.declared = declared);
    this.input = choices
      ? element("select", "", ...Object.entries(choices).map(([value, text]) => new Option(text, value)))
      : element("input");
    if (kind === "bool") this.input.type = "checkbox";
    if (kind === "name") Object.assign(this.input, { autocomplete: "off", autocapitalize: "off" });
    if (NUMERIC.includes(kind)) Object.assign(this.input, { type: "number", min: 0, step: "any" });
    Object.assign(this.input, { name, id: `${prefix}-${name}` });
    const note = Object.assign(element("p", "note", help), { id: `${this.input.id}-help` });
    this.input.setAttribute("aria-describedby", note.id);
    const controls = element("div", "controls", this.input);
    if (kind === "seconds") {
      this.#unit = element("select", "", ...Object.entries(TIME_UNITS).map((it) => new Option(...it)));
      this.#unit.ariaLabel = `Unit of ${label.toLowerCase()}`;
      this.#unit.addEventListener("change", () => this.#showDefault());
      controls.append(this.#unit);
    } else if (kind === "share" || name === NAME.price) {
      controls.append(element("span", "unit", kind === "share" ? "%" : service.currency));
    }
    const title = Object.assign(element("label", "", label), { htmlFor: this.input.id });
    this.box = element("div", kind === "bool" ? "field check" : "field", title, controls, note);
  }

  /** The API's units in one of the field's. */
  get #scale() {
    return this.declared.kind === "share" ? PERCENT : Number(this.#unit?.value ?? 1);
  }

  /** In the API's units. An empty field is null. */
  get value() {
    const { type, checked, value } = this.input;
    if (type === "checkbox") return checked;
    if (value.trim() === "") return null;
    return type === "number" ? tidy(value * this.#scale) : value.trim();
  }

  set value(value) {
    const { input } = this;
    if (this.#unit) this.#unit.value = unitFor(this.declared, value);
    if (input.options && value && ![...input.options].some((it) => it.value === value)) {
      input.append(new Option(value, value));
    }
    if (input.type === "checkbox") input.checked = Boolean(value);
    else input.value = typeof value === "number" ? tidy(value / this.#scale) : (value ?? "");
    this.#showDefault();
  }

  get changed() {
    return this.value !== this.#shown || this.input.validity.badInput;
  }

  show(value) {
    this.value = value;
    this.#shown = this.value;
    this.saved = value;
  }

  #showDefault() {
    const { default: usual, required } = this.declared;
    const number = typeof usual === "number" ? count(usual / this.#scale, 2) : usual;
    this.input.placeholder = required ? "" : (number ?? "None");
  }

  /** An amount in the API's units, said in this field's. */
  say(amount) {
    if (this.#unit) return inUnit(amount, this.#scale);
    return `${count(amount / this.#scale, 2)}${this.declared.kind === "share" ? "%" : ""}`;
  }

  /** What is wrong with the entry, if anything. */
  get fault() {
    const [{ kind, required, least, most, above }, { value }] = [this.declared, this];
    if (this.input.validity.badInput || (required && value === null)) return "give a number";
    if (typeof value !== "number") return null;
    if (kind === "int" && !Number.isInteger(value)) return "give a whole number";
    if (above != null && value <= above) return `give more than ${this.say(above)}`;
    if (least != null && value < least) return `give at least ${this.say(least)}`;
    return most != null && value > most ? `give at most ${this.say(most)}` : null;
  }
}

/** Fills a dialog's two `.fields` boxes: the one in sight, and the folded one. */
export class Form {
  #fields;

  constructor(dialog, declarations, values) {
    this.#fields = new Map(declarations.map((it) => [it.name, new Field(dialog.id, it)]));
    const fields = [...this.#fields.values()];
    dialog.querySelectorAll(".fields").forEach((box, folded) => {
      box.replaceChildren(...fields.filter((it) => Boolean(it.declared.advanced) === Boolean(folded)).map((it) => it.box));
    });
    dialog.querySelector("details").open = false;
    for (const [name, field] of this.#fields) field.show(values[name]);
  }

  field = (name) => this.#fields.get(name);

  /** Takes in changes made elsewhere, so that a field that is left alone shows what will hold. */
  follow(values) {
    for (const [name, field] of this.#fields) {
      if (!field.changed && field.saved !== values[name]) field.show(values[name]);
    }
  }

  /** Only what was changed here, so that saving undoes nobody else's edit. Throws at a bad entry. */
  changes() {
    const inUse = [...this.#fields].filter(([, field]) => !field.box.hidden);
    for (const [name, { fault }] of inUse) if (fault) throw new BadEntry(422, `${name}: ${fault}.`, name);
    return Object.fromEntries(inUse.filter(([, field]) => field.changed).map(([name, { value }]) => [name, value]));
  }

  /** The service counts in seconds. A refusal of a length is put into that field's unit. */
  reword(error) {
    const field = this.field(error.field);
    if (error instanceof BadEntry || field?.declared.kind !== "seconds") return error.message;
    return error.message.replace(LENGTHS, (all, number) => field.say(Number(number.replaceAll(",", ""))));
  }
}
