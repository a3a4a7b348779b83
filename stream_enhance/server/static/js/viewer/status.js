// How a stream is doing, in words and figures.

import { el, setText } from "../dom.js";
import { lastSeen, plural } from "../format.js";
import { TRANSPORTS } from "../picture/feed.js";

const STATES = {
  idle: "Idle",
  connecting: "Connecting",
  live: "Live",
  reconnecting: "No signal",
  overloaded: "Overloaded",
  stalled: "No picture",
  unreachable: "Unreachable",
};

export const isRecording = (stream) => ["file", "media"].includes(stream.kind);

/** `stream` is null when its process does not answer. */
export function showState(badge, stream, hasFreshPicture) {
  let state = stream?.state ?? "unreachable";
  if (state === "live" && (stream.stalled || !hasFreshPicture)) state = "stalled";
  else if (state === "live" && stream.stats.overloaded) state = "overloaded";
  badge.dataset.state = state;
  setText(badge, state === "live" && isRecording(stream) ? "File" : (STATES[state] ?? state));
}

export function statusPanel(transport, onTransport) {
  const figure = (name, title) => el("div", { title }, el("dt", {}, name), el("dd", {}, "–"));
  const figures = [
    figure("Frame rate", "Frames enhanced each second"),
    figure("Delay", "From a frame's arrival at the service to this screen, without the time on the network"),
    figure("Dropped", "Frames skipped to keep the picture current"),
  ];
  const details = el("p.hint.clip");
  const menu = el(
    "select.push",
    { "aria-label": "Transport", onchange: () => onTransport(menu.value) },
    Object.entries(TRANSPORTS).map(([value, text]) => el("option", { value }, text)),
  );
  menu.value = transport;
  let inUse = null;
  return {
    element: el("section.panel.stack", {}, el("dl.figures", {}, figures), el("div.row", {}, details, menu)),
    /** `stream` is null when its process does not answer. */
    show(stream, feed) {
      if (!stream) {
        for (const each of figures) setText(each.lastChild, "–");
        return setText(details, "");
      }
      const { state, stats } = stream;
      if (feed.transport && feed.transport !== inUse) menu.value = feed.transport;
      inUse = feed.transport;
      const running = state === "live" && stats.fps > 0 && feed.isLive;
      const values = [
        running ? `${Math.round(stats.fps)} fps` : "–",
        running ? `${Math.round(stats.delay_ms + feed.delay)} ms` : "–",
        stats.dropped.toLocaleString(),
      ];
      figures.forEach((each, i) => setText(each.lastChild, values[i]));
      const size = stats.width ? [`${stats.width}×${stats.height}`] : [];
      const direct = stats.passthrough && !stats.encoders ? ["direct"] : [];
      setText(details, [...size, plural(stats.viewers, "viewer"), ...direct].join(" · "));
    },
  };
}

/** What the user should know while there is a picture, most urgent first. */
export function notices(stream, feed, view) {
  const { overloaded, fps, source_fps: sourceFps } = stream.stats;
  return [
    overloaded &&
      stream.state === "live" &&
      `The processor cannot keep up: ${Math.round(fps)} of ${Math.round(sourceFps)} frames a second are shown. ` +
        overloadAdvice(stream, view),
    feed.notice,
    stream.push_error && `The push is failing: ${stream.push_error}`,
    stream.push_warning,
    stream.bitrate_warning,
    stream.substream_error && `The substream is failing, so the wall shows the main stream: ${stream.substream_error}`,
  ].filter(Boolean);
}

/** Only what this page has a control for. */
function overloadAdvice(stream, view) {
  if (view === "compare") return "Choose Enhanced, which takes less work than Compare.";
  if (isRecording(stream))
    return "Choose a lower speed, or step through the frames. An export keeps every frame.";
  return stream.temporary ? "" : "Edit the camera and lower its height.";
}

/** Why there is no picture, or null. */
export function obstacle(stream, feed, pollError) {
  if (pollError?.status === 404) return { title: "This stream is gone", cause: pollError.message };
  if (pollError) return { title: "No connection", cause: `${pollError.message} Trying again.` };
  if (feed.failure) return { title: "No picture", cause: feed.failure };
  if (feed.silent) return { title: "The picture has stopped", cause: "Nothing is arriving. Reconnecting." };
  const since = isRecording(stream) ? "" : lastSeen(stream.last_seen);
  if (stream.stalled) return { title: "The picture has stopped", cause: "The camera is sending nothing.", since };
  if (stream.state === "live") return null;
  return stream.error ? { title: "No signal", cause: stream.error, since } : { title: "Connecting to the source" };
}
