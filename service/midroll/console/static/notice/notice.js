// Counts down to a channel's next ad, and through it: /notice?channel=NAME#key=READ_KEY
// It reads the ledger afresh each second, so a reload, a cancelled break or an outage needs no care.

const POLL_MS = 1000;
const PATIENCE_MS = 5000;
const GREETING_MS = 6000;
const CLOCK_MS = 60_000;
const AWAY_MS = 15_000;
const STANDING = ["scheduled", "claimed", "aired"];

// A plus stays a plus, as keys in base64 have them.
const given = new URLSearchParams(
  `${location.search.slice(1)}&${location.hash.slice(1).replace(/\+/g, "%2B")}`,
);
const channel = given.get("channel");
const path = `channels/${encodeURIComponent(channel)}`;
const key = String.fromCharCode(...new TextEncoder().encode(given.get("key") ?? ""));

let breaks = [];
let trouble = null;
let greeting = null;
let answeredAt = performance.now();
let clock = null;

class Refusal extends Error {}

async function get(resource) {
  const giveUp = new AbortController();
  setTimeout(() => giveUp.abort(), PATIENCE_MS);
  const response = await fetch(`v1/${resource}`, {
    headers: key ? { Authorization: `Bearer ${key}` } : {},
    cache: "no-store",
    signal: giveUp.signal,
  });
  if (response.status === 401) throw new Refusal("Add #key= and a read key to this address.");
  if (response.status === 404) throw new Refusal(`No channel is called “${channel}” yet.`);
  const reply = await response.json();
  if (!response.ok) throw new (response.status < 500 ? Refusal : Error)(reply.detail);
  return reply;
}

/** Breaks start by the service's clock, which this machine's may not match. */
async function setClock() {
  const asked = performance.now();
  const { now } = await get("time");
  clock = { setAt: asked, ahead: Date.parse(now) - (asked + performance.now()) / 2 };
}

async function greet() {
  const { broadcast } = await get(path);
  const onAir = broadcast && broadcast.status !== "ended";
  const seconds = (onAir ? broadcast : await get(`${path}/settings`)).lead_seconds;
  const words = seconds
    ? `Ads on ${channel} will show here, ${seconds} seconds ahead.`
    : `Ads on ${channel} start with no notice. Set one in the console's settings.`;
  greeting = { words, until: performance.now() + GREETING_MS };
}

async function poll() {
  try {
    if (!clock || performance.now() - clock.setAt > CLOCK_MS) await setClock();
    breaks = (await get(`${path}/breaks?order=desc&limit=10`)).breaks;
    if (!greeting) await greet();
    [trouble, answeredAt] = [null, performance.now()];
  } catch (error) {
    if (error instanceof Refusal) {
      [trouble, breaks] = [error.message, []];
    } else if (performance.now() - answeredAt > AWAY_MS) {
      trouble = "midroll is not answering, so an ad may come without notice.";
    }
  }
  setTimeout(poll, POLL_MS);
}

/** The break under way, or else the next. */
function nearest(now) {
  return breaks
    .filter((ad) => ad.clock === "live" && STANDING.includes(ad.status))
    .map((ad) => {
      const start = Date.parse(ad.started_at ?? ad.starts_at);
      return { start, end: start + 1000 * ad.duration_seconds };
    })
    .filter(({ end }) => end > now)
    .sort((one, other) => one.start - other.start)[0];
}

function minutes(milliseconds) {
  const seconds = Math.ceil(milliseconds / 1000);
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}

/** A kind, words and a countdown. */
function current() {
  const now = performance.now() + (clock?.ahead ?? 0);
  const ad = nearest(now);
  if (ad && ad.start > now) return ["coming", "Ad break in", minutes(ad.start - now)];
  if (ad) return ["running", "Ad break: back in", minutes(ad.end - now)];
  if (trouble) return ["trouble", trouble];
  if (greeting && performance.now() < greeting.until) return ["greeting", greeting.words];
  return [];
}

function draw() {
  const [kind = "", words = "", countdown = ""] = current();
  Object.assign(document.getElementById("notice"), { hidden: !kind, className: kind });
  document.getElementById("words").textContent = words;
  document.getElementById("countdown").textContent = countdown;
}

if (channel) poll();
else trouble = "Add ?channel= and your channel's name to this address.";
setInterval(draw, 200);
addEventListener("hashchange", () => location.reload());
