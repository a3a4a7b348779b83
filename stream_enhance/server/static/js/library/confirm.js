// The questions that come before anything is deleted.

import { encodePath, get, send } from "../api.js";
import { complain, el, iconButton, openDialog } from "../dom.js";
import { bytes, cameraTime, day, plural, timeOfDay } from "../format.js";

const MOST_NAMED = 8;

export function confirmDeleting(name, content, remove) {
  const confirm = () => {
    dialog.close();
    remove().catch(complain);
  };
  const dialog = openDialog(
    `Delete ${name}?`,
    ...content.filter(Boolean),
    el(
      "div.row",
      {},
      el("button.push", { autofocus: true, onclick: () => dialog.close() }, "Keep"),
      el("button.danger", { onclick: confirm }, "Delete"),
    ),
  );
}

/** The bin of a file, folder or drive. The service says what would go, since a card's face shows only a part. */
export function deleteButton({ path, uploaded }, name, onDeleted) {
  async function ask() {
    const { videos, logs, size, locked, drives } = await get(`uploads/${encodePath(path)}`);
    const files = [plural(videos, "video"), logs && plural(logs, "GPS log")].filter(Boolean).join(" and ");
    const content = [
      el(
        "p",
        {},
        `This deletes ${files} (${bytes(size)}) from the service for good. No other file is touched.`,
      ),
      listed(`They make up ${plural(drives.length, "drive")}:`, drives.map(driveLine)),
      listed(`${plural(locked.length, "locked clip")} will go too:`, locked, ".locked"),
    ];
    confirmDeleting(name, content, () => send("DELETE", `media/${encodePath(path)}`).then(onDeleted));
  }
  return uploaded > 0 && iconButton("bin", `Delete ${name}`, () => ask().catch(complain), "");
}

function driveLine({ start, path, videos }) {
  const [time, card] = [cameraTime(start), path.slice(0, path.lastIndexOf("/"))];
  return `${day(time)}, ${timeOfDay(time)} · ${plural(videos, "video")} in ${card}`;
}

/** A long list scrolls. */
function listed(title, lines, classes = "") {
  const list = el(
    "ul",
    { tabindex: lines.length > MOST_NAMED && 0 },
    lines.map((line) => el("li", {}, line)),
  );
  return lines.length > 0 && el(`div.going${classes}`, {}, el("strong", {}, title), list);
}
