// A stream that the service knows by name.

import { get, streamPath } from "../api.js";
import { complain, el, iconButton } from "../dom.js";
import { editCamera } from "../wall/editor.js";
import { showViewer } from "./viewer.js";

const OUTPUTS = [
  ["MP4", "/stream.mp4"],
  ["MPEG-TS", "/stream.ts"],
  ["MJPEG", "/mjpeg"],
  ["Snapshot", "/snapshot.jpg"],
];

function rtspAddress(page, name) {
  const value = `rtsp://${location.hostname}:${page.rtsp_port}/${encodeURIComponent(name)}`;
  const input = el("input", { type: "text", readonly: true, value, onfocus: () => input.select() });
  const login = page.protected ? ", with any user name and a token as the password" : "";
  return el("label.field", {}, `RTSP${login}`, input);
}

/** `leading` are panels to put first. */
export async function showStream(page, name, leading = []) {
  const stream = await get(streamPath(name), page.signal);
  const afterEdit = (saved) => {
    if (!saved) location.assign("#/cameras");
    else if (saved.name === name) page.reload();
    else location.replace(`#/stream/${encodeURIComponent(saved.name)}`);
  };
  const edit = iconButton("edit", `Edit ${name}`, () => editCamera(page, name, afterEdit).catch(complain));
  const links = OUTPUTS.map(([text, rest]) =>
    el("a.button", { href: streamPath(name, rest), target: "_blank" }, text),
  );
  const hint = `Copy a link into VLC, ffmpeg or a recorder${page.protected ? ", and add ?token= with a token" : ""}.`;
  const outputs = el(
    "section.panel.stack",
    {},
    el("h2", {}, "For other tools"),
    el("div.links", {}, links),
    el("p.hint", {}, hint),
    page.rtsp_port && !page.wall.includes(name) && rtspAddress(page, name),
  );
  await showViewer(page, stream, {
    title: name,
    back: ["#/cameras", "All cameras"],
    actions: page.control ? [edit] : [],
    leading,
    panels: [outputs],
  });
}
