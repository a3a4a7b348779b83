// Which tiles the wall shows, in what order, and how they fit a screen. Each browser keeps its own choice.

import { remember, remembered } from "./storage.js";

export const isDead = (stream) => !stream || (stream.state !== "live" && Boolean(stream.error));
export const hidesDead = () => remembered("wall-dead") === "hidden";
export const hideDead = (hidden) => remember("wall-dead", hidden ? "hidden" : "shown");

function stored() {
  try {
    const names = JSON.parse(remembered("wall-order"));
    return Array.isArray(names) ? names : [];
  } catch {
    return [];
  }
}

export class Order {
  #names = stored();

  /** Cameras that have not been placed come last, as they were given. */
  sort(names) {
    return [...new Set([...this.#names.filter((name) => names.has(name)), ...names])];
  }

  /** A camera keeps its place when it is renamed, in this browser or another. */
  follow(streams) {
    const since = Number(remembered("wall-order-renamed"));
    const renames = streams
      .flatMap(({ name, former_names: former }) =>
        former.map((each, i) => [Date.parse(each.until), each.name, former[i + 1]?.name ?? name]),
      )
      .filter(([time]) => time > since)
      .sort(([a], [b]) => a - b);
    if (!renames.length) return;
    for (const [, from, to] of renames) {
      if (this.#names.includes(from)) {
        this.#names = this.#names.filter((each) => each !== to).map((each) => (each === from ? to : each));
      }
    }
    remember("wall-order", JSON.stringify(this.#names));
    remember("wall-order-renamed", String(renames.at(-1)[0]));
  }

  move(names, name, index) {
    this.#names = this.sort(names).filter((each) => each !== name);
    this.#names.splice(Math.max(0, index), 0, name);
    remember("wall-order", JSON.stringify(this.#names));
  }
}

/** The columns and rows that make `count` pictures of 16:9 the largest in a box. */
export function bestGrid(count, width, height) {
  const grids = Array.from({ length: Math.max(1, count) }, (_, i) => [i + 1, Math.ceil(count / (i + 1)) || 1]);
  const size = ([columns, rows]) => Math.min(width / columns / 16, height / rows / 9);
  const cells = ([columns, rows]) => columns * rows;
  return grids.sort((a, b) => size(b) - size(a) || cells(a) - cells(b) || a[1] - b[1])[0];
}
