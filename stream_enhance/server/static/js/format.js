/** 75.5 as "1:15", or as "1:15.50" with two decimals. */
export function clock(seconds, decimals = 0) {
  const scale = 10 ** decimals;
  const total = Math.floor(Math.max(0, seconds) * scale + 1e-6) / scale;
  const rest = (total % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  const minutes = Math.floor(total / 60);
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

export function bytes(count) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(count, 1)) / 3));
  const value = count / 1000 ** power;
  return `${value.toFixed(power && value < 10 ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** An estimated length, as "40 s", "12 min" or "1 h 5 min". */
export function roughly(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds < 55) return `${10 * Math.max(Math.round(seconds / 10), 1)} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** When a camera last gave a picture. Today needs no date. */
export function lastSeen(text) {
  if (!text) return "Not seen since the service started";
  const time = new Date(text);
  const isToday = time.toDateString() === new Date().toDateString();
  const options = { timeStyle: "medium", ...(!isToday && { dateStyle: "medium" }) };
  return `Last seen at ${time.toLocaleString(undefined, options)}`;
}

// A camera's clock has no time zone. Reading and writing it as UTC shows it as it is, wherever the viewer is.
export const cameraTime = (text) => new Date(`${text}Z`);
const DAY = new Intl.DateTimeFormat(undefined, {
  weekday: "short",
  day: "numeric",
  month: "short",
  year: "numeric",
  timeZone: "UTC",
});
export const day = (time) => DAY.format(time);
export const timeOfDay = (time, withSeconds = false) => time.toISOString().slice(11, withSeconds ? 19 : 16);
