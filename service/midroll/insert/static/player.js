const SOURCE = "index.m3u8";
const RETRY_MS = 3000;
const video = document.querySelector("video");
const notice = document.querySelector("p");
document.title = decodeURIComponent(location.pathname.split("/").at(-2));
video.addEventListener("playing", () => (notice.textContent = ""));

function retry(play) {
  notice.textContent = "The stream is not available. It will start here as soon as it is.";
  setTimeout(play, RETRY_MS);
}

function playWithHlsJs() {
  const hls = new Hls();
  hls.on(Hls.Events.ERROR, (_, error) => {
    if (!error.fatal) return;
    hls.destroy();
    retry(playWithHlsJs);
  });
  hls.loadSource(SOURCE);
  hls.attachMedia(video);
}

// hls.js comes first: Chromium says that it plays HLS, but ignores interstitials.
if (Hls.isSupported()) {
  playWithHlsJs();
} else {
  video.addEventListener("error", () => retry(() => video.load()));
  video.src = SOURCE;
}
