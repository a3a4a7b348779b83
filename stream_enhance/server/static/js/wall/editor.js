// The dialog that adds, edits and removes a camera.

import { get, send, streamPath } from "../api.js";
import { el, openDialog } from "../dom.js";

/** `name` is null for a new camera. Calls `onDone` with the saved stream, or with null after a removal. */
export async function editCamera(page, name, onDone) {
  const old = name === null ? null : await get(streamPath(name));
  const { rows, read } = cameraFields(page.methods, old);
  const problem = el("p.problem", { role: "alert" });
  const save = el("button.primary", {}, old ? "Save" : "Add");
  const cancel = el("button.push", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const remove =
    old &&
    el("button.danger", { type: "button", onclick: () => confirmRemoval(name, removeCamera) }, "Remove");
  const form = el("form.stack", { onsubmit: submit }, rows, problem, el("div.row", {}, remove, cancel, save));
  const dialog = openDialog(old ? `Edit ${name}` : "Add a camera", form);

  async function attempt(action) {
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    problem.textContent = "";
    try {
      const result = await action();
      dialog.close();
      onDone(result);
    } catch (error) {
      problem.textContent = error.message;
    }
    form.ariaBusy = null;
  }

  function submit(event) {
    event.preventDefault();
    attempt(async () => {
      const { name: typed, ...settings } = read();
      if (!old) await checkIsFree(typed, page.wall);
      return send("PUT", streamPath(name ?? typed), settings);
    });
  }

  function removeCamera() {
    attempt(() => send("DELETE", streamPath(name)));
  }
}

/** PUT would replace a camera of the same name without a word. */
async function checkIsFree(name, elsewhere) {
  // These would change the URL's meaning before the service could refuse them.
  if (/[/\\?#%]|^\.{0,2}$/.test(name))
    throw new Error("A name needs a letter or digit, and none of / \\ ? # %");
  const taken = [...elsewhere, ...(await get("streams")).map((stream) => stream.name)];
  if (taken.includes(name)) throw new Error(`There is already a camera named ${name}.`);
}

/** Without the defaults, which would otherwise be stored as if the user had chosen them. */
function chosenParams(methods, { method, params }) {
  const { properties } = methods.find((each) => each.name === method).schema;
  return Object.fromEntries(
    Object.entries(params).filter(([key, value]) => value !== properties[key].default),
  );
}

function confirmRemoval(name, remove) {
  const keep = el("button.push", { onclick: () => dialog.close() }, "Keep");
  const confirm = el("button.danger", { onclick: () => (dialog.close(), remove()) }, "Remove camera");
  const text = el("p", {}, "Its address, password and settings will be forgotten.");
  const dialog = openDialog(`Remove ${name}?`, text, el("div.row", {}, keep, confirm));
}

function cameraFields(methods, old) {
  const typed = { type: "text", autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  const field = (label, input, hint = "") =>
    el("div.field", {}, el("label.field", {}, label, input), el("p.hint", {}, hint));
  const name = el("input", { ...typed, required: true, maxlength: 64, placeholder: "Front door" });
  const source = el("input", {
    ...typed,
    required: true,
    value: old?.source,
    placeholder: "rtsp://camera.local/stream",
  });
  const user = el("input", { ...typed, value: old?.user });
  const password = el("input", {
    type: "password",
    autocomplete: "new-password",
    placeholder: old?.has_password && "unchanged",
  });
  const method = el(
    "select",
    {},
    methods.map((each) =>
      el("option", { selected: old ? each.name === old.method : each.default }, each.name),
    ),
  );
  const height = el("input", { type: "number", min: 16, value: old?.height, placeholder: "as the source" });
  const fps = el("input", {
    type: "number",
    min: 0,
    step: "any",
    value: old?.fps,
    placeholder: "as the source",
  });
  const stayOn = el("input.push", { type: "checkbox", role: "switch", checked: old?.on_demand === false });
  const push = el("input", { ...typed, value: old?.push, placeholder: "rtsp://server:8554/name" });
  const more = el(
    "div.stack",
    {},
    el("div.pair", {}, field("Largest height", height), field("Largest frame rate", fps)),
    field("Push to", push, "Sends the enhanced stream on to an RTSP or RTMP server."),
  );
  return {
    rows: [
      !old && field("Name", name),
      field("Address", source, "An RTSP, RTMP, HLS or MJPEG address, or demo to try it out."),
      el("div.pair", {}, field("User", user), field("Password", password)),
      field("Method", method),
      el("label.row", {}, "Stay connected while nobody watches", stayOn),
      el(
        "details",
        { open: Boolean(old?.height || old?.fps || old?.push) },
        el("summary", {}, "Size, rate and push"),
        more,
      ),
    ],
    read: () => ({
      name: name.value.trim(),
      source: source.value.trim(),
      user: user.value || null,
      password: password.value || undefined,
      method: method.value,
      params: method.value === old?.method ? chosenParams(methods, old) : {},
      height: height.valueAsNumber || null,
      fps: fps.valueAsNumber || null,
      on_demand: !stayOn.checked,
      push: push.value.trim() || null,
    }),
  };
}
