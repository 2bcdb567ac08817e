// Adding a channel, and changing its settings.

import { linkTo } from "./address.js";
import { channelPath, get, ifMissing, send } from "./api.js";
import { askAbout, forForm, withPolicies } from "./channel-dialog.js";
import { ask } from "./dialog.js";
import { $, write, writeAll } from "./dom.js";
import { Form } from "./fields.js";
import { count, duration, plural } from "./format.js";
import { service } from "./service.js";
import { NAME, named } from "./settings.js";
import { inShadow } from "./words.js";

const DUST = 0.05; // a tick may come between the two readings of the bank
const dialog = $("settings-dialog");

async function showForm(name, settings) {
  const form = new Form(dialog, await withPolicies(Object.values(service.settings)), forForm(settings));
  write($("settings-title"), `Settings of ${name}`);
  const sumUp = () => write($("settings-summary"), summary(inForce(form)));
  dialog.oninput = sumUp;
  return [form, sumUp];
}

/** The settings that would hold if the form were saved. */
const inForce = (form) =>
  Object.fromEntries(Object.values(service.settings).map((it) => [it.name, form.field(it.name).value ?? it.default]));

function summary(values) {
  const { autopilot, pace, leastGap, cap, capWindow, dryRun } = named(values);
  const limit = autopilot && cap ? `, and never more than ${count(cap)} in any ${duration(capWindow)}` : "";
  const rate = `${count(pace, 2)} ${pace === 1 ? "ad" : "ads"} an hour on average`;
  return `${dryRun ? "In shadow, so none runs: " : ""}${rate}, at least ${duration(leastGap)} apart${limit}.`;
}

export async function editSettings(feed, isCurrent) {
  const [form, sumUp] = await showForm(feed.name, feed.settings);
  if (!isCurrent()) return null;
  return askAbout(feed, "settings", dialog, {
    reword: (error) => form.reword(error),
    describe() {
      form.follow(forForm(feed.settings));
      sumUp();
    },
    async submit() {
      const changes = form.changes();
      const path = channelPath(feed.name, "/settings");
      const tried = await send("PATCH", `${path}?dry_run=true`, changes);
      if (!(await mayLoseAds(feed, tried))) return undefined;
      return send("PATCH", path, changes);
    },
  });
}

/** Asks first if the settings that were `tried` take saved ads out of the bank. */
async function mayLoseAds(feed, tried) {
  const saved = feed.channel.autopilot?.ads_in_bank ?? 0;
  // What a channel saved in shadow was never real, and part of an ad is no ad.
  const lost = inShadow(feed) ? 0 : Math.floor(saved) - Math.floor(Math.max(saved - tried.ads_lost, 0) + DUST);
  const starts = !inShadow(feed) && tried[NAME.dryRun] && saved >= 1;
  if (lost < 1 && !starts) return true;
  const why = starts
    ? "None runs in shadow, and the bank starts again when the channel goes live."
    : `These settings leave room for ${count(Math.floor(saved) - lost)}, and the others will never run.`;
  writeAll({
    "lose-title": `Lose ${plural(starts ? Math.floor(saved) : lost, "saved ad")}?`,
    "lose-detail": `The bank holds ${plural(Math.floor(saved), "ad")}. ${why}`,
  });
  return ask($("lose-dialog"), { submit: () => true });
}

export function goLive(feed) {
  return askAbout(feed, "go-live", $("live-dialog"), {
    describe: () => write($("live-detail"), `From now on it runs ${summary({ ...feed.settings, [NAME.dryRun]: false })}`),
    obstacle: () => (inShadow(feed) ? null : "This channel has left shadow already."),
    submit: () => send("PATCH", channelPath(feed.name, "/settings"), { [NAME.dryRun]: false }),
  });
}

export async function addChannel() {
  $("add-dialog").querySelector("form").reset();
  const found = await ask($("add-dialog"), { submit: ({ channel }) => lookUp(channel.value.trim()) });
  return found && setUp(found);
}

export async function setUpChannel(feed, isCurrent) {
  const found = await lookUp(feed.name);
  return isCurrent() ? setUp(found) : null;
}

async function lookUp(name) {
  const [settings, channel] = await Promise.all([get(channelPath(name, "/settings")), exists(name)]);
  return { name, settings, exists: channel };
}

const exists = async (name) => (await get(channelPath(name)).catch(ifMissing)) !== null;

async function setUp({ name, settings, exists: taken }) {
  const opened = { channel: name, warnings: ["This channel exists already, so nothing was changed."] };
  let reply = opened;
  if (!taken) {
    const [form, sumUp] = await showForm(name, settings);
    form.field(NAME.autopilot).value = true;
    let sent = false;
    reply = await ask(dialog, {
      reword: (error) => form.reword(error),
      describe: sumUp,
      async submit() {
        // A channel with settings of its own is never forgotten, so a new one gets at least this.
        const chosen = { [NAME.autopilot]: form.field(NAME.autopilot).value, ...form.changes() };
        if (!sent && (await exists(name))) return opened;
        return send("PATCH", channelPath(name, "/settings"), chosen).catch((error) => {
          sent ||= error.mayBeDone;
          throw error;
        });
      },
    });
  }
  if (reply) location.hash = linkTo({ channel: name });
  return reply;
}
