// The dialog that adds, edits and removes a camera.

import { get, request, send, streamPath, temporaryName } from "../api.js";
import { el, openDialog } from "../dom.js";
import { sleep } from "../tasks.js";
import { cameraFields } from "./fields.js";
import { cameraFinder } from "./finder.js";
import { isHost, makerUrls } from "./makers.js";
import { checkName, freeName } from "./typed.js";

const PICTURE_SHOWN_MS = 1500;

/** A failure of the camera, and not of the settings: it may only be switched off for now. */
class NoPicture extends Error {}

/** `name` is null for a new camera. Calls `onDone` with the saved stream, or with null after a removal. */
export async function editCamera(page, name, onDone) {
  const old = name === null ? null : await get(streamPath(name));
  const { rows, inputs, channelRow, read } = cameraFields(page.methods, old);
  const open = new AbortController();
  const { signal } = open;
  const services = new Map(); // where each camera that was found has its ONVIF service
  let channels = [];
  const takenNames = async () => [...page.wall, ...(await get("streams")).map((stream) => stream.name)];
  const takenAtFirst = old ? [] : await takenNames();
  let suggestedName = (inputs.name.value = freeName(takenAtFirst));

  const verb = old ? "Save" : "Add";
  const button = (classes, text, onclick) => el(`button${classes}`, { type: "button", onclick }, text);
  const problem = el("p.problem", { role: "alert" });
  const progress = el("p.hint", { role: "status" });
  const outcome = el("div.stack.outcome", {}, progress, problem);
  const anyway = button("", `${verb} anyway`, () => attempt(() => save(false)));
  anyway.hidden = true;
  const buttons = el(
    "div.links",
    {},
    old && button(".danger", "Remove", () => confirmRemoval(name, () => attempt(remove))),
    button(".push", "Cancel", () => dialog.close()),
    button("", "Try", () => inputs.source.reportValidity() && attempt(preview)),
    anyway,
    el("button.primary", {}, verb),
  );
  const sources = async () => (await get("streams")).map((stream) => stream.source);
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(() => save(true));
  };
  const form = el("form.stack", { onsubmit }, !old && cameraFinder(sources, pick), rows, outcome, buttons);
  const dialog = openDialog(old ? `Edit ${name}` : "Add a camera", form);
  inputs.name.select();
  dialog.addEventListener("close", () => open.abort());
  inputs.maker.addEventListener("change", useMaker);
  inputs.channel.addEventListener("change", () => useChannel(inputs.channel.selectedIndex));

  async function attempt(action) {
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    problem.textContent = "";
    anyway.hidden = true;
    outcome.querySelector("img")?.remove();
    try {
      await action();
    } catch (error) {
      progress.textContent = "";
      problem.textContent = error.message;
      anyway.hidden = !(error instanceof NoPicture);
    }
    buttons.scrollIntoView({ block: "nearest" });
    form.ariaBusy = null;
  }

  function pick(camera) {
    services.set(camera.host, camera.address);
    inputs.source.value = camera.host;
    inputs.maker.value = inputs.substream.value = "";
    channelRow.hidden = true;
    if (inputs.name.value === suggestedName) {
      inputs.name.value = suggestedName = freeName(takenAtFirst, camera.name || camera.model);
    }
    inputs.user.focus();
  }

  function useMaker() {
    const urls = inputs.maker.value && makerUrls(inputs.maker.value, inputs.source.value.trim());
    if (urls) [inputs.source.value, inputs.substream.value] = urls;
  }

  function useChannel(index) {
    inputs.source.value = channels[index].source;
    inputs.substream.value = channels[index].substream ?? "";
  }

  /** Turns a bare IP address into the camera's URLs. Returns whether there is now a channel to choose. */
  async function findStreams() {
    const { source, user, password } = read();
    if (source === old?.source || !isHost(source)) return false;
    if (inputs.maker.value) return Boolean(useMaker());
    progress.textContent = "Asking the camera for its streams…";
    const address = services.get(source) ?? source;
    channels = await send("POST", "cameras/channels", { address, user, password }, signal).catch((error) => {
      if (error.status !== 424) throw error;
      throw new NoPicture(`${error.message}. Without a maker, "${verb} anyway" saves rtsp://${source}/.`);
    });
    const label = ({ width, height }, i) => `${i + 1} of ${channels.length}${width ? `, ${width}×${height}` : ""}`;
    inputs.channel.replaceChildren(...channels.map((each, i) => el("option", {}, label(each, i))));
    channelRow.hidden = channels.length < 2;
    useChannel(0);
    return channels.length > 1;
  }

  async function showPicture() {
    progress.textContent = "Trying the camera…";
    const json = { headers: { "Content-Type": "application/json" }, body: JSON.stringify(read()) };
    const url = streamPath(name ?? temporaryName("new"), "/probe");
    const response = await request(url, { method: "POST", signal, ...json }).catch((error) => {
      throw error.status === 424 ? new NoPicture(error.message) : error;
    });
    const src = URL.createObjectURL(await response.blob());
    const picture = el("img.trial", { src, alt: "The camera's picture" });
    await picture.decode().finally(() => URL.revokeObjectURL(src));
    outcome.prepend(picture);
    progress.textContent = "The camera works.";
  }

  async function preview() {
    await findStreams();
    await showPicture();
  }

  async function save(tryFirst) {
    const chosenName = name ?? inputs.name.value.trim();
    if (!old) checkName(chosenName, await takenNames());
    const typed = read().source;
    if (!tryFirst && isHost(typed) && !inputs.maker.value) inputs.source.value = `rtsp://${typed}/`;
    const mustChoose = await findStreams();
    const { source, user, password } = read();
    const changed = source !== old?.source || user !== old.user || password;
    const tried = tryFirst && changed && source !== "browser";
    if (tried) await showPicture();
    if (mustChoose) {
      progress.textContent = `This is the first of its channels. Choose one, and press ${verb}.`;
      return inputs.channel.focus();
    }
    signal.throwIfAborted();
    const saved = await send("PUT", streamPath(chosenName), read());
    if (saved.kind === "network") await dismissDemo(page);
    if (tried) {
      buttons.scrollIntoView({ block: "nearest" });
      await sleep(PICTURE_SHOWN_MS, signal);
    }
    dialog.close();
    onDone(saved);
  }

  async function remove() {
    await send("DELETE", streamPath(name));
    dialog.close();
    onDone(null);
  }
}

/** Nobody asked for it: it only stood in while there was no camera. */
async function dismissDemo({ stand_in: name }) {
  const stands = (await get("streams")).some((stream) => stream.name === name && stream.kind === "demo");
  if (stands) await send("DELETE", streamPath(name));
}

function confirmRemoval(name, remove) {
  const keep = el("button.push", { onclick: () => dialog.close() }, "Keep");
  const confirm = el("button.danger", { onclick: () => (dialog.close(), remove()) }, "Remove camera");
  const text = el("p", {}, "Its address, password and settings will be forgotten.");
  const dialog = openDialog(`Remove ${name}?`, text, el("div.row", {}, keep, confirm));
}
