// The fields of the dialog that adds or edits a camera.

import { el, iconButton } from "../dom.js";
import { MAKERS } from "./makers.js";
import { withScheme } from "./typed.js";

const OUTAGES = { notice: "Send a notice", close: "Stop sending", hold: "Repeat the last picture" };
const ROTATIONS = { 0: "Not at all", 90: "90° clockwise", 180: "180°", 270: "90° anticlockwise" };

const field = (label, input, hint) =>
  el("div.field", {}, el("label.field", {}, label, input), hint && el("p.hint", {}, hint));
const textInput = (attributes) =>
  el("input", { type: "text", autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });
const toggle = (checked) => el("input.push", { type: "checkbox", role: "switch", checked });
const menu = (entries, chosen) =>
  el(
    "select",
    {},
    entries.map(([value, text]) => el("option", { value, selected: value === String(chosen) }, text)),
  );
const section = (title, open, ...rows) =>
  el("details", { open: Boolean(open) }, el("summary", {}, title), el("div.stack", {}, rows));

function revealable(row, input) {
  // Its name leaves out "password", which is the name of the field beside it.
  const button = iconButton("eye", "Show what is typed", () => {
    button.ariaPressed = input.type === "password";
    input.type = input.type === "password" ? "text" : "password";
  });
  button.ariaPressed = false;
  row.classList.add("revealable");
  row.append(button);
  return row;
}

/** `old` is the stream that is being edited, or null. `read` gives the settings for a PUT. */
export function cameraFields(methods, old) {
  const asSource = { type: "number", placeholder: "as the source" };
  const usualMethod = methods.find((each) => each.default).name;
  const inputs = {
    name: textInput({ required: true, autofocus: true, maxlength: 64 }),
    source: textInput({ required: true, value: old?.source, placeholder: "192.168.1.64 or rtsp://…" }),
    user: textInput({ value: old?.user }),
    password: el("input", {
      type: "password",
      autocomplete: "new-password",
      autocapitalize: "off",
      spellcheck: "false",
      placeholder: old?.has_password && "unchanged",
    }),
    maker: menu([["", "Any (ONVIF)"], ...Object.keys(MAKERS).map((each) => [each, each])]),
    channel: menu([]),
    method: menu(
      methods.map(({ name }) => [name, name]),
      old?.method ?? usualMethod,
    ),
    stayOn: toggle(old?.on_demand === false),
    sound: toggle(old?.sound ?? true),
    rotate: menu(Object.entries(ROTATIONS), old?.rotate),
    aspect: textInput({ value: old?.aspect, placeholder: "as the source, or 16:9" }),
    substream: textInput({ value: old?.substream }),
    height: el("input", { ...asSource, min: 16, value: old?.height }),
    fps: el("input", { ...asSource, min: 0, step: "any", value: old?.fps }),
    bitrate: el("input", { type: "number", placeholder: "as the picture needs", min: 32, value: old?.bitrate }),
    push: textInput({ value: old?.push, placeholder: "rtsp://server:8554/name" }),
    // A push that was set up without the check may go to a server that would not pass it.
    verify: toggle(old?.push ? old.push_verify : true),
    passthrough: toggle(old?.push_passthrough),
    compact: toggle(old?.push_compact),
    outage: menu(Object.entries(OUTAGES), old?.push_outage),
    unpacking: toggle(old?.rtsp_unpacking ?? true),
  };
  const channelRow = Object.assign(field("Channel", inputs.channel), { hidden: true });
  const rows = [
    field("Name", inputs.name),
    field("Address", inputs.source, "The camera's IP address, an RTSP, RTMP or HTTP URL, or demo to try it out."),
    el("div.pair", {}, field("User", inputs.user), revealable(field("Password", inputs.password), inputs.password)),
    field("Maker", inputs.maker),
    channelRow,
    el("label.row", {}, "Stay connected while nobody watches", inputs.stayOn),
    section(
      "Picture and sound",
      old && (old.rotate || old.aspect || !old.sound),
      el("div.pair", {}, field("Rotate", inputs.rotate), field("Aspect", inputs.aspect)),
      el("label.row", {}, "Take the camera's sound", inputs.sound),
      field("Substream", inputs.substream, "The URL of the camera's smaller stream, for its tile on the wall."),
    ),
    section(
      "Size, rate and push",
      old?.height || old?.fps || old?.bitrate || old?.push,
      el("div.pair", {}, field("Largest height", inputs.height), field("Largest frame rate", inputs.fps)),
      field("Largest bitrate, in kbit/s", inputs.bitrate, "It decides how fast a recorder's disk fills."),
      field("Push to", inputs.push, "Sends the enhanced stream on to an RTSP or RTMP server."),
      el("label.row", {}, "Check the certificate of an rtmps or rtsps server", inputs.verify),
      el("label.row", {}, "Push the camera's own stream while nothing needs doing", inputs.passthrough),
      el("label.row", {}, "Push fewer bits, for more CPU", inputs.compact),
      field("While the camera is down", inputs.outage),
    ),
    section(
      "Advanced",
      old && (old.method !== usualMethod || old.rtsp_unpacking === false),
      field("Method", inputs.method, "auto suits most cameras. The others are published methods, for one fault each."),
      el("label.row", {}, "Unpack RTSP video without FFmpeg", inputs.unpacking),
      el("p.hint", {}, "The picture comes a frame sooner. Turn it off if this camera's picture breaks up."),
      old?.rtsp_unpacking_fault && el("p.hint", {}, old.rtsp_unpacking_fault),
    ),
  ];
  const text = (input) => input.value.trim() || null;
  const read = () => ({
    source: withScheme(inputs.source.value.trim()),
    user: inputs.user.value || null,
    password: inputs.password.value || undefined,
    method: inputs.method.value,
    height: inputs.height.valueAsNumber || null,
    fps: inputs.fps.valueAsNumber || null,
    bitrate: inputs.bitrate.valueAsNumber || null,
    rtsp_unpacking: inputs.unpacking.checked,
    on_demand: !inputs.stayOn.checked,
    sound: inputs.sound.checked,
    rotate: Number(inputs.rotate.value),
    aspect: text(inputs.aspect),
    substream: withScheme(inputs.substream.value.trim()) || null,
    push: text(inputs.push),
    push_verify: Boolean(text(inputs.push)) && inputs.verify.checked,
    push_passthrough: Boolean(text(inputs.push)) && inputs.passthrough.checked,
    push_compact: inputs.compact.checked,
    push_outage: inputs.outage.value,
  });
  return { rows, inputs, channelRow, read };
}

/** The stream as it is now, with only those settings laid over it that were changed in the dialog. */
export function withChanges(methods, present, atFirst, typed) {
  const settings = Object.fromEntries(
    Object.entries(typed).map(([key, value]) => [key, value === atFirst[key] ? present[key] : value]),
  );
  // The method is changed by a PATCH, which brings its own tuning back.
  return { ...settings, method: present.method, params: chosenParams(methods, present) };
}

/** Without the defaults, which would otherwise be stored as if the user had chosen them. */
function chosenParams(methods, { method, params }) {
  const { properties } = methods.find((each) => each.name === method).schema;
  return Object.fromEntries(
    Object.entries(params).filter(([key, value]) => value !== properties[key].default),
  );
}
