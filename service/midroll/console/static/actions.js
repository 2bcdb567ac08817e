// What the buttons do.

import { ApiError, channelPath, download, get, send } from "./api.js";
import { ask } from "./dialog.js";
import { $, write, writeAll } from "./dom.js";
import { Form } from "./fields.js";
import { duration, seconds } from "./format.js";
import { linkTo } from "./list.js";
import { decider, hasPlan, inPlainWords } from "./words.js";

const settingsForm = new Form($("settings-dialog"));
const planForm = new Form($("plan-dialog"));

const randomId = () => crypto.getRandomValues(new Uint32Array(2)).join("-");

/** `current()` gives the feed on show, and `onChange(reply)` is called after each action. */
export function connectActions(current, onChange) {
  const actions = { settings, hold, run, edit, end, export: exportHistory, delete: forget, add };
  for (const button of document.querySelectorAll("[data-action]")) {
    button.addEventListener("click", async () => {
      write($("action-error"), "");
      let reply = null;
      try {
        reply = await actions[button.dataset.action](current());
      } catch (error) {
        if (!(error instanceof ApiError)) throw error;
        write($("action-error"), inPlainWords(error.message));
      }
      onChange(reply);
    });
  }
}

function hold({ name, channel }) {
  const path = channelPath(name, "/hold");
  if (channel.hold_until) return send("DELETE", path);
  return ask($("hold-dialog"), (fields) => send("PUT", path, { seconds: Number(fields.seconds.value) }));
}

function run({ name, channel, settings }) {
  const { break_seconds, lead_seconds, ads_remaining } = channel.broadcast;
  let start = lead_seconds ? `in ${duration(lead_seconds)}` : "at once";
  if (settings.only_at_opportunities) start = "at the next pause";
  let cost = ads_remaining ? "uses one of the ads left" : "comes on top of the budget";
  if (decider(channel) === "autopilot") {
    cost = ads_remaining ? "is paid from the bank" : "overdraws the bank, so the next comes later";
  }
  write($("run-detail"), `A break of ${duration(break_seconds)} starts ${start}, and ${cost}.`);
  // One key for as long as the dialog is open, so that trying again cannot run a second ad.
  const headers = { "Idempotency-Key": randomId() };
  return ask($("run-dialog"), () => send("POST", channelPath(name, "/breaks"), {}, headers));
}

async function add() {
  $("add-dialog").querySelector("form").reset();
  const found = await ask($("add-dialog"), ({ channel }) => get(channelPath(channel.value.trim(), "/settings")));
  if (!found) return null;
  const saved = await settings({ name: found.channel, channel: null, settings: found });
  if (saved) location.hash = linkTo(saved.channel);
  return saved;
}

async function settings({ name, channel, settings: known }) {
  const path = channelPath(name, "/settings");
  const values = known ?? (await get(path));
  await offerPolicies(settingsForm, values.own.includes("policy") ? values.policy : "");
  settingsForm.show({ ...values, policy: values.own.includes("policy") ? values.policy : "" });
  if (!channel && !values.own.length) settingsForm.input("autopilot").checked = true;
  write($("settings-title"), `Settings of ${name}`);
  return ask($("settings-dialog"), () => {
    // A channel with settings of its own is never forgotten, so a new one gets at least this.
    const chosen = channel ? {} : { autopilot: settingsForm.values().autopilot };
    return send("PATCH", path, { ...chosen, ...settingsForm.changes() });
  });
}

async function edit({ name, channel, settings: defaults, now }) {
  const { broadcast } = channel;
  const [path, editing] = [channelPath(name, "/broadcast"), hasPlan(channel)];
  const last = broadcast?.decided_by === "plan" ? broadcast : null;
  await offerPolicies(planForm, last?.policy ?? "");
  const runOut = editing && !last.repeat && !last.ads_remaining && seconds(last.round_ends_at) <= now;
  planForm.show(last ? { ...last, afresh: runOut } : { ...defaults, policy: "" });
  planForm.input("afresh").closest(".field").hidden = !editing;
  for (const field of ["ads", "duration_seconds"]) {
    Object.assign(planForm.input(field), { required: true, placeholder: "" });
  }
  writeAll({
    "plan-dialog-title": editing ? "Edit plan" : "Plan a broadcast",
    "plan-detail": editing
      ? "Changes apply at once. Ads already run stay counted."
      : "A plan fixes the ads of one broadcast, from the next viewer count. Autopilot waits meanwhile.",
  });
  const id = `plan-${randomId()}`;
  return ask($("plan-dialog"), () => {
    const [{ afresh, ...all }, changes] = [planForm.values(), planForm.changes()];
    delete changes.afresh;
    if (editing) return send("PATCH", path, afresh ? { ...changes, id } : changes);
    return send("PUT", path, { ...(last ? all : changes), end: all.end, repeat: all.repeat, id });
  });
}

async function offerPolicies(form, chosen) {
  const { policies } = await get("policies", { limit: 1000 });
  const names = new Set(["", chosen, ...policies.map(({ name }) => name)]);
  form.input("policy").replaceChildren(...[...names].map((name) => new Option(name || "The usual one", name)));
}

function end({ name, channel }) {
  const kept = channel.autopilot ? "The settings and the bank stay." : "The settings stay.";
  write($("end-detail"), hasPlan(channel) ? `Its plan ends too, with any ads left. ${kept}` : kept);
  return ask($("end-dialog"), () => send("DELETE", channelPath(name, "/broadcast")));
}

const exportHistory = ({ name }) => download(channelPath(name, "/history?format=csv"), `${name}.csv`);

async function forget({ name }) {
  write($("delete-title"), `Delete ${name}?`);
  return ask($("delete-dialog"), () => send("DELETE", channelPath(name)));
}
