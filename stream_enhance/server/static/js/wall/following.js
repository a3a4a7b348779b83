// @ts-check
// What must follow when a camera's address is edited: its substream and its password.

/**
 * @import {components} from "api"
 * @typedef {components["schemas"]["StreamStatus"]} Stream
 */

/**
 * @param {string} address
 * @returns {{scheme: string, login: string, host: string, port: string, rest: string} | null}
 */
function parts(address) {
  const found = /^(\w+:\/\/)([^/]*@)?(\[[^\]]*\]|[^/:?#]*)(:\d+)?(.*)$/.exec(address);
  if (!found) return null;
  const [, scheme, login = "", host, port = "", rest] = found;
  return { scheme: scheme.toLowerCase(), login, host, port, rest };
}

/**
 * The substream that goes with the address `after`, or null if only the user can tell.
 *
 * @param {string} substream The one that went with `before`.
 * @param {string} before
 * @param {string} after
 * @returns {string | null}
 */
export function followingSubstream(substream, before, after) {
  const [small, from, to] = [substream, before, after].map(parts);
  if (!small || !from || before === after) return substream;
  if (!to) return null;
  const moved = from.host !== to.host || from.port !== to.port;
  if (moved && small.host === to.host && small.port === to.port) return substream;
  if (from.rest !== to.rest || from.scheme !== to.scheme) return null;
  if (small.host !== from.host) return moved ? null : substream;
  /** @type {(key: "login" | "port") => string} */
  const carried = (key) => (small[key] === from[key] ? to[key] : small[key]);
  return `${small.scheme}${carried("login")}${to.host}${carried("port")}${small.rest}`;
}

/**
 * The service never sends a stored password to another host or port.
 *
 * @param {Stream} old
 * @param {string} source
 * @returns {boolean}
 */
export function keepsPassword(old, source) {
  const [from, to] = [old.source, source].map(parts);
  if (!from || !to || from.scheme !== to.scheme || from.host !== to.host || from.port !== to.port) return false;
  return from.login.includes(":") === to.login.includes(":");
}

/**
 * Whether saving would drop a password that the camera is still going to ask for.
 *
 * @param {Stream} old
 * @param {Pick<components["schemas"]["StreamSettings"], "source" | "user" | "password">} typed
 * @returns {boolean}
 */
export function needsPassword(old, { source, user, password }) {
  if (!old.has_password || password || keepsPassword(old, source)) return false;
  const login = parts(source)?.login ?? "";
  if (login.includes(":")) return false;
  return Boolean(user || login || (!old.user && !parts(old.source)?.login));
}
