// Elements are built here and nowhere else. Strings become text nodes, so no name is ever read as markup.

import { icon } from "./icons.js";

/** `el("a.button", {href, onclick}, "text")`. Attributes and children that are null or false are left out. */
export function el(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter((child) => child != null && child !== false));
  return element;
}

/** Writes only on a change, so that a screen reader does not repeat it and a selection survives. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function iconButton(name, label, onclick, classes = ".plain") {
  const button = el(`button.square${classes}`, { type: "button", onclick });
  relabel(button, name, label);
  return button;
}

export function relabel(button, name, label) {
  if (button.title === label) return;
  button.title = label;
  button.setAttribute("aria-label", label);
  button.replaceChildren(icon(name));
}

/** A row of radio buttons, from `[value, text, tooltip]` triples. */
export function choices(label, options, onchoose, classes = "") {
  const inputs = options.map(([value]) =>
    el("input", { type: "radio", name: label, value, onchange: () => onchoose(value) }),
  );
  const labels = options.map(([, text, title], i) => el("label", { title }, inputs[i], el("span", {}, text)));
  return {
    element: el(`div.choices${classes}`, { role: "radiogroup", "aria-label": label }, labels),
    inputs,
    select: (value) => inputs.forEach((input) => (input.checked = input.value === value)),
  };
}

export function paintSlider(input) {
  const share = (input.value - input.min) / (input.max - input.min) || 0;
  input.style.setProperty("--fill", `${100 * share}%`);
}

export function emptyState(iconName, title, text, ...actions) {
  return el(
    "div.empty",
    {},
    icon(iconName),
    el("strong", {}, title),
    el("p", { role: "status" }, text),
    actions,
  );
}

export function openDialog(title, ...content) {
  const dialog = el("dialog", { "aria-label": title }, el("div.stack", {}, el("h2", {}, title), content));
  const close = () => dialog.close();
  addEventListener("hashchange", close);
  dialog.addEventListener("close", () => {
    removeEventListener("hashchange", close);
    dialog.remove();
  });
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Shows a failure until it is dismissed or ten seconds old. */
export function complain(error) {
  if (error.name === "AbortError") return;
  const tray = document.getElementById("tray");
  if ([...tray.children].some((shown) => shown.textContent === error.message)) return;
  const dismiss = iconButton("close", "Dismiss", () => toast.remove(), ".plain.push");
  const toast = el("div.panel.row.failure", { role: "alert" }, el("p", {}, error.message), dismiss);
  tray.append(toast);
  setTimeout(() => toast.remove(), 10_000);
}
