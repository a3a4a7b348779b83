// One drive, folder or video of the media folder, as a card.

import { encodePath } from "../api.js";
import { el } from "../dom.js";
import { bytes, cameraTime, clock, day, plural, roughly, timeOfDay } from "../format.js";
import { icon } from "../icons.js";
import { deleteButton } from "./confirm.js";

export function driveFacts({ cameras, videos, locked }) {
  const facts = [
    cameras.length > 1 && plural(cameras.length, "camera"),
    plural(videos, "file"),
    locked && `${locked} locked`,
  ];
  return facts.filter(Boolean).join(" · ");
}

/** With `named`, it says which memory card it is from. */
export function driveCard(drive, named, onDeleted) {
  const [start, end] = [drive.start, drive.end].map(cameraTime);
  const title = [...new Set([start, end].map((time) => timeOfDay(time)))].join(
    drive.estimated ? " – about " : " – ",
  );
  const length = drive.estimated ? `about ${roughly(drive.duration)}` : clock(Math.round(drive.duration));
  const from = named && el("p.hint.clip", {}, drive.path.split("/").slice(0, -1).join("/"));
  const badges = [
    drive.duration > 0 && el("span.badge", {}, length),
    drive.locked > 0 && el("span.badge.locked", {}, icon("lock"), "Locked"),
  ];
  const about = el("div.about", {}, el("strong.clip", {}, title), el("p.hint", {}, driveFacts(drive)), from);
  const name = `the drive of ${day(start)}, ${timeOfDay(start)}`;
  return el(
    "article.card.drive",
    {},
    el("a", { href: `#/play/${encodePath(drive.path)}` }, poster("film", drive.thumbnail, badges), about),
    el("div.row.corner", {}, deleteButton(drive, name, onDeleted)),
  );
}

/** A live camera's saved clip. */
export function clipCard(item, onDeleted) {
  const { start, substream } = item.saved_from;
  const title = start ? timeOfDay(cameraTime(start), true) : item.name;
  const facts = [start && day(cameraTime(start)), substream && "substream"];
  return itemCard(item, onDeleted, title, facts);
}

export function itemCard(item, onDeleted, title = item.name, facts = factsOf(item)) {
  const isFolder = item.kind === "folder";
  const href = `#/${isFolder ? "recordings" : "play"}/${encodePath(item.path)}`;
  const badge = isFolder
    ? item.thumbnail && el("span.badge", {}, icon("folder"))
    : item.duration > 0 && el("span.badge", {}, clock(item.duration));
  const about = el(
    "div.about",
    {},
    el("strong.clip", { title: item.name }, title),
    el("p.hint", {}, facts.filter(Boolean).join(" · ")),
    el("p.problem", {}, item.problem),
  );
  const picture = poster(isFolder ? "folder" : item.problem ? "alert" : "film", item.thumbnail, [badge]);
  return el(
    "article.card",
    {},
    el("a", { href: !item.problem && href }, picture, about),
    el("div.row.corner", {}, deleteButton(item, item.name, onDeleted)),
  );
}

function factsOf({ kind, videos, width, height, size, recovered }) {
  if (kind === "folder") return [videos ? `Folder of ${plural(videos, "video")}` : "Folder"];
  return [width && `${width}×${height}`, bytes(size), recovered && "recovered"];
}

function poster(iconName, src, badges) {
  const thumbnail = src && el("img", { src, alt: "", loading: "lazy", onerror: () => thumbnail.remove() });
  return el("div.poster", {}, icon(iconName), thumbnail, badges);
}
