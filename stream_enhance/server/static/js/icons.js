const SVG = "http://www.w3.org/2000/svg";
const SPEAKER = "M4 9.5v5h3.5L12 19V5L7.5 9.5z";

// Outlines on a 24 by 24 grid.
const PATHS = {
  alert: "M12 4 2.5 20h19zM12 10v4.5M12 17.4v.1",
  back: "m14.5 5-7 7 7 7",
  bin: "M4 7h16M9.5 7V4h5v3M6 7l1 13h10l1-13M10 11v5m4-5v5",
  camera: "M12 3a7 7 0 1 0 0 14 7 7 0 0 0 0-14zm0 4.5a2.5 2.5 0 1 0 0 5 2.5 2.5 0 0 0 0-5zM12 17v4m-4 0h8",
  close: "m6 6 12 12M18 6 6 18",
  download: "M12 4v11m-5-4.5 5 5 5-5M5 20h14",
  edit: "M4 20l1-4.5L16.5 4 20 7.5 8.5 19zM14 6.5l3.5 3.5",
  eye: "M2.5 12C5 7.5 8 5.5 12 5.5s7 2 9.5 6.5c-2.5 4.5-5.5 6.5-9.5 6.5S5 16.5 2.5 12zM12 9a3 3 0 1 0 0 6 3 3 0 0 0 0-6z",
  film: "M3 5h18v14H3zM7.5 5v14m9-14v14M3 12h4.5m9 0H21",
  folder: "M3 5h6.5l2 3H21v11H3z",
  fullscreen: "M4 9V4h5m6 0h5v5m0 6v5h-5m-6 0H4v-5",
  grip: "m9 8-4 4 4 4m6-8 4 4-4 4",
  keys: "M2.5 6h19v12h-19zM6.5 10h.1m3.5 0h.1m3.6 0h.1m3.5 0h.1M8 14.5h8",
  lock: "M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3",
  loop: "M4 11V7h15m-3-3 3 3-3 3m4 3v4H5m3-3-3 3 3 3",
  merge: "m12 4 9 4.5-9 4.5-9-4.5zM3 12.5l9 4.5 9-4.5M3 16.5l9 4.5 9-4.5",
  minus: "M5 12h14",
  muted: `${SPEAKER}M16 9.5l5 5m0-5-5 5`,
  next: "m6 6 8 6-8 6zM18 6v12",
  pause: "M7 5h2.5v14H7zM14.5 5H17v14h-2.5z",
  play: "m7 4.5 12 7.5-12 7.5z",
  plus: "M12 5v14M5 12h14",
  previous: "m18 6-8 6 8 6zM6 6v12",
  sound: `${SPEAKER}M15.5 9a4 4 0 0 1 0 6m2.5-9a8 8 0 0 1 0 12`,
  still: "M3 7.5h4L9 5h6l2 2.5h4V19H3zm9 2a3.3 3.3 0 1 0 0 6.6 3.3 3.3 0 0 0 0-6.6z",
  upload: "M12 16V5M7 9.5l5-5 5 5M5 20h14",
  wall: "M3 5h7.5v5.5H3zM13.5 5H21v5.5h-7.5zM3 13.5h7.5V19H3zM13.5 13.5H21V19h-7.5z",
};

export function icon(name) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("class", "icon");
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", PATHS[name]);
  return svg;
}
