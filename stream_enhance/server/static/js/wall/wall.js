// All cameras as tiles. Only the tiles on screen are sent, at their own size.

import { get, Silence, streamPath } from "../api.js";
import { PROMPT_MS } from "../deadline.js";
import { choices, complain, el, emptyState, setText } from "../dom.js";
import { plural } from "../format.js";
import { fullScreenButton, isFilling, onFillingChange } from "../fullscreen.js";
import { icon } from "../icons.js";
import { CHECK_MS } from "../picture/freshness.js";
import { onAbort, poll } from "../tasks.js";
import { editCamera } from "./editor.js";
import { WallLinks } from "./link.js";
import { wallClock } from "./neighbours.js";
import { bestGrid, hideDead, hidesDead, Order } from "./order.js";
import { createPager, pageSize } from "./pages.js";
import { createTile } from "./tile.js";

const HEIGHTS = [180, 270, 360, 540, 720, 1080];
const SEARCH_FROM = 17;
const REMOTE_POLLS_AT_ONCE = 3;

/** How the wall was left, for when the user comes back from a camera. */
const kept = { scroll: 0, search: "", view: "enhanced", page: { number: 0, turning: false } };

export async function showWall(page) {
  const { signal } = page;
  const tiles = new Map();
  const onScreen = new Set();
  let local = new Set();

  const order = new Order();
  let dragged = null;

  const grid = el("div.wall", { ondragstart: startDrag, ondragover: allowDrop, ondrop: drop });
  const pager = createPager(kept.page, signal, layOut);
  const arranging = el("button.not-while-filling", { "aria-pressed": "false", onclick: toggleArranging }, "Arrange");
  const fullScreen = fullScreenButton(signal);
  const count = el("span.badge");
  const deadCount = el("span.badge", { "data-state": "reconnecting", hidden: true });
  const hiding = el("button.small", { hidden: true, onclick: () => (hideDead(!hidesDead()), layOut()) });
  const notice = el("p.notice", { role: "status" });
  const search = el("input", {
    type: "search",
    placeholder: "Find a camera",
    "aria-label": "Find a camera",
    value: kept.search,
    oninput: layOut,
  });
  const views = choices(
    "View",
    [
      ["original", "Original"],
      ["enhanced", "Enhanced"],
    ],
    setView,
    ".joined",
  );
  const edit = (name) => editCamera(page, name, () => refresh().catch(complain)).catch(complain);
  const add =
    page.control && el("button.primary.not-while-filling", { onclick: () => edit(null) }, icon("plus"), "Add camera");
  const openRecording =
    page.control && el("a.button.not-while-filling", { href: "#/recordings" }, icon("film"), "Open a recording");
  const advice = page.control ? "Add camera can find them on your network." : "None has been added.";
  const empty = emptyState("wall", "No cameras yet", advice);
  const links = new WallLinks(
    (name, jpeg) => tiles.get(name)?.showPicture(jpeg),
    (name, error) => (name === null ? complain(new Error(error)) : tiles.get(name)?.showError(error)),
    (name, loss) => tiles.get(name)?.showLoss(loss),
  );
  const observer = new IntersectionObserver(
    (entries) => {
      for (const { target, isIntersecting } of entries)
        onScreen[isIntersecting ? "add" : "delete"](target.dataset.name);
      ask();
    },
    { rootMargin: "100px" },
  );

  function setView(chosen) {
    views.select((kept.view = chosen));
    ask();
  }

  function toggleArranging() {
    const on = grid.classList.toggle("arranging");
    arranging.ariaPressed = on;
    arranging.textContent = on ? "Done" : "Arrange";
    for (const { element } of tiles.values()) element.draggable = on;
  }

  const names = () => new Set([...local, ...tiles.keys()]);
  const placeOf = (name) => order.sort(names()).indexOf(name);
  const nameAt = (event) => event.target.closest?.(".tile")?.dataset.name;

  function move(name, place) {
    const focused = document.activeElement;
    order.move(names(), name, place);
    putInOrder();
    focused?.focus();
  }

  function putInOrder() {
    order.sort(names()).forEach((name, place) => {
      const { element } = tiles.get(name);
      if (grid.children[place] !== element) grid.insertBefore(element, grid.children[place]);
    });
  }

  function startDrag(event) {
    dragged = grid.classList.contains("arranging") ? nameAt(event) : null;
    if (dragged) event.dataTransfer.setData("text/plain", dragged);
  }

  function allowDrop(event) {
    if (dragged && nameAt(event)) event.preventDefault();
  }

  function drop(event) {
    if (!dragged || !nameAt(event)) return;
    event.preventDefault();
    move(dragged, placeOf(nameAt(event)));
    dragged = null;
  }

  function ask() {
    if (signal.aborted) return;
    const reachable = [...tiles].filter(([, tile]) => tile.reachable && !document.hidden).map(([name]) => name);
    const visible = reachable.filter((name) => onScreen.has(name));
    // A camera is tried again only while it is asked for, and a hidden one must be able to come back.
    const awaited = reachable.filter((name) => hidesDead() && tiles.get(name).dead);
    const streams = reachable.filter((name) => visible.includes(name) || awaited.includes(name));
    const pixels = (tiles.get(visible[0])?.element.clientHeight ?? 0) * Math.min(devicePixelRatio, 1.5);
    const height = HEIGHTS.find((each) => each >= 0.85 * pixels) ?? HEIGHTS.at(-1);
    const working = [...tiles.values()].filter((tile) => !tile.dead).length;
    links.want({ streams, height, fps: working > 4 ? 10 : 25, view: kept.view, last_picture: true }, local);
  }

  function layOut() {
    const wanted = (kept.search = search.value).trim().toLowerCase();
    const dead = [...tiles.values()].filter((tile) => tile.dead).length;
    // With nothing else to show, hiding them would leave a wall that says nothing.
    const hides = hidesDead() && dead < tiles.size;
    const listed = order
      .sort(names())
      .filter((name) => name.toLowerCase().includes(wanted) && !(hides && tiles.get(name).dead));
    const size = isFilling() ? pageSize(listed.length, innerWidth, grid.clientHeight || innerHeight) : tiles.size || 1;
    const shown = new Set(pager.pick(listed, size));
    for (const [name, { element }] of tiles) element.hidden = !shown.has(name);

    const [columns, rows] = bestGrid(Math.min(size, listed.length), innerWidth, grid.clientHeight || innerHeight);
    grid.style.setProperty("--fitted-columns", columns);
    grid.style.setProperty("--fitted-rows", rows);
    const offered = tiles.size - (hides ? dead : 0);
    grid.style.setProperty("--columns", Math.min(4, Math.max(2, Math.ceil(Math.sqrt(offered)))));
    grid.style.setProperty("--phone-columns", offered > 3 ? 2 : 1);
    deadCount.hidden = !dead;
    hiding.hidden = !dead || dead === tiles.size;
    setText(deadCount, `${dead} without signal`);
    setText(hiding, hides ? "Show them" : "Hide them");
    ask();
  }

  function showTiles(wanted) {
    for (const [name, { element }] of tiles) {
      if (wanted.has(name)) continue;
      observer.unobserve(element);
      element.remove();
      tiles.delete(name);
    }
    for (const name of wanted) {
      if (tiles.has(name)) continue;
      const tile = createTile(name, page.control && (() => edit(name)), (steps) => move(name, placeOf(name) + steps));
      tile.element.draggable = grid.classList.contains("arranging");
      tiles.set(name, tile);
      grid.append(tile.element);
      observer.observe(tile.element);
    }
    putInOrder();
    arranging.hidden = tiles.size < 2;
    fullScreen.hidden = !tiles.size;
    setText(count, String(tiles.size));
    search.hidden = tiles.size < SEARCH_FROM && !search.value;
    empty.hidden = tiles.size > 0;
  }

  async function refresh() {
    const streams = (await get("streams", signal, PROMPT_MS)).filter((stream) => !stream.temporary);
    local = new Set(streams.map((stream) => stream.name));
    order.follow(streams);
    showTiles(new Set([...local, ...page.wall]));
    for (const stream of streams) tiles.get(stream.name).showStatus(stream);
    const overloaded = streams.filter(({ state, stats }) => state === "live" && stats.overloaded).length;
    setText(
      notice,
      overloaded
        ? `The processor cannot keep up: frames are being skipped on ${plural(overloaded, "camera")}.`
        : "",
    );
    layOut();
  }

  /** A few at a time, which leaves connections free for the controls. */
  async function refreshRemote() {
    const waiting = page.wall.filter((name) => (onScreen.has(name) || tiles.get(name).dead) && !local.has(name));
    const work = async () => {
      for (let name; (name = waiting.shift()) && !signal.aborted;) {
        const tile = tiles.get(name);
        await get(streamPath(name), AbortSignal.timeout(4000)).then(
          (stream) => tile.showStatus(stream),
          (error) => tile.showStatus(null, error.status ? error : new Error("Its process does not answer.")),
        );
        layOut();
      }
    };
    await Promise.all(Array.from({ length: REMOTE_POLLS_AT_ONCE }, work));
  }

  onAbort(signal, () => {
    observer.disconnect();
    links.close();
  });
  await refresh();
  setView(kept.view);
  const heading = el(
    "div.heading",
    {},
    el("div.row", {}, el("h1", {}, "Cameras"), count, deadCount, hiding, wallClock(signal)),
    search,
    views.element,
    el("div.row", {}, pager.element, arranging, fullScreen),
    openRecording,
    add,
  );
  page.render("Cameras", el("div.stack.cameras", {}, heading, grid, empty, notice));
  layOut();
  if (!signal.aborted) scrollTo(0, kept.scroll);
  poll(1500, signal, refresh, (error) => {
    // While pictures arrive, a late status means only that they fill the link.
    if (error instanceof Silence && [...local].some((name) => tiles.get(name).isFresh())) return;
    for (const name of local) tiles.get(name).showStatus(null, error);
    setText(notice, "");
    layOut();
  });
  poll(CHECK_MS, signal, () => {
    links.check();
    for (const tile of tiles.values()) tile.check();
  });
  if (page.wall.length) setTimeout(() => poll(2000, signal, refreshRemote), 100);
  document.addEventListener("visibilitychange", ask, { signal });
  addEventListener("scroll", () => isFilling() || (kept.scroll = scrollY), { signal });
  addEventListener("resize", layOut, { signal });
  onFillingChange(signal, () => {
    layOut();
    if (!isFilling()) scrollTo(0, kept.scroll);
  });
}
