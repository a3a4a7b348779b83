// Making sense of what is typed into the dialog that adds a camera.

const WITHOUT_SCHEME = /^(?:[^/]*@)?(\[[0-9a-f:]+\]|[\w-]+(?:\.[\w-]+)*)(?::(\d+))?(\/.*)$/i;
const SCHEMES = { 80: "http", 322: "rtsps", 443: "https", 554: "rtsp", 1935: "rtmp", 8554: "rtsp" };
const WEB_VIDEO = /\.(cgi|jpe?g|m3u8|mp4|ts)\b|mjpe?g/i;

/** Makes a URL of `host:8554/path`. Anything else stays as it is. */
export function withScheme(typed) {
  const [, host, port, path] = WITHOUT_SCHEME.exec(typed) ?? [];
  if (!host) return typed;
  return `${SCHEMES[port] ?? (WEB_VIDEO.test(path) ? "http" : "rtsp")}://${typed}`;
}

/** `wish`, or else the first of "Camera 1", "Camera 2" and so on, with a number that makes it free. */
export function freeName(taken, wish = "") {
  const stem = wish.replace(/[/\\?%]/g, " ").slice(0, 60).trim();
  if (stem && !taken.includes(stem)) return stem;
  let number = stem ? 2 : 1;
  while (taken.includes(`${stem || "Camera"} ${number}`)) number++;
  return `${stem || "Camera"} ${number}`;
}

/** PUT would replace a camera of the same name without a word. */
export function checkName(name, taken) {
  // These would change the URL's meaning before the service could refuse them.
  if (/[/\\?%]|^\.{0,2}$/.test(name)) throw new Error("A name needs a letter or digit, and none of / \\ ? %");
  if (taken.includes(name)) throw new Error(`There is already a camera named ${name}.`);
}
