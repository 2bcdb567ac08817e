// Planning a broadcast, editing its plan, and making it ad-free.

import { channelPath, send } from "./api.js";
import { askAbout, broadcastPath, forForm, randomId, withPolicies } from "./channel-dialog.js";
import { $, write, writeAll } from "./dom.js";
import { Form } from "./fields.js";
import { duration, plural, seconds } from "./format.js";
import { isOver } from "./obstacles.js";
import { PLAN_FIELDS } from "./plan-fields.js";
import { service } from "./service.js";
import { NAME } from "./settings.js";
import { hasPlan, isOpen } from "./words.js";

const HOUR = 3600;
const dialog = $("plan-dialog");

/** A plan may have its own value for some settings. Where it has none, the channel's holds. */
async function showForm(feed, values, editing) {
  const shared = Object.values(service.settings).filter((it) => it.in_plans);
  const folded = shared.map((it) => ({ ...it, advanced: it.name !== NAME.leastGap, default: feed.settings[it.name] }));
  const boxesLast = (a, b) => (a.kind === "bool") - (b.kind === "bool");
  const form = new Form(dialog, [...PLAN_FIELDS, ...(await withPolicies(folded))].sort(boxesLast), values);
  form.field("afresh").box.hidden = !editing;
  write($("plan-dialog-title"), editing ? "Edit plan" : "Plan a broadcast");
  const sumUp = () => {
    const [ads, end, length, repeat] = PLAN_FIELDS.map(({ name }) => form.field(name).value);
    form.field("duration_seconds").box.hidden = end === "open" && !repeat;
    write($("plan-summary"), ads === 0 ? whenAdsResume(feed, end === "open" || repeat, length) : "");
  };
  dialog.oninput = sumUp;
  return [form, sumUp];
}

function whenAdsResume({ channel }, endless, length) {
  if (endless || !channel.autopilot) return "No ads until this broadcast ends.";
  const after = length ? ` ${duration(length)} after the plan’s start` : " at the planned end";
  return `Ads resume${after}, even if the show runs over. Choose an open end to prevent that.`;
}

export async function plan(feed, isCurrent) {
  const pace = Math.max(1, Math.round(feed.settings[NAME.pace]));
  const fresh = () => ({ ...forForm(feed.settings), ads: pace, duration_seconds: HOUR, end: "estimated" });
  const [form, sumUp] = await showForm(feed, fresh(), false);
  if (!isCurrent()) return null;
  const waits = feed.channel.autopilot ? " Autopilot waits meanwhile." : "";
  write($("plan-detail"), `A plan fixes the ads of one broadcast, from the next viewer count.${waits}`);
  const id = `plan-${randomId()}`;
  return askAbout(feed, "plan", dialog, {
    reword: (error) => form.reword(error),
    describe() {
      form.follow(fresh());
      sumUp();
    },
    obstacle: () => (hasPlan(feed.channel) ? "This channel has been given a plan meanwhile. Close this to see it." : null),
    submit() {
      const own = PLAN_FIELDS.map(({ name }) => [name, form.field(name)]).filter(([, { box }]) => !box.hidden);
      const terms = { ...form.changes(), ...Object.fromEntries(own.map(([name, { value }]) => [name, value])) };
      return send("PUT", channelPath(feed.name, "/broadcast"), { ...terms, id });
    },
  });
}

export async function editPlan(feed, isCurrent) {
  const { id, repeat, ads, ads_remaining, round_ends_at } = feed.channel.broadcast;
  const afresh = ads > 0 && !repeat && !ads_remaining && seconds(round_ends_at) <= feed.now;
  const [form, sumUp] = await showForm(feed, { ...feed.channel.broadcast, afresh }, true);
  if (!isCurrent()) return null;
  write($("plan-detail"), "Changes apply at once. Ads already run stay counted. An empty field takes the channel’s setting.");
  const nextId = `plan-${randomId()}`;
  return askAbout(feed, "edit", dialog, {
    reword: (error) => form.reword(error),
    describe() {
      form.follow({ ...feed.channel.broadcast, afresh });
      sumUp();
    },
    obstacle: () => (isOver(feed, id) ? "This plan is over, so it can no longer be changed." : null),
    submit() {
      if (feed.channel.broadcast?.id === nextId) return feed.channel.broadcast; // only the reply was lost
      // To a plan's PATCH, null means "as it is".
      const changes = Object.entries(form.changes()).map(([name, value]) => [name, value ?? feed.settings[name]]);
      const { afresh: _, ...terms } = Object.fromEntries(changes);
      if (form.field("afresh").value) terms.id = nextId;
      return send("PATCH", broadcastPath(feed, id), terms);
    },
  });
}

export function goAdFree(feed) {
  const id = isOpen(feed.channel) || hasPlan(feed.channel) ? feed.channel.broadcast.id : null;
  return askAbout(feed, "ad-free", $("ad-free-dialog"), {
    describe() {
      const { channel } = feed;
      const left = hasPlan(channel) ? channel.broadcast.ads_remaining : 0;
      const dropped = left ? ` The plan’s ${plural(left, "remaining ad")} will not run.` : "";
      writeAll({
        "ad-free-title": `No ads until ${id ? "this" : "the next"} broadcast ends?`,
        "ad-free-detail": `None starts by itself, however long the show runs.${dropped}${channel.autopilot ? " The bank keeps its saved ads." : ""}`,
      });
    },
    obstacle: () => (id && isOver(feed, id) ? "That broadcast is over." : null),
    submit: () => send("PUT", broadcastPath(feed, id), { ads: 0, end: "open" }),
  });
}
