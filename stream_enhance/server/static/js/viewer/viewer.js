// One stream, large, with its controls. Cameras, recordings and the user's own camera all use it.

import { get, request, send, Silence, streamPath } from "../api.js";
import { PROMPT_MS } from "../deadline.js";
import { choices, complain, el, iconButton } from "../dom.js";
import { fillScreen, fullScreenButton, isFilling } from "../fullscreen.js";
import { icon } from "../icons.js";
import { Feed, TRANSPORTS } from "../picture/feed.js";
import { Stage } from "../picture/stage.js";
import { createZoom } from "../picture/zoom.js";
import { createMerge } from "../playback/merge.js";
import { createPlayer } from "../playback/player.js";
import { prefer, preference, tabMemory } from "../preferences.js";
import { Changes, poll } from "../tasks.js";
import { cameraControls } from "../wall/controls.js";
import { neighbours, wallClock } from "../wall/neighbours.js";
import { bindKeys } from "./keys.js";
import { isRecording, notices, obstacle, showState, statusPanel } from "./status.js";
import { streaksSuggestion } from "./suggestion.js";
import { mergeTuning, tuningPanel } from "./tuning.js";

const VIEWS = [
  ["original", "Original"],
  ["compare", "Compare"],
  ["enhanced", "Enhanced"],
];

/**
 * `back` is `[address, label]`. `actions` are extra elements for the heading; `leading` and `panels`, for the
 * top and the bottom of the side. `memory` is what the tab keeps over a reload.
 * `revive()` makes a temporary stream again after the service has forgotten it.
 */
export async function showViewer(page, first, options) {
  const { title, back, actions = [], leading = [], panels = [], revive } = options;
  const memory = options.memory ?? tabMemory(`stream.${first.name}`);
  const { signal } = page;
  const path = (rest) => streamPath(first.name, rest);
  let stream = first;
  let tuned = first;
  let pollError = null;
  let crop = null;
  // A camera is there to be watched. Anything else is first opened to see what the enhancing does.
  const isCamera = ["network", "camera"].includes(first.kind);
  const viewPreference = isCamera ? "camera-view" : "view";
  let view = preference(viewPreference, [isCamera ? "enhanced" : "compare", ...VIEWS.map(([value]) => value)]);
  let transport = preference("transport", Object.keys(TRANSPORTS));

  const stage = new Stage();
  const zoom = createZoom(stage, memory.saved.crop, { onCrop: play, onClick: () => player?.togglePlay() });
  const player = isRecording(stream)
    ? await createPlayer(page, stream, { stage, memory, crop: zoom.crop, look: () => ({ view, tuned }) })
    : null;
  const merge = player && createMerge(stage, player, mergedStill, signal, { path, crop: zoom.crop });
  player?.tools.append(merge.button);
  const feed = new Feed(stream.name, stage, { sound: player?.hasSound, signal, onChange: showHealth });
  const camera = player ? null : cameraControls(page, stream.name, stage, feed);
  const others = player || first.temporary ? null : neighbours(page, first.name);
  const changes = new Changes({
    send: async (list) => {
      let reply;
      for (const change of list) reply = await send("PATCH", path(), change);
      return reply;
    },
    merge: mergeTuning,
    show: (reply) => {
      tuning.show((tuned = reply));
      suggestion.show(reply);
      memory.save({ tuning: { method: reply.method, params: reply.params } });
    },
    fail: complain,
  });
  const tuning = tuningPanel(page, (change) => changes.push([change]));
  const suggestion = streaksSuggestion(page.control, (change) => changes.push([change]));
  const status = statusPanel(transport, (chosen) => {
    prefer("transport", (transport = chosen));
    play();
  });
  const views = choices("View", VIEWS, setView, ".joined");
  const badge = el("span.badge");
  const notice = el("p.notice", { role: "status" });
  const screen = el("div.screen", {}, stage.element, player?.transport);
  const showKeys = bindKeys(
    [
      ...(player ?? camera).shortcuts,
      ...(merge?.shortcuts ?? []),
      ...(others?.shortcuts ?? []),
      ...zoom.shortcuts,
      [
        "Compare, or show the result alone",
        { c: () => setView(view === "compare" ? "enhanced" : "compare") },
      ],
      ["Save a still", { s: saveStill }],
      ["Full screen", { f: () => fillScreen(!isFilling()) }],
    ],
    signal,
  );

  function setView(chosen) {
    prefer(viewPreference, (view = chosen));
    views.select(view);
    play();
  }

  function play() {
    if (signal.aborted) return;
    memory.save({ crop: (crop = zoom.crop()) });
    feed.play(view, transport, crop);
  }

  function stillUrl(shown, merged, more) {
    const query = { view: shown, ...(crop && { crop }), ...(merged && { merge: true }), ...more };
    return path(`/still.jpg?${new URLSearchParams(query)}`);
  }

  function mergedStill() {
    if (!changes.settled || view === "original") return null;
    const { position, camera, drive, mirrored } = player.state();
    return {
      url: stillUrl(view, true),
      view,
      crop,
      of: [position, camera, drive, mirrored, tuned.method, tuned.params],
    };
  }

  function showHealth() {
    // While frames arrive, a late status means only that they fill the link.
    const error = pollError instanceof Silence && feed.isLive ? null : pollError;
    feed.freshness.interval = stream.frame_interval;
    showState(badge, error ? null : stream, feed.isLive);
    status.show(error ? null : stream, feed);
    stage.aspect = stream.kind === "network" ? stream.stats.width / stream.stats.height : null;
    camera?.show(stream);
    player?.allowSound(feed.carriesSound);
    stage.explain(obstacle(stream, feed, error));
    const text = error ? "" : notices(stream, feed, view).join(" ");
    if (notice.textContent !== text) notice.textContent = text;
  }

  async function saveStill() {
    try {
      const shown = view === "original" ? view : "enhanced";
      const response = await request(stillUrl(shown, merge?.isOn(), player?.stillOptions?.()));
      const href = URL.createObjectURL(await response.blob());
      const [, name] = /filename\*=utf-8''(.*)/.exec(response.headers.get("Content-Disposition"));
      el("a", { href, download: decodeURIComponent(name) }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      complain(error);
    }
  }

  const backLink = el(
    "a.button.plain.square",
    { href: back[0], "aria-label": back[1], title: back[1] },
    icon("back"),
  );
  const keysButton = iconButton("keys", "Keys (?)", showKeys);
  keysButton.hidden = matchMedia("(pointer: coarse)").matches;
  const heading = el(
    "div.heading",
    {},
    el("div.row", {}, backLink, el("h1.clip", { title }, title), badge, actions, !player && wallClock(signal)),
    views.element,
    el(
      "div.row",
      {},
      camera?.elements,
      iconButton("still", "Save a still (S)", saveStill),
      others?.element,
      keysButton,
      fullScreenButton(signal, " (F)"),
    ),
  );
  const side = el(
    "aside.side.stack",
    {},
    leading,
    player?.drivesPanel,
    player?.routePanel,
    tuning.element,
    player?.exportPanel,
    status.element,
    panels,
  );
  page.render(title, el("div.viewer", {}, el("div.watch", {}, heading, screen, notice, suggestion.element), side));
  tuning.show(stream);
  setView(view);

  const refresh = async () => {
    stream = await changes.refresh(() => get(path(), signal, PROMPT_MS));
    if (pollError && !feed.isLive) play();
    pollError = null;
    showHealth();
  };
  poll(1000, signal, refresh, async (error) => {
    pollError = error;
    showHealth();
    if (error.status === 404) await revive?.()?.catch(complain);
  });
}
