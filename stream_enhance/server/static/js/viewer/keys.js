import { el, openDialog } from "../dom.js";

const NAMES = { " ": "Space", ArrowLeft: "←", ArrowRight: "→" };
const MOVES = ["ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown", "Home", "End"];

/** `shortcuts` is a list of `[what it does, {key: action}, how to list the keys]`. Returns a function that lists them. */
export function bindKeys(shortcuts, signal) {
  const all = [...shortcuts, ["Show these keys", { "?": showHelp }]];
  const actions = new Map(all.flatMap(([, keys]) => Object.entries(keys)));

  function showHelp() {
    const rows = all.flatMap(([what, keys, listed = Object.keys(keys)]) => [
      el(
        "dt",
        {},
        listed.map((key) => el("kbd", {}, NAMES[key] ?? (key.length > 1 ? key : key.toUpperCase()))),
      ),
      el("dd", {}, what),
    ]);
    const dialog = openDialog(
      "Keys",
      el("dl.keys", {}, rows),
      el("button", { onclick: () => dialog.close() }, "Close"),
    );
  }

  const onKey = (event) => {
    const action = actions.get(event.key.length === 1 ? event.key.toLowerCase() : event.key);
    const modified = event.ctrlKey || event.metaKey || event.altKey;
    if (!action || modified || event.defaultPrevented || belongsToControl(event)) return;
    event.preventDefault();
    action();
  };
  document.addEventListener("keydown", onKey, { signal });
  return showHelp;
}

function belongsToControl({ key, target }) {
  if (document.querySelector("dialog[open]")) return true;
  if (key === " ") return target.matches("button, summary, select, [type=checkbox]");
  return MOVES.includes(key) && target.matches("input, select") && !target.closest(".timeline");
}
