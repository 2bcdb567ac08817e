// The one seam to the service. URLs are relative, so the console also works under a path prefix.

const KEY_ITEM = "midroll.key";
const READ_MS = 10_000;
const WRITE_MS = 30_000; // giving up on a write does not undo it
const DOWNLOAD_MS = 120_000;

/** `status` is 0 when there was no answer from midroll itself. */
export class ApiError extends Error {
  /** Whether the request was a write that may have been stored all the same. */
  mayBeDone = false;

  constructor(status, detail, field) {
    super(detail);
    Object.assign(this, { status, field });
  }
}

let key = withStorage((storage) => storage.getItem(KEY_ITEM)) ?? "";
let clockOffset = 0;

export const hasKey = () => key !== "";

export function useKey(text) {
  key = text;
  withStorage((storage) => (text ? storage.setItem(KEY_ITEM, text) : storage.removeItem(KEY_ITEM)));
}

/** Unix seconds by the service's clock, which a phone's may not match. */
export const serviceTime = () => Date.now() / 1000 + clockOffset;

export const channelPath = (name, rest = "") => `channels/${encodeURIComponent(name)}${rest}`;

/** Parameters that are null or empty are left out. */
export const withQuery = (path, query) =>
  `${path}?${new URLSearchParams(Object.entries(query).filter(([, value]) => (value ?? "") !== ""))}`;

export const get = (path, query = {}) => request(withQuery(path, query), {}, "json", READ_MS);

export async function send(method, path, body, headers = {}) {
  try {
    return await request(path, { method, headers, body: body && JSON.stringify(body) }, "json", WRITE_MS);
  } catch (error) {
    error.mayBeDone = error.status === 0 || error.status >= 500;
    throw error;
  }
}

/** For `catch`: null in place of a 404. */
export function ifMissing(error) {
  if (error.status === 404) return null;
  throw error;
}

/** Saves a reply as a file. A plain link could not carry the key. */
export async function download(path, name) {
  const href = URL.createObjectURL(await request(path, {}, "blob", DOWNLOAD_MS));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS);
}

async function request(path, { headers = {}, ...options }, readAs, patience) {
  let response, reply;
  try {
    response = await fetch(`v1/${path}`, {
      ...options,
      headers: key ? { ...headers, Authorization: `Bearer ${asHeader(key)}` } : headers,
      cache: "no-store",
      signal: AbortSignal.timeout(patience),
    });
    reply = await response[response.ok ? readAs : "json"]();
  } catch {
    throw new ApiError(0, "The service did not answer.");
  }
  // The header is cut to whole seconds and may be one behind, so small differences are noise.
  const offset = (Date.parse(response.headers.get("Date")) - Date.now()) / 1000 + 1;
  clockOffset = Math.abs(offset) > 3 ? offset : 0;
  if (!response.ok) {
    throw new ApiError(response.status, reply.detail ?? `Error ${response.status}.`, reply.field);
  }
  return reply;
}

/** A header holds bytes, and the service compares keys as UTF-8. */
const asHeader = (text) => String.fromCharCode(...new TextEncoder().encode(text));

function withStorage(action) {
  try {
    return action(sessionStorage);
  } catch {
    return null; // storage is blocked, so the key lasts until the page is reloaded
  }
}
