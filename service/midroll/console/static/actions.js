// Holding ads, running one, and editing the plan.

import { ApiError, channelPath, get, send } from "./api.js";
import { $, element, write, writeAll } from "./dom.js";
import { duration } from "./format.js";
import { isOpen } from "./words.js";

const UNITS = { hours: 3600, minutes: 60, seconds: 1 };
const planForm = $("plan-dialog").querySelector("form");
const planFields = [...planForm.querySelectorAll("[name]")];
const unitOf = new Map();

for (const field of planFields.filter(({ name }) => name.endsWith("_seconds"))) {
  const unit = element("select", "", ...Object.entries(UNITS).map((it) => new Option(...it)));
  field.ariaLabel = labelOf(field);
  unit.ariaLabel = `Unit of ${labelOf(field).toLowerCase()}`;
  field.after(unit);
  unitOf.set(field, unit);
}

/** `current()` gives the channel on show, and `onChange()` is called once it has been changed. */
export function connectActions(current, onChange) {
  const actions = { hold: (it) => (it.hold_until ? liftHold(it) : hold(it)), run, edit };
  for (const [id, action] of Object.entries(actions)) {
    $(id).addEventListener("click", async () => {
      write($("action-error"), "");
      try {
        await action(current());
      } catch (error) {
        if (!(error instanceof ApiError)) throw error;
        write($("action-error"), error.message);
      }
      onChange();
    });
  }
}

const liftHold = ({ channel }) => send("DELETE", channelPath(channel, "/hold"));

const hold = ({ channel }) =>
  ask($("hold-dialog"), (fields) =>
    send("PUT", channelPath(channel, "/hold"), { seconds: Number(fields.seconds.value) }),
  );

function run({ channel, broadcast }) {
  const { break_seconds, lead_seconds, ads_remaining } = broadcast;
  const start = lead_seconds ? `in ${duration(lead_seconds)}` : "at once";
  const cost = ads_remaining ? "uses one of the ads left" : "comes on top of the budget";
  write($("run-detail"), `A break of ${duration(break_seconds)} starts ${start}, and ${cost}.`);
  // One key for as long as the dialog is open, so that trying again cannot run a second ad.
  const headers = { "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-") };
  return ask($("run-dialog"), () => send("POST", channelPath(channel, "/breaks"), {}, headers));
}

async function edit(overview) {
  const { channel, broadcast } = overview;
  const { policies } = await get("policies", { limit: 1000 });
  const names = new Set([broadcast?.policy ?? "", ...policies.map(({ name }) => name)]);
  const options = [...names].map((name) => new Option(name || "The service’s default", name));
  planForm.elements.policy.replaceChildren(...options);
  for (const field of planFields) setField(field, broadcast?.[field.name]);
  const editing = isOpen(overview);
  writeAll({
    "plan-dialog-title": editing ? "Edit plan" : "Plan a broadcast",
    "plan-detail": editing
      ? "Changes apply at once. Ads already run stay counted."
      : "It starts with the next viewer count.",
  });
  const before = new Map(planFields.map((field) => [field, readField(field)]));
  await ask($("plan-dialog"), () => {
    // An edit sends only what was changed here, so it undoes nobody else's.
    const sent = planFields.filter((it) => !editing || readField(it) !== before.get(it));
    const plan = Object.fromEntries(sent.map((field) => [field.name, readField(field)]));
    return send(editing ? "PATCH" : "PUT", channelPath(channel, "/broadcast"), plan);
  });
}

function setField(field, value) {
  const unit = unitOf.get(field);
  if (field.type === "checkbox") {
    field.checked = value ?? true;
  } else if (unit) {
    const fitting = Object.values(UNITS).find((size) => value && value % size === 0);
    unit.value = fitting ?? (value == null ? UNITS.minutes : UNITS.seconds);
    field.value = value == null ? "" : value / unit.value;
  } else {
    field.value = value ?? field.options?.[0].value ?? "";
  }
  field.required = value != null && field.type === "number";
  field.placeholder = value == null ? "Default" : "";
}

/** The API takes null for a field that is left out. */
function readField(field) {
  if (field.type === "checkbox") return field.checked;
  if (field.value === "") return null;
  return field.type === "number" ? field.value * (unitOf.get(field)?.value ?? 1) : field.value;
}

function labelOf(field) {
  return field.closest("label").querySelector("span").textContent;
}

/** Shows a dialog until it is dismissed or `submit` succeeds. */
function ask(dialog, submit) {
  const form = dialog.querySelector("form");
  let busy = false;
  showRefusal(form, null);
  form.querySelector(".cancel").onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    try {
      await submit(form.elements);
      dialog.close();
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      showRefusal(form, error);
    } finally {
      busy = false;
    }
  };
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
}

function showRefusal(form, error) {
  let text = error?.message ?? "";
  if (form === planForm) {
    for (const field of planFields) {
      field.ariaInvalid = field.name === error?.field ? "true" : null;
      if (field.ariaInvalid) field.focus();
      // The service names fields as the API does; here they go by their labels.
      text = text.replace(new RegExp(`^${field.name}:`), `${labelOf(field)}:`);
      if (unitOf.has(field)) text = text.replaceAll(field.name, labelOf(field).toLowerCase());
    }
  }
  write(form.querySelector(".error"), text);
}
