import { openSocket, splitPicture } from "../picture/jpeg.js";

const RETRY_MS = 2000;
const ANSWER_MS = 5000;
const QUIET_MS = 2000;

/**
 * The pictures of all tiles, over one WebSocket for each process. A browser allows six HTTP connections
 * to a host, so one for each tile would leave the seventh dark and the controls hanging.
 *
 * Behind a proxy that routes /streams/{name} to its owner, the page does not know who owns what. It opens
 * the socket of one camera and asks it for all; those that it does not serve go to the next socket.
 */
export class WallLinks {
  #request = { streams: [] };
  #local = new Set();
  #links = new Set();
  #owners = new Map();
  #resting = new Set();

  constructor(onPicture, onError, onLost) {
    Object.assign(this, { onPicture, onError, onLost });
  }

  /** `request` is the service's message: streams, height, fps, view. `local` names this process's streams. */
  want(request, local = this.#local) {
    this.#request = request;
    this.#local = local;
    this.#reconcile();
  }

  close() {
    this.want({ streams: [] });
    for (const { socket } of this.#links) if (socket.readyState === WebSocket.OPEN) socket.close();
    this.closed = true;
  }

  /** Call it often. A quiet socket is asked again, and one that does not answer is given up. */
  check() {
    const now = performance.now();
    for (const link of [...this.#links]) {
      if (link.awaited) {
        if (now - link.awaited > ANSWER_MS) link.giveUp();
      } else if (now - link.heard > QUIET_MS) {
        Object.assign(link, { asked: null, awaited: now });
        this.#reconcile();
      }
    }
  }

  #reconcile() {
    const links = [...this.#links];
    const orphans = this.#request.streams.filter((name) => !this.#owners.has(name) && !this.#resting.has(name));
    const home = links.find((link) => link.isHome && link.answered);
    if (home) for (const name of orphans) if (this.#local.has(name)) this.#owners.set(name, home);
    const next = orphans.find((name) => !this.#owners.has(name));
    if (next && links.every((link) => link.answered)) this.#open(next);
    for (const link of links) if (link.answered) this.#ask(link, (name) => this.#owners.get(name) === link);
  }

  #ask(link, isWanted) {
    const message = JSON.stringify({ ...this.#request, streams: this.#request.streams.filter(isWanted) });
    if (message !== link.asked && link.socket.readyState === WebSocket.OPEN)
      link.socket.send((link.asked = message));
  }

  #open(name) {
    const isHome = this.#local.has(name);
    const socket = openSocket(isHome ? "wall" : `streams/${encodeURIComponent(name)}/wall`);
    const link = { socket, isHome, answered: false, awaited: performance.now() };
    this.#links.add(link);
    socket.onopen = () => (this.closed ? socket.close() : this.#ask(link, (each) => !this.#owners.has(each)));
    socket.onmessage = ({ data }) => {
      Object.assign(link, { heard: performance.now(), awaited: null });
      if (typeof data !== "string") return this.onPicture(...splitPicture(data));
      const { serving, stream, error, ...loss } = JSON.parse(data);
      if ("lost_since" in loss) return this.onLost(stream, loss);
      if (error && this.#owners.get(stream) === link) this.#lose(link, stream, error);
      else if (error && (stream === null || stream === name)) this.onError(stream, error);
      if (!serving || link.answered) return;
      link.answered = true;
      for (const each of serving) this.#owners.set(each, link);
      if (!serving.includes(name)) this.#rest(name);
      if (!serving.length) socket.close();
      this.#reconcile();
    };
    // On a dead link, the browser takes long to say that a socket has closed.
    socket.onclose = link.giveUp = () => {
      socket.onclose = socket.onmessage = null;
      socket.close();
      this.#links.delete(link);
      for (const [each, owner] of this.#owners) if (owner === link) this.#lose(link, each, "Reconnecting");
      if (!link.answered) for (const each of isHome ? this.#local : [name]) this.#rest(each);
      this.#reconcile();
    };
  }

  #lose(link, name, cause) {
    this.#owners.delete(name);
    link.asked = null;
    this.#rest(name);
    this.onError(name, cause);
  }

  #rest(name) {
    this.#resting.add(name);
    setTimeout(() => {
      this.#resting.delete(name);
      this.#reconcile();
    }, RETRY_MS);
  }
}
