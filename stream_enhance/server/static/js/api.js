// Every URL is relative, so that the page works under a proxy's path prefix.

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

export async function request(url, options = {}) {
  const response = await fetch(url, options).catch((error) => {
    throw options.signal?.aborted ? error : refusal(0);
  });
  if (!response.ok) throw refusal(response.status, await response.text());
  return response;
}

export async function send(method, url, body, signal) {
  const json = body && { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await request(url, { method, signal, ...json });
  return response.status === 204 ? null : response.json();
}

export const get = (url, signal) => send("GET", url, undefined, signal);

let releases = Promise.resolve();

/** Gives something back to the service, in call order. It expires there anyway, so a failure is no matter. */
export function release(url) {
  releases = releases.then(() => fetch(url, { method: "DELETE", keepalive: true })).catch(() => {});
}

/** A name for a temporary stream. `crypto.randomUUID` would need HTTPS. */
export function temporaryName(prefix) {
  const bytes = [...crypto.getRandomValues(new Uint8Array(6))];
  return `${prefix}-${bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("")}`;
}
