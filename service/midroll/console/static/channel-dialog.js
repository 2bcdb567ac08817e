// What the dialogs about one channel share.

import { channelPath, get, ifMissing, withQuery } from "./api.js";
import { ask } from "./dialog.js";
import { obstacleTo } from "./obstacles.js";
import { NAME } from "./settings.js";

export const randomId = () => crypto.getRandomValues(new Uint32Array(2)).join("-");

/** The service refuses a request to this path once that broadcast is over. */
export const broadcastPath = ({ name }, id) => withQuery(channelPath(name, "/broadcast"), { if_id: id });

/** As `ask`, on the channel as it is when the button is pressed. */
export const askAbout = (feed, action, dialog, { obstacle, ...options }) =>
  ask(dialog, {
    ...options,
    reload: () => feed.load().catch(ifMissing),
    obstacle: () => obstacleTo(action, feed) ?? obstacle?.(),
  });

/** The declarations, with the policies that are loaded now as the choices of that setting. */
export async function withPolicies(declarations) {
  const { policies } = await get("policies", { limit: 1000 });
  const choices = Object.fromEntries([["", "The usual one"], ...policies.map(({ name }) => [name, name])]);
  return declarations.map((it) => (it.kind === "policy" ? { ...it, choices, default: null } : it));
}

/** Settings as a form shows them: a policy that nobody chose is "The usual one". */
export const forForm = (settings) => ({
  ...settings,
  [NAME.rules]: settings.own.includes(NAME.rules) ? settings[NAME.rules] : null,
});
