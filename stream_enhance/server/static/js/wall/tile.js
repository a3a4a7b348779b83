import { el, iconButton, setText } from "../dom.js";
import { lastSeen } from "../format.js";
import { Freshness } from "../picture/freshness.js";
import { newestJpeg } from "../picture/jpeg.js";
import { showState } from "../viewer/status.js";
import { isDead } from "./order.js";

/** `onMove(steps)` moves the tile along the wall. */
export function createTile(name, onEdit, onMove) {
  const canvas = el("canvas");
  const context = canvas.getContext("bitmaprenderer");
  const badge = el("span.badge.push", { hidden: true });
  const cause = el("p.reason.hint", {}, "Connecting");
  const since = el("p.since");
  const caption = el("div.caption.row", {}, el("span.name", {}, name), badge);
  const link = el(
    "a",
    { href: `#/stream/${encodeURIComponent(name)}`, "aria-label": name },
    canvas,
    el("div.trouble", {}, since, cause),
    caption,
  );
  const edit = onEdit && iconButton("edit", `Edit ${name}`, onEdit, ".corner");
  const movers = el(
    "div.movers",
    {},
    iconButton("back", `Move ${name} earlier`, () => onMove(-1), ""),
    iconButton("back", `Move ${name} later`, () => onMove(1), ""),
  );
  const element = el("article.tile", { "data-name": name, "data-live": "false" }, link, edit, movers);
  let sourceProblem = "";
  let linkProblem = "Connecting";
  let loss = null;
  let status;
  const freshness = new Freshness();
  let fresh = false;

  function explain() {
    fresh = !freshness.isOverdue();
    badge.hidden = status === undefined;
    showState(badge, status, fresh && !loss && !linkProblem);
    setText(since, loss ? lastSeen(loss.last_seen) : "");
    setText(cause, sourceProblem || loss?.cause || linkProblem || (fresh ? "" : "No picture is arriving"));
    link.title = cause.textContent;
    element.dataset.live = !cause.textContent && !loss;
  }

  const draw = newestJpeg((bitmap) => {
    if (canvas.width !== bitmap.width || canvas.height !== bitmap.height) {
      Object.assign(canvas, { width: bitmap.width, height: bitmap.height });
    }
    context.transferFromImageBitmap(bitmap);
    freshness.note();
    if (linkProblem || !fresh) {
      linkProblem = "";
      explain();
    }
  });

  return {
    element,
    /** False until its process has answered, and again while it does not. */
    reachable: false,
    dead: false,
    showPicture(jpeg) {
      draw(jpeg);
      if (!loss || status?.stalled) return; // the last picture is repeated meanwhile
      loss = null;
      explain();
    },
    isFresh: () => fresh,
    check() {
      if (fresh && freshness.isOverdue()) explain();
    },
    /** The picture at hand is the camera's last. */
    showLoss(news) {
      loss = news;
      explain();
    },
    showError(error) {
      linkProblem = error;
      explain();
    },
    /** `stream` is null, with an `error`, when its process does not answer. */
    showStatus(stream, error) {
      this.reachable = Boolean(stream);
      this.dead = isDead(stream);
      status = stream;
      freshness.interval = stream?.frame_interval ?? 0;
      sourceProblem = !stream ? error.message : stream.state === "live" ? "" : (stream.error ?? "Connecting");
      if (stream?.stalled) sourceProblem = "The camera is sending nothing";
      loss = stream?.stalled || (stream?.lost_since && this.dead) ? { last_seen: stream.last_seen } : null;
      explain();
    },
  };
}
