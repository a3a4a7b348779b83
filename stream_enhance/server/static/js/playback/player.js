// The transport bar of a file. The service does the playing; this shows its place and sends it changes.

import { get, send, streamPath } from "../api.js";
import { choices, complain, el, iconButton, relabel, setText } from "../dom.js";
import { clock, day, timeOfDay } from "../format.js";
import { Changes, onAbort, poll, sleep } from "../tasks.js";
import { drivesPanel } from "./drives.js";
import { exportPanel } from "./marks.js";
import { cameraName } from "./range.js";
import { createRoute } from "./route.js";
import { momentAt, timeAt } from "./segments.js";
import { createTimeline } from "./timeline.js";

const RATES = [0.25, 0.5, 1, 1.5, 2, 4];
const GAP_SECONDS = 1; // a picture that stays for longer stops the clock

export async function createPlayer(page, stream, { stage, memory, crop, look }) {
  const { signal, control } = page;
  const url = streamPath(stream.name, "/playback");
  let state = await firstState(page, stream);
  let laidOut = state;
  let knownAt = performance.now();
  let [refused, merged] = [null, false];
  const hasSound = state.has_sound;
  const isStill = () => state.paused || state.ended;
  const now = () => ({ ...state, position: position(), shown: shown() });
  const clamp = (seconds) => Math.min(Math.max(seconds, 0), state.duration);
  // Between two replies the place is estimated, but never far: the service may have stopped.
  const position = () =>
    clamp(state.position + (isStill() ? 0 : Math.min(performance.now() - knownAt, 1000) / 1000) * state.rate);
  // The time, speed and place are those of the picture on screen, as in a caption.
  const shown = () => (isStill() || state.position - state.shown > GAP_SECONDS ? state.shown : position());
  const know = (news) => {
    state = { ...state, position: position(), shown: news.position ?? shown(), ...news };
    knownAt = performance.now();
    if (news.segments && layoutOf(news) !== layoutOf(laidOut)) layOut();
    if (news.no_footage && !news.camera.includes("+")) {
      refused = { camera: news.no_footage, at: timeAt(state.segments, news.shown) };
    }
    if (news.no_footage) showCamera();
    draw();
    remember();
  };
  const changes = new Changes({
    send: (body) => send("PATCH", url, body),
    merge,
    show: know,
    fail: complain,
  });
  const change = (body) => {
    refused = null;
    know(body);
    changes.push(body);
  };

  const seek = (seconds) => change({ position: clamp(seconds) });
  const skip = (seconds) => () => seek(position() + seconds);
  const step = (frames) => () => change({ step: frames, paused: true });
  const togglePlay = () => change(state.ended ? { position: 0, paused: false } : { paused: !state.paused });
  const chooseCamera = (camera, nearest = false) => {
    refused = null;
    changes.push({ camera, nearest });
  };
  const nextCamera = () => {
    const views = viewsOf(state.cameras);
    const from = refused?.camera ?? state.camera;
    if (views.length) chooseCamera(views[(views.indexOf(from) + 1) % views.length]);
  };
  // Of two side by side it is the second that may need it: a rear camera often records as a mirror shows.
  const toMirror = () => state.camera?.split("+").at(-1) ?? "";
  const toggleMirror = () => {
    const others = state.mirrored.filter((name) => name !== toMirror());
    change({ mirrored: others.length < state.mirrored.length ? others : [...others, toMirror()] });
  };
  const nextLocked = () => {
    const stretch = state.locked.find(({ start }) => start > position() + 0.05) ?? state.locked[0];
    if (stretch) seek(stretch.start);
  };
  const toggleLoop = () => change({ loop: !state.loop });
  const slower = () => change({ rate: RATES.findLast((rate) => rate < state.rate) ?? RATES[0] });
  const faster = () => change({ rate: RATES.find((rate) => rate > state.rate) ?? RATES.at(-1) });
  const toggleSound = () => {
    stage.muted = !stage.muted;
    draw();
  };

  const timeline = createTimeline(stream.name, control, seek, signal);
  const route = createRoute(stream.name, { state: now, seek: control ? seek : null }, signal);
  const onScreen = () => ({ ...look(), merged });
  const exporting = control
    ? exportPanel(stream, { state: now, crop, look: onScreen, timeline, memory, units: route.units }, signal)
    : null;
  const [when, file, cameraRow, skipped] = [
    el("strong.when"),
    el("span.file.clip"),
    el("div.cameras"),
    el("p.hint.clip"),
  ];
  const lock = el("span.badge.locked", { title: "The camera protected this part" }, "Locked");
  const recovered = el(
    "span.badge.recovered",
    {
      title: "The camera never finished this file. Its pictures were found again, and the file is unchanged",
    },
    "Recovered",
  );
  const losses = el("p.hint.losses");
  const lapse = el("span.badge", { title: "The camera took fewer pictures than are played" }, "Time-lapse");
  const noFootage = el("p.grow", { role: "status" });
  const toNearest = el("button.small", { onclick: () => chooseCamera(refused.camera, true) }, "Show its nearest");
  const unrecorded = el("div.row.unrecorded", {}, noFootage, toNearest);
  const mirror = el(
    "button.small.mirror",
    { title: "Mirror this camera (X)", onclick: toggleMirror },
    "Mirror",
  );
  const toLocked = iconButton("lock", "Next locked clip (N)", nextLocked);
  const tools = el("div.row.tools", {}, cameraRow, mirror);
  const play = iconButton("pause", "Pause (Space)", togglePlay);
  const steps = [
    iconButton("previous", "Previous frame (,)", step(-1)),
    iconButton("next", "Next frame (.)", step(1)),
  ];
  const time = el("span.clock");
  const rateOptions = [...new Set([...RATES, state.rate])].map((value) =>
    el("option", { value }, `${value}×`),
  );
  const rate = el(
    "select.push",
    { "aria-label": "Speed", onchange: () => change({ rate: Number(rate.value) }) },
    rateOptions,
  );
  const loop = iconButton("loop", "Loop (R)", toggleLoop);
  const sound = iconButton("muted", "Turn sound on (M)", toggleSound);
  for (const each of [play, ...steps, rate, loop, mirror, toLocked]) each.disabled = !control;
  sound.hidden = !hasSound;
  // Whoever opened a recording expects its sound. A looping file that greets every visitor stays quiet.
  stage.muted = !stream.temporary;

  /** For another camera or drive, or when the folder has changed. */
  function layOut() {
    const { cameras } = state;
    laidOut = state;
    timeline.layOut(state);
    route.forget();
    exporting?.chosen.draw();
    toLocked.hidden = !state.locked.length;
    exporting?.place();
    if (cameraRow.dataset.names !== String(cameras)) {
      cameraRow.dataset.names = cameras;
      const named = viewsOf(cameras).map((name) => [name, viewLabel(name, cameras), "Camera (V)"]);
      cameraRow.replaceChildren(cameras.length ? choices("Camera", named, chooseCamera).element : "");
    }
    showCamera();
    skipped.title = state.skipped.map(({ name, cause }) => `${name} (${cause})`).join(", ");
    setText(skipped, skipped.title && `Left out: ${skipped.title}`);
  }

  function showCamera() {
    for (const input of cameraRow.querySelectorAll("input")) {
      Object.assign(input, { checked: input.value === state.camera, disabled: !control });
    }
  }

  function remember() {
    const { position, paused, rate, loop, camera, drive, mirrored } = now();
    memory.save({
      place: { position, paused, rate, loop, camera, drive, ...(mirrored.length && { mirrored }) },
    });
  }

  function draw() {
    const moment = momentAt(state.segments, shown());
    setText(when, moment.time ? `${day(moment.time)} ${timeOfDay(moment.time, true)}` : "");
    setText(file, (file.title = moment.file));
    lock.hidden = !state.locked.some(({ start, end }) => start <= position() && position() < end);
    recovered.hidden = !moment.recovered;
    setText(losses, moment.losses.join(" "));
    lapse.hidden = moment.pace === 1;
    const { camera, at } = refused ?? { camera: state.no_footage, at: "this moment" };
    setText(noFootage, camera ? `There is no footage from the ${cameraName(camera)} at ${at}.` : "");
    [unrecorded.hidden, toNearest.hidden] = [!camera, !refused];
    mirror.ariaPressed = state.mirrored.includes(toMirror());
    route.show(shown());
    exporting?.draw();
    timeline.show(position());
    setText(time, `${clock(position(), 2)} / ${clock(state.duration)}`);
    relabel(play, ...(isStill() ? ["play", "Play (Space)"] : ["pause", "Pause (Space)"]));
    if (sound.disabled) relabel(sound, "muted", "JPEG pictures have no sound");
    else relabel(sound, ...(stage.muted ? ["muted", "Turn sound on (M)"] : ["sound", "Mute (M)"]));
    if (rate.dataset.shown !== String(state.rate)) rate.value = rate.dataset.shown = state.rate;
    loop.ariaPressed = state.loop;
  }

  layOut();
  // The viewer's own poll reports a service that does not answer.
  poll(500, signal, () => changes.refresh(() => get(url, signal)));
  poll(100, signal, draw);
  onAbort(signal, remember);
  const tenths = Object.fromEntries(
    [..."0123456789"].map((key) => [key, () => seek((state.duration * key) / 10)]),
  );
  const shortcuts = [
    ["Play or pause", { " ": togglePlay, k: togglePlay }],
    ["Back or on 5 seconds", { ArrowLeft: skip(-5), ArrowRight: skip(5) }],
    ["Back or on 10 seconds", { j: skip(-10), l: skip(10) }],
    ["Previous or next frame", { ",": step(-1), ".": step(1) }],
    ["Slower or faster", { "<": slower, ">": faster }],
    ["Start or end", { Home: () => seek(0), End: () => seek(state.duration) }],
    ["Jump to a tenth of the length", tenths, ["0 to 9"]],
    ["Loop", { r: toggleLoop }],
    ["Next camera", { v: nextCamera }],
    ["Mirror the camera", { x: toggleMirror }],
    ["Next locked clip", { n: nextLocked }],
  ];
  return {
    hasSound,
    allowSound: (allowed) => (sound.disabled = !allowed),
    state: now,
    settled: () => changes.settled,
    togglePlay: () => control && togglePlay(),
    pause: () => control && change({ paused: true }),
    tools,
    merging: (on) => (merged = on),
    stillOptions: () => exporting?.labelling(),
    keepCloseUp: exporting?.chosen.keepCloseUp,
    routePanel: route.element,
    drivesPanel: drivesPanel(
      stream.name,
      state.drive ?? "",
      control,
      (drive) => changes.push({ drive }),
      signal,
    ),
    transport: el(
      "div.transport",
      {},
      timeline.element,
      el("div.row", {}, play, steps, time, rate, toLocked, loop, sound),
      el(
        "div.row.whereabouts",
        {},
        el("div.row.moment", {}, when, route.speed, file, lock, recovered, lapse),
        tools,
      ),
      unrecorded,
      losses,
      route.refusal,
      skipped,
    ),
    exportPanel: exporting?.element,
    shortcuts: [
      ...(control ? [...shortcuts, ...exporting.shortcuts] : []),
      ["Sound on or off", { m: toggleSound }],
    ],
  };
}

