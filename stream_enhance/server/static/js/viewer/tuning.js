// Auto, Off and the everyday sliders, with the papers' methods and their parameters under "Advanced".

import { choices, el, setText } from "../dom.js";
import { paramControl } from "./params.js";

// In the order shown. Every other parameter is advanced.
const EVERYDAY = {
  brighten: {
    title: "Brighten",
    description: "How far dark scenes are lifted. More shows more, with more noise.",
  },
  dehaze: { title: "Remove haze", description: "How much fog and haze is taken away." },
  detail: {
    title: "Detail",
    description: "Local contrast for fog and infrared. Above 100%, any picture gets it.",
  },
  balance: {
    title: "Correct colour",
    description: "How much of a tint, as from sand or water, is taken away.",
  },
  denoise: { title: "Remove noise", description: "How much grain is smoothed away." },
  strength: { title: "Strength", description: "From the original picture to the full result." },
};
const PURPOSES = [
  ["For low light", "low_light"],
  ["For fog and haze", "haze"],
  ["Other methods", "general"],
];

export function tuningPanel({ methods, control }, change) {
  const isCommon = (name) => methods.every((method) => name in method.schema.properties);
  const isBasic = (method) => method.default || method.name === "off";
  const choose = (method) => {
    build(method);
    change({ method });
  };
  const picker = (label, some, caption, classes) =>
    choices(
      label,
      some.map(({ name, summary }) => [name, caption(name), summary]),
      choose,
      classes,
    );
  const capitalised = (name) => name[0].toUpperCase() + name.slice(1);
  const basic = picker("Method", methods.filter(isBasic), capitalised, ".pair");
  const groups = PURPOSES.map(([title, purpose]) => [
    title,
    methods.filter((each) => !isBasic(each) && each.purpose === purpose),
  ])
    .filter(([, some]) => some.length)
    .map(([title, some]) => ({ title, ...picker(title, some, String, ".quarters") }));
  const pickers = [basic, ...groups];
  for (const input of pickers.flatMap(({ inputs }) => inputs)) input.disabled = !control;

  const summary = el("p.hint");
  const [sees, doing] = [el("dd"), el("dd")];
  const report = el("dl.report", { hidden: true }, el("dt", {}, "Sees"), sees, el("dt", {}, "Doing"), doing);
  const [everyday, others] = [el("div.stack.everyday"), el("div.stack")];
  const papers = groups.flatMap(({ title, element }) => [el("p.hint", {}, title), element]);
  const advanced = el(
    "details",
    {},
    el("summary", {}, "Advanced"),
    el("div.stack", {}, papers, summary, others),
  );
  const reset = el("button.plain.small.push", { hidden: !control, onclick: restoreDefaults }, "Reset");
  let method = null;
  let controls = new Map();

  function build(name) {
    if (method?.name === name) return;
    method = methods.find((each) => each.name === name);
    const isEveryday = (key) => key in EVERYDAY && (method.default || isCommon(key));
    const entries = Object.entries(method.schema.properties).map(([key, schema]) => {
      if (isCommon(key) && controls.has(key)) return [key, controls.get(key)];
      const worded = { ...schema, ...(isEveryday(key) && { ...EVERYDAY[key], percent: true }) };
      const made = paramControl(key, worded, control, isEveryday(key), (value) =>
        change({ params: { [key]: value } }),
      );
      made.show(schema.default);
      return [key, made];
    });
    controls = new Map(entries);
    const elements = (keys) =>
      keys.filter((key) => controls.has(key)).map((key) => controls.get(key).element);
    everyday.replaceChildren(...elements(Object.keys(EVERYDAY).filter(isEveryday)));
    others.replaceChildren(...elements([...controls.keys()].filter((key) => !isEveryday(key))));
    everyday.hidden = others.hidden = name === "off";
    advanced.open ||= !isBasic(method);
    summary.textContent = isBasic(method) ? "" : method.summary;
    for (const each of pickers) each.select(name);
  }

  function restoreDefaults() {
    const defaults = Object.entries(method.schema.properties).map(([key, schema]) => [key, schema.default]);
    change({ params: Object.fromEntries(defaults) });
  }

  const heading = el("div.row", {}, el("h2", {}, "Picture"), reset);
  return {
    element: el("section.panel.stack", {}, heading, basic.element, everyday, report, advanced),
    show(stream) {
      build(stream.method);
      for (const [key, value] of Object.entries(stream.params)) controls.get(key)?.show(value);
      // It takes its room before the first frame has been judged, so that the controls below do not jump.
      report.hidden = !(method.default || stream.report?.sees);
      setText(sees, stream.report?.sees ?? "–");
      setText(doing, stream.report?.doing ?? "–");
    },
  };
}

/** Joins two lists of changes. Parameters must reach the method that they were meant for. */
export function mergeTuning(earlier, later) {
  const [last, [next]] = [earlier.at(-1), later];
  if (next.method) return [...earlier, next];
  return [...earlier.slice(0, -1), { ...last, params: { ...last.params, ...next.params } }];
}
