import { el, iconButton, setText } from "../dom.js";
import { newestJpeg } from "../picture/jpeg.js";
import { showState } from "../viewer/status.js";
import { isDead } from "./order.js";

/** The time alone for today. */
function moment(text) {
  const time = new Date(text);
  const isToday = time.toDateString() === new Date().toDateString();
  return time.toLocaleString(undefined, { timeStyle: "short", ...(!isToday && { dateStyle: "medium" }) });
}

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

  function explain() {
    setText(since, loss ? `No signal since ${moment(loss.lost_since)}` : "");
    setText(cause, sourceProblem || loss?.cause || linkProblem);
    link.title = cause.textContent;
    element.dataset.live = !cause.textContent && !loss;
  }

  const draw = newestJpeg((bitmap) => {
    if (canvas.width !== bitmap.width || canvas.height !== bitmap.height) {
      Object.assign(canvas, { width: bitmap.width, height: bitmap.height });
    }
    context.transferFromImageBitmap(bitmap);
    if (linkProblem) {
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
      if (!loss) return;
      loss = null;
      explain();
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
      badge.hidden = false;
      showState(badge, stream);
      sourceProblem = !stream ? error.message : stream.state === "live" ? "" : (stream.error ?? "Connecting");
      loss = stream?.lost_since && this.dead ? { lost_since: stream.lost_since } : null;
      explain();
    },
  };
}