/** Each camera, and then the main one beside the next. */
const viewsOf = (cameras) => (cameras.length ? [...cameras, `${cameras[0]}+${cameras[1]}`] : []);

function viewLabel(view, cameras) {
  if (view.includes("+")) return cameras.length > 2 ? "First two" : "Both";
  return view[0].toUpperCase() + view.slice(1);
}

const layoutOf = ({ camera, drive, duration, segments }) =>
  String([camera, drive, duration, segments.length]);

/** A large card that was named on the command line takes a while to open. */
async function firstState({ signal, render }, { name }) {
  for (;;) {
    try {
      return await get(streamPath(name, "/playback"), signal);
    } catch (error) {
      if (error.status !== 409) throw error;
    }
    const { error } = await get(streamPath(name), signal);
    if (error) throw new Error(error);
    render(name, el("div.empty", {}, el("div.spinner"), el("p", {}, `Opening ${name}`)));
    await sleep(500, signal);
  }
}

/** Steps add up, and a seek or a play overrules the steps before it. */
function merge({ step: earlierSteps = 0, ...earlier }, { step: laterSteps = 0, ...later }) {
  const step = "position" in later || later.paused === false ? laterSteps : earlierSteps + laterSteps;
  return { ...earlier, ...later, ...(step && { step }) };
}
