// Every URL is relative, so that the page works under a proxy's path prefix.

import { PROMPT_MS, watchDeadline } from "./deadline.js";

export class ApiError extends Error {
  /** `status` is 0 when nothing answered. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  get unreachable() {
    return [0, 502, 503, 504].includes(this.status);
  }
}

export const streamPath = (name, rest = "") => `streams/${encodeURIComponent(name)}${rest}`;
export const encodePath = (path) => path.split("/").map(encodeURIComponent).join("/");

/** The error for a refusal. A proxy's refusals are not JSON. */
export function refusal(status, body) {
  if (status === 401) location.assign(`sign-in${location.hash}`);
  let cause = status ? `The service cannot be reached (HTTP ${status}).` : "The service cannot be reached.";
  if (status && status < 500) cause = `The request was refused (HTTP ${status}).`;
  try {
    const { detail } = JSON.parse(body);
    if (typeof detail === "string") cause = detail;
  } catch {
    // The general cause stands.
  }
  return new ApiError(status, cause);
}

/** Nothing came in time. Unlike a refusal, it may only mean that the link is full. */
export class Silence extends ApiError {
  constructor() {
    super(0, "The service does not answer.");
  }
}

/** The `deadline`, in milliseconds, covers the body too, unless that is `endless`. */
export async function request(url, { signal, deadline, endless, ...options } = {}) {
  const [fetching, done] = [new AbortController(), new AbortController()];
  signal?.throwIfAborted();
  signal?.addEventListener("abort", () => fetching.abort(signal.reason), endless ? {} : { signal: done.signal });
  watchDeadline(done.signal, () => fetching.abort(), deadline);
  let response;
  try {
    response = await fetch(url, { ...options, signal: fetching.signal });
    if (!endless || !response.ok) await response.clone().arrayBuffer();
  } catch (error) {
    if (signal?.aborted) throw error;
    throw fetching.signal.aborted ? new Silence() : refusal(0);
  } finally {
    done.abort();
  }
  if (!response.ok) throw refusal(response.status, await response.text());
  return response;
}

export async function send(method, url, body, signal, deadline) {
  const json = body && { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await request(url, { method, signal, deadline, ...json });
  return response.status === 204 ? null : response.json();
}

export const get = (url, signal, deadline) => send("GET", url, undefined, signal, deadline);

let releases = Promise.resolve();

/** Gives something back to the service, in call order. It expires there anyway, so a failure is no matter. */
export function release(url) {
  const options = () => ({ method: "DELETE", keepalive: true, signal: AbortSignal.timeout(PROMPT_MS) });
  releases = releases.then(() => fetch(url, options())).catch(() => {});
}

/** A name for a temporary stream. `crypto.randomUUID` would need HTTPS. */
export function temporaryName(prefix) {
  const bytes = [...crypto.getRandomValues(new Uint8Array(6))];
  return `${prefix}-${bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("")}`;
}
