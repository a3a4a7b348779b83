// The dialog that adds, edits and removes a camera.

import { get, request, send, streamPath, temporaryName } from "../api.js";
import { el, openDialog } from "../dom.js";
import { sleep } from "../tasks.js";
import { cameraFields, withChanges } from "./fields.js";
import { cameraFinder } from "./finder.js";
import { followingSubstream, keepsPassword, needsPassword } from "./following.js";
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
  const atFirst = read();
  let paired = atFirst.source; // the address that the substream goes with
  let channels = [];
  const takenNames = async () => [...page.wall, ...(await get("streams")).map((stream) => stream.name)];
  const takenAtFirst = old ? [] : await takenNames();
  let suggestedName = (inputs.name.value = name ?? freeName(takenAtFirst));
  inputs.name.readOnly = page.wall.includes(name);

  const verb = old ? "Save" : "Add";
  const button = (classes, text, onclick) => el(`button${classes}`, { type: "button", onclick }, text);
  const problem = el("p.problem", { role: "alert" });
  const progress = el("p.hint", { role: "status" });
  const outcome = el("div.stack.outcome", {}, progress, problem);
  const anyway = button("", `${verb} anyway`, () => attempt(() => save(false)));
  anyway.hidden = true;
  const cancel = button(".push", "Cancel", () => dialog.close());
  const buttons = el(
    "div.links",
    {},
    old && button(".danger", "Remove", () => confirmRemoval(name, () => attempt(remove))),
    cancel,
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
  dialog.addEventListener("cancel", (event) => cancel.disabled && event.preventDefault());
  inputs.source.addEventListener("input", describePassword);
  inputs.source.addEventListener("change", followAddress);
  inputs.substream.addEventListener("input", () => (paired = read().source));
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
    cancel.disabled = false;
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
    if (urls) useUrls(...urls);
  }

  function useChannel(index) {
    useUrls(channels[index].source, channels[index].substream ?? "");
  }

  function useUrls(source, substream) {
    inputs.source.value = paired = source;
    inputs.substream.value = substream;
    describePassword();
  }

  /** Returns whether the substream now goes with the address. */
  function followAddress() {
    const { source, substream } = read();
    const following = followingSubstream(substream ?? "", paired, source);
    if (following === null) return false;
    if (following !== (substream ?? "")) inputs.substream.value = following;
    paired = source;
    return true;
  }

  function askAboutSubstream() {
    if (followAddress()) return;
    paired = read().source;
    inputs.substream.closest("details").open = true;
    inputs.substream.focus();
    throw new Error(`The Substream belongs to the earlier address. Change it, clear it, or press ${verb} to keep it.`);
  }

  function describePassword() {
    if (!old?.has_password) return;
    inputs.password.placeholder = keepsPassword(old, read().source) ? "unchanged" : "type it again";
  }

  function askForPassword() {
    if (!old || !needsPassword(old, read()) || /^(demo|browser|media)(:|$)/.test(read().source)) return;
    inputs.password.focus();
    throw new Error("Type the password again: the stored one is never sent to another address.");
  }

  /** Somebody else may have changed the camera since the dialog was opened. */
  async function settings() {
    return old ? withChanges(page.methods, await get(streamPath(name), signal), atFirst, read()) : read();
  }

  /** Turns a bare IP address into the camera's URLs. Returns whether there is now a channel to choose. */
  async function findStreams() {
    const { source, user, password } = read();
    if (source === old?.source || !isHost(source)) return false;
    if (inputs.maker.value) return Boolean(useMaker());
    askForPassword();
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
    const json = { headers: { "Content-Type": "application/json" }, body: JSON.stringify(await settings()) };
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
    askForPassword();
    await showPicture();
  }

  async function save(tryFirst) {
    const chosenName = inputs.name.value.trim();
    if (chosenName !== name) checkName(chosenName, await takenNames());
    const typed = read().source;
    if (!tryFirst && isHost(typed) && !inputs.maker.value) inputs.source.value = `rtsp://${typed}/`;
    const mustChoose = await findStreams();
    askForPassword();
    askAboutSubstream();
    const { source, user, password, method } = read();
    const changed = !old || source !== atFirst.source || user !== old.user || password;
    const tried = tryFirst && changed && source !== "browser";
    if (tried) await showPicture();
    if (mustChoose) {
      progress.textContent = `This is the first of its channels. Choose one, and press ${verb}.`;
      return inputs.channel.focus();
    }
    if (tried) {
      buttons.scrollIntoView({ block: "nearest" });
      await sleep(PICTURE_SHOWN_MS, signal);
      if (chosenName !== name) checkName(chosenName, await takenNames());
    }
    const body = await settings();
    if (!dialog.open) return;
    cancel.disabled = true; // from here on it could undo nothing
    let saved = await send("PUT", streamPath(name ?? chosenName), body);
    if (old && (chosenName !== name || method !== atFirst.method)) {
      const change = { name: chosenName, ...(method !== atFirst.method && { method }) };
      saved = await send("PATCH", streamPath(name), change);
    }
    if (saved.kind === "network") await dismissDemo(page);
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
