const STALL_MS = 2500;
// A player that has the stream again gets this long to go on by itself, or to start.
const RECOVERY_MS = 3000;
const START_MS = 12000;
const NOTICES = {
  live: "Connecting to the stream…",
  ended: "The stream has stopped. It will play here as soon as it is back.",
  stalled: "The stream is interrupted. It will play here as soon as it is back.",
  unreachable: "The stream is off the air. It will play here as soon as it is back.",
  offline: "The server cannot be reached. Trying again…",
};
const video = document.querySelector("video");
const notice = document.querySelector("p");
document.title = decodeURIComponent(location.pathname.split("/").at(-2));

// The token outlasts a reload, so that the viewer counts once. Some frames may store nothing.
const tokenKey = `midroll viewer ${location.pathname}`;
let viewer = "";
try {
  viewer = sessionStorage.getItem(tokenKey) ?? "";
} catch {}

let hls = null;
let isBroken = true;
let position = 0;
let movedAt = 0;
let restartAt = 0;

async function askForStream() {
  let status;
  try {
    const timeout = new AbortController();
    setTimeout(() => timeout.abort(), 5000);
    const reply = await fetch(`status.json?viewer=${viewer}`, { signal: timeout.signal });
    status = await reply.json();
  } catch {
    return "offline";
  }
  viewer = status.viewer;
  try {
    sessionStorage.setItem(tokenKey, viewer);
  } catch {}
  return status.stream;
}

function start() {
  const source = `index.m3u8?viewer=${viewer}`;
  isBroken = false;
  hls?.destroy();
  // hls.js comes first: Chromium says that it plays HLS, but ignores interstitials.
  if (Hls.isSupported()) {
    // Some origins give a segment a new address in each copy of the playlist.
    hls = new Hls({ ignorePlaylistParsingErrors: true });
    hls.on(Hls.Events.ERROR, (_, error) => (isBroken ||= error.fatal));
    hls.loadSource(source);
    hls.attachMedia(video);
  } else {
    video.src = source;
  }
  video.play().catch(() => {});
  position = video.currentTime;
  restartAt = performance.now() + START_MS;
}

function isPlayingOrPaused() {
  const isPaused = video.paused && !video.ended && !isBroken && video.readyState > 0;
  if (isPaused || (video.currentTime !== position && video.readyState > 2)) {
    movedAt = performance.now();
    restartAt = 0;
    notice.textContent = "";
  }
  position = video.currentTime;
  return movedAt > 0 && performance.now() - movedAt < STALL_MS;
}

async function watch() {
  if (isPlayingOrPaused()) return;
  const stream = await askForStream();
  if (isPlayingOrPaused()) return;
  notice.textContent = NOTICES[stream] ?? NOTICES.offline;
  if (stream !== "live") {
    restartAt = 0;
  } else if (isBroken || video.ended || (restartAt && performance.now() > restartAt)) {
    start();
  } else {
    restartAt ||= performance.now() + RECOVERY_MS;
  }
}

video.addEventListener("error", () => (isBroken = true));
video.addEventListener("timeupdate", isPlayingOrPaused);
(async () => {
  for (;;) {
    await watch().catch(() => (isBroken = true));
    await new Promise((done) => setTimeout(done, 1000));
  }
})();
