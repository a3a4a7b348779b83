// The service's exports, with progress. They go on when the user leaves the page.

import { get, send } from "../api.js";
import { complain, el, iconButton, relabel, setText } from "../dom.js";
import { bytes } from "../format.js";
import { icon } from "../icons.js";
import { confirmDeleting } from "../library/confirm.js";
import { poll } from "../tasks.js";

/**
 * With the name of a `stream`, only the exports that were made from the files that it plays.
 * `onEnd(id, done)` is told of each that is done, has failed or was cancelled.
 */
export function exportList(signal, { stream, onCount = () => {}, onEnd = () => {} }) {
  const element = el("div.jobs.stack");
  const rows = new Map();
  const removed = new Set();
  let lastAdded = 0;

  function drop(id) {
    rows.get(id)?.element.remove();
    rows.delete(id);
    onEnd(id, false);
    onCount(rows.size);
  }

  async function remove(id) {
    await send("DELETE", `exports/${id}`);
    removed.add(id);
    drop(id);
  }

  function show(job) {
    if (removed.has(job.id)) return;
    if (!rows.has(job.id)) {
      rows.set(
        job.id,
        exportRow(job, () => remove(job.id)),
      );
      element.prepend(rows.get(job.id).element);
      onCount(rows.size);
    }
    rows.get(job.id).show(job);
    if (!isWorking(job.state)) onEnd(job.id, job.state === "done");
  }

  poll(1000, signal, async () => {
    const asked = performance.now();
    const jobs = await get(stream ? `exports?${new URLSearchParams({ stream })}` : "exports", signal);
    jobs.forEach(show);
    if (asked > lastAdded) for (const id of rows.keys()) if (!jobs.some((job) => job.id === id)) drop(id);
  });
  return {
    element,
    isWorkingOn: (id) => isWorking(rows.get(id)?.element.dataset.state),
    add(job) {
      lastAdded = performance.now();
      show(job);
      rows.get(job.id).element.scrollIntoView({ block: "nearest" });
    },
  };
}

const isWorking = (state) => ["queued", "running"].includes(state);

const kindOf = ({ unchanged, incident, best, method }) =>
  unchanged ? "unchanged" : incident ? "incident" : best ? `${method}, merged` : method;

function exportRow({ name }, onRemove) {
  const state = el("p.hint");
  const progress = el("progress", { "aria-label": `Export of ${name}` });
  const download = el(
    "a.button.square",
    { download: name, title: "Download", "aria-label": `Download ${name}` },
    icon("download"),
  );
  const track = el("a.button.small", { download: "", "aria-label": `GPS track of ${name}` }, "GPX");
  const warning = "The export is deleted from the service for good. The recording stays as it is.";
  const remove = iconButton("close", "Cancel export", () =>
    element.dataset.state === "done"
      ? confirmDeleting(name, [el("p", {}, warning)], onRemove)
      : onRemove().catch(complain),
  );
  const words = el("div.clip.grow", {}, el("p.clip", { title: name }, name), state);
  const problem = el("p.problem");
  const missing = el("p.hint.missing");
  const heading = el("div.row", {}, words, track, download, remove);
  const element = el("div.job", {}, heading, progress, problem, missing);
  return {
    element,
    show(job) {
      const working = isWorking(job.state);
      const texts = {
        queued: "Waiting",
        running: `${Math.floor(100 * job.progress)}%`,
        done: bytes(job.size ?? 0),
      };
      element.dataset.state = job.state;
      setText(state, `${kindOf(job)} · ${texts[job.state] ?? "Failed"}`);
      setText(problem, job.error ?? "");
      setText(missing, job.missing.join("\n"));
      Object.assign(progress, { hidden: !working, value: job.progress });
      download.hidden = !job.download;
      if (job.download) download.href = job.download;
      track.hidden = !job.track;
      if (job.track) track.href = job.track;
      relabel(remove, ...(working ? ["close", "Cancel export"] : ["bin", "Delete export"]));
    },
  };
}
