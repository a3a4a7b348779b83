// A close-up beside the paused frame, with the means to judge it.

import { get, request } from "../api.js";
import { el, openDialog, paintSlider, setText } from "../dom.js";
import { poll } from "../tasks.js";
import { createCorners } from "./corners.js";

// In the order in which they are fetched.
const CAPTIONS = {
  all: "Close-up",
  paused: "Paused frame",
  earlier: "Earlier half of the frames",
  later: "Later half of the frames",
};

/** `subject` is `{crop, at}`. `keep({crop, sharpness, corners})`, if given, adds it to an incident, or throws. */
export function showCloseUp(path, subject, keep) {
  const open = new AbortController();
  const { signal } = open;
  const figures = Object.fromEntries(Object.entries(CAPTIONS).map(([name, text]) => [name, figure(text)]));
  const corners = createCorners(refresh);
  figures.paused.holder.append(corners.element);
  const sharpness = el("input", { type: "range", min: -1, max: 1, step: 0.1, value: 0, onchange: refresh });
  sharpness.addEventListener("input", () => paintSlider(sharpness));
  paintSlider(sharpness);
  const [halves, straight] = [0, 1].map(() => el("input", { type: "checkbox", role: "switch", onchange: refresh }));
  const bar = el("progress", { max: 1, "aria-label": "Progress" });
  const summary = el("p.hint", { role: "status" }, "Following the box through the frames…");
  const [warning, problem] = [el("p.notice"), el("p.problem", { role: "alert" })];
  const advice = el("p.hint", {}, "Rely only on what both halves show.");
  const save = el("button.primary", { onclick: () => figures.all.save() }, "Save as PNG");
  const add = el("button", { hidden: !keep, onclick: addToIncident }, "Add to incident");
  const close = el("button.push", { onclick: () => dialog.close() });
  const look = () => ({ sharpness: Number(sharpness.value), corners: straight.checked ? corners.places() : null });
  let busy = false;

  function urlOf(frames) {
    if (!halves.checked && ["earlier", "later"].includes(frames)) return null;
    const chosen = Object.entries(frames === "paused" ? {} : look()).filter(([, value]) => value !== null);
    return path(`/closeup.png?${new URLSearchParams({ ...subject, frames, ...Object.fromEntries(chosen) })}`);
  }

  /** One request at a time, always for the newest settings: giving one up would lose the tracking. */
  async function refresh() {
    corners.element.hidden = !straight.checked;
    figures.earlier.element.hidden = figures.later.element.hidden = advice.hidden = !halves.checked;
    if (busy) return;
    setBusy(true);
    setText(problem, "");
    const stale = () => Object.keys(figures).find((name) => urlOf(name) && urlOf(name) !== figures[name].url);
    try {
      for (let name; (name = stale()); ) {
        const url = urlOf(name);
        const response = await request(url, { signal });
        await figures[name].show(url, response);
        describe(JSON.parse(response.headers.get("X-Closeup")));
      }
    } catch (error) {
      if (!figures.all.url) setText(summary, "");
      setText(problem, error.message[0].toUpperCase() + error.message.slice(1));
    }
    setBusy(false);
  }

  function setBusy(now) {
    dialog.ariaBusy = busy = now;
    bar.removeAttribute("value");
    save.disabled = add.disabled = busy || Boolean(problem.textContent);
    setText(add, "Add to incident");
    setText(close, busy && !figures.all.url ? "Cancel" : "Close");
  }

  function describe({ frames_used: used, left_out: leftOut, first, last, warning: doubt }) {
    const others = Object.entries(leftOut).map(([reason, count]) => `${count} ${reason}`);
    const made = used > 1 ? `Rebuilt from ${used} frames over ${(last - first).toFixed(1)} s.` : "One frame.";
    setText(summary, others.length ? `${made} Left out: ${others.join(", ")}.` : made);
    setText(warning, doubt ?? "");
    sharpness.disabled = halves.disabled = used === 1;
  }

  function addToIncident() {
    try {
      keep({ crop: subject.crop, ...look() });
    } catch (error) {
      return setText(problem, error.message);
    }
    add.disabled = true;
    setText(add, "Added");
  }

  const dialog = openDialog(
    "Close-up",
    el("div.pictures", {}, ["paused", "all", "earlier", "later"].map((name) => figures[name].element)),
    bar,
    el("div", {}, summary, advice, problem),
    warning,
    el(
      "div.settings",
      {},
      el("label.row.sharpness", {}, "Sharpness", sharpness),
      el("label.row", {}, halves, "Compare halves"),
      el("label.row", {}, straight, "Straighten"),
    ),
    el("div.row", {}, save, add, close),
  );
  dialog.classList.add("closeup");
  dialog.addEventListener("close", () => {
    open.abort();
    for (const each of Object.values(figures)) each.forget();
  });
  refresh();
  close.focus();
  poll(250, signal, async () => {
    const { progress } = busy ? await get(path("/closeup"), signal) : {};
    if (busy && progress) bar.value = progress;
  });
}

function figure(caption) {
  const image = el("img", { alt: caption, hidden: true, draggable: "false" });
  const holder = el("div.holder", {}, image);
  let name = "";
  return {
    element: el("figure", {}, el("figcaption.hint", {}, caption), holder),
    holder,
    url: null,
    async show(url, response) {
      const picture = await response.blob();
      this.forget();
      name = decodeURIComponent(/filename\*=utf-8''(.*)/.exec(response.headers.get("Content-Disposition"))[1]);
      image.src = URL.createObjectURL(picture);
      await image.decode();
      holder.style.setProperty("--aspect", image.naturalWidth / image.naturalHeight);
      [image.hidden, this.url] = [false, url];
    },
    save: () => el("a", { href: image.src, download: name }).click(),
    forget: () => URL.revokeObjectURL(image.src),
  };
}
