// The speed, and the route as a bare line. No map is fetched: a link opens the place elsewhere if it is followed.

import { get, streamPath } from "../api.js";
import { choices, el, setText } from "../dom.js";
import { prefer, preference } from "../preferences.js";
import { poll } from "../tasks.js";

const SVG = "http://www.w3.org/2000/svg";
const PER_METRE_A_SECOND = { "km/h": 3.6, mph: 3600 / 1609.344 };
const STALE_SECONDS = 2.5; // without a fix this near, no figure is shown
const BREAK_SECONDS = 10; // nor is a line drawn across such a gap
const [WIDTH, HEIGHT, MARGIN] = [300, 170, 12];
const LEAST_DEGREES = 0.002; // about 200 m, so that a standing car draws no scribble
// Some files must be read through for their GPS, so a few are asked for at a time, the nearest first.
const [FILES_A_BATCH, BATCHES_AROUND] = [5, 24];

export function createRoute(name, { state, seek }, signal) {
  const usual = /^en-(US|GB)/.test(navigator.language) ? ["mph", "km/h"] : ["km/h", "mph"];
  let units = preference("units", usual);
  let batches = new Map();
  let points = [];
  const [line, dot, drawing] = [
    shape("path", { class: "line" }),
    shape("circle", { class: "dot", r: 5 }),
    shape("svg", {
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      role: "img",
      "aria-label": "The route, with north up",
    }),
  ];
  drawing.append(line, dot);
  drawing.addEventListener("click", (event) => seek?.(nearestTo(event).position));
  const speed = el("strong.speed");
  const refusal = el("p.hint.losses");
  const place = el("span.hint.grow.place");
  const link = el("a.button.small", { target: "_blank", rel: "noreferrer" }, "Open in a map");
  const gpx = el("a.button.small", { href: streamPath(name, "/track.gpx"), download: "" }, "GPX");
  const chooser = choices(
    "Units",
    usual.toSorted().map((each) => [each, each]),
    (chosen) => prefer("units", (units = chosen)),
    ".joined.push",
  );
  chooser.select(units);
  const element = el(
    "section.panel.stack.route",
    { hidden: true },
    el("div.row", {}, el("h2", {}, "Route"), chooser.element),
    drawing,
    el("div.row", {}, place, link, gpx),
  );

  async function fetchNext() {
    const { segments, position, duration } = state();
    const here = Math.floor(segments.findLastIndex(({ start }) => start <= position) / FILES_A_BATCH);
    const wanted = Array.from(
      { length: 2 * BATCHES_AROUND },
      (_, i) => here + (i % 2 ? (i + 1) / 2 : -i / 2),
    );
    const batch = wanted.find((each) => segments[each * FILES_A_BATCH] && !batches.has(each));
    if (batch === undefined) return;
    const [start, end] = [batch, batch + 1].map((each) => segments[each * FILES_A_BATCH]?.start ?? duration);
    const asked = batches.set(batch, []);
    const found = await get(streamPath(name, `/track?start=${start}&end=${end}`), signal).catch((error) => {
      if (error.unreachable || error.status === 404) asked.delete(batch);
      if (error.status === 422) setText(refusal, `No route is shown, since ${error.message}.`);
      throw error;
    });
    asked.set(
      batch,
      found.filter(({ position }) => start <= position && position < end),
    );
    if (asked === batches) plot();
  }

  function plot() {
    points = projected([...batches.values()].flat().sort((a, b) => a.position - b.position));
    element.hidden = !points.length;
    const step = ({ x, y, position }, i) =>
      `${i && position - points[i - 1].position <= BREAK_SECONDS ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`;
    line.setAttribute("d", points.map(step).join(""));
  }

  function nearestTo({ clientX, clientY }) {
    const at = new DOMPoint(clientX, clientY).matrixTransform(drawing.getScreenCTM().inverse());
    const away = ({ x, y }) => Math.hypot(x - at.x, y - at.y);
    return points.reduce((best, point) => (away(point) < away(best) ? point : best));
  }

  poll(200, signal, fetchNext);
  return {
    element,
    speed,
    refusal,
    units: () => units,
    /** For another camera or drive, on whose timeline the fixes lie elsewhere. */
    forget() {
      batches = new Map();
      setText(refusal, "");
      plot();
    },
    /** Half way between two fixes it takes the earlier, as captions and reports do. */
    show(position) {
      const after = points.findIndex((point) => point.position >= position);
      const away = (point) => Math.abs(point.position - position);
      // A fix from beyond a gap is of another time.
      const jumps = state().segments.filter(({ jump }) => jump);
      const stretchOf = (at) => jumps.findLastIndex(({ start }) => start <= at + 1e-4);
      const [fix] = [after > 0 && points[after - 1], points.at(after)]
        .filter((point) => point && away(point) <= STALE_SECONDS)
        .filter((point) => stretchOf(point.position) === stretchOf(position))
        .sort((a, b) => away(a) - away(b));
      setText(
        speed,
        fix?.speed == null ? "" : `${Math.round(fix.speed * PER_METRE_A_SECOND[units])} ${units}`,
      );
      const [latitude, longitude] = fix ? [fix.latitude.toFixed(5), fix.longitude.toFixed(5)] : [];
      setText(place, fix ? `${latitude}, ${longitude}` : "No GPS fix here");
      link.hidden = !fix;
      dot.toggleAttribute("hidden", !fix);
      if (!fix) return;
      link.href = `https://www.openstreetmap.org/?mlat=${latitude}&mlon=${longitude}&zoom=17`;
      dot.setAttribute("transform", `translate(${fix.x} ${fix.y})`);
    },
  };
}

function shape(tag, attributes) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

/** The fixes, each with its `x` and `y` in the drawing. */
function projected(fixes) {
  if (!fixes.length) return [];
  const narrowing = Math.cos((fixes[0].latitude * Math.PI) / 180);
  const east = fixes.map(
    ({ longitude }) => (((longitude - fixes[0].longitude + 540) % 360) - 180) * narrowing,
  );
  const south = fixes.map(({ latitude }) => -latitude);
  const [across, down] = [east, south].map((values) => {
    const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
    return { middle: (low + high) / 2, reach: Math.max(high - low, LEAST_DEGREES) };
  });
  const scale = Math.min((WIDTH - 2 * MARGIN) / across.reach, (HEIGHT - 2 * MARGIN) / down.reach);
  return fixes.map((fix, i) => ({
    ...fix,
    x: WIDTH / 2 + scale * (east[i] - across.middle),
    y: HEIGHT / 2 + scale * (south[i] - down.middle),
  }));
}
