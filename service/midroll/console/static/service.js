// What the page must know of the service, and of its own key, before it shows anything.

import { get } from "./api.js";
import { useCurrency } from "./format.js";

const SCOPES = ["read", "ingest", "admin"];

/** `settings` holds each setting's declaration by its name. `today` is in the service's zone. */
export const service = { scope: "read", currency: "", timezone: "", today: "", settings: {} };

export async function loadService() {
  const { settings, ...facts } = await get("console");
  Object.assign(service, facts, { settings: Object.fromEntries(settings.map((it) => [it.name, it])) });
  useCurrency(facts.currency);
}

export const keyHas = (scope) => SCOPES.indexOf(service.scope) >= SCOPES.indexOf(scope);
