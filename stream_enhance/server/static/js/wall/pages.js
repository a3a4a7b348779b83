// In full screen, a wall whose tiles would be too small to read is shown one page at a time.

import { el, iconButton, relabel, setText } from "../dom.js";
import { bestGrid } from "./order.js";

const NARROWEST_TILE = 180; // CSS pixels, which hold a name and a line that says why there is no picture
const MOST_TILES = 36;
const TURN_MS = 10_000;

/** The number of tiles on each page, such that the pages are few and about equally full. */
export function pageSize(count, width, height) {
  const isLegible = (size) => {
    const [columns, rows] = bestGrid(size, width, height);
    return Math.min(width / columns, ((height / rows) * 16) / 9) >= NARROWEST_TILE;
  };
  let most = Math.min(count, MOST_TILES);
  while (most > 1 && !isLegible(most)) most--;
  return Math.ceil(count / Math.ceil(count / most)) || 1;
}

/** `kept` holds the page's `number` and whether pages are `turning` by themselves. */
export function createPager(kept, signal, onTurn) {
  let count = 1;
  let timer = null;
  const label = el("span", { role: "status" });
  const automatic = iconButton("play", "", () => {
    kept.turning = !kept.turning;
    turn(0);
  });
  const element = el(
    "div.row.pager",
    { hidden: true },
    iconButton("previous", "Previous page", () => turn(-1)),
    label,
    iconButton("next", "Next page", () => turn(1)),
    automatic,
  );

  function turn(steps) {
    kept.number = (kept.number + steps + count) % count;
    restartTimer();
    onTurn();
  }

  function restartTimer() {
    clearTimeout(timer);
    if (kept.turning) timer = setTimeout(() => turn(1), TURN_MS);
    relabel(automatic, ...(kept.turning ? ["pause", "Stop turning pages"] : ["play", "Turn pages automatically"]));
  }

  const onKey = ({ key }) => {
    const steps = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (steps && count > 1) turn(steps);
  };
  addEventListener("keydown", onKey, { signal });
  signal.addEventListener("abort", () => clearTimeout(timer));
  restartTimer();

  return {
    element,
    /** The names on the present page. */
    pick(names, size) {
      count = Math.ceil(names.length / size) || 1;
      kept.number = Math.min(kept.number, count - 1);
      element.hidden = count < 2;
      setText(label, `${kept.number + 1} of ${count}`);
      return names.slice(kept.number * size, (kept.number + 1) * size);
    },
  };
}
