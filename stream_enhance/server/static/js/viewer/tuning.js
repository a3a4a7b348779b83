// The method picker, what the method reports, and its parameters.

import { choices, el, setText } from "../dom.js";
import { paramControl } from "./params.js";

export function tuningPanel({ methods, control }, change) {
  // What every method takes comes first; a paper's own constants are folded away.
  const isCommon = (name) => methods.every((method) => name in method.schema.properties);
  const ordered = methods.toSorted(
    (a, b) => b.default - a.default || (a.name === "off") - (b.name === "off"),
  );
  const choose = (method) => {
    build(method);
    change({ method });
  };
  const picker = choices(
    "Method",
    ordered.map(({ name, summary }) => [name, name, summary]),
    choose,
    ".even",
  );
  for (const input of picker.inputs) input.disabled = !control;
  const summary = el("p.hint");
  const [sees, doing] = [el("dd"), el("dd")];
  const report = el("dl.report", { hidden: true }, el("dt", {}, "Sees"), sees, el("dt", {}, "Doing"), doing);
  const [common, own] = [el("div.stack"), el("div.stack")];
  const more = el("details", {}, el("summary", {}, "This method's own settings"), own);
  const reset = el("button.plain.small.push", { hidden: !control, onclick: restoreDefaults }, "Reset");
  const settings = el(
    "section.panel.stack",
    {},
    el("div.row", {}, el("h2", {}, "Settings"), reset),
    common,
    more,
  );
  let method = null;
  let controls = new Map();

  function build(name) {
    if (method?.name === name) return;
    method = methods.find((each) => each.name === name);
    const entries = Object.entries(method.schema.properties).map(([key, schema]) => {
      const kept = isCommon(key) && controls.get(key);
      const made =
        kept || paramControl(key, schema, control, (value) => change({ params: { [key]: value } }));
      if (!kept) made.show(schema.default);
      return [key, made];
    });
    controls = new Map(entries);
    const elements = (wanted) =>
      entries.filter(([key]) => isCommon(key) === wanted).map(([, made]) => made.element);
    if (!common.children.length) common.append(...elements(true));
    own.replaceChildren(...elements(false));
    more.hidden = !own.children.length;
    settings.hidden = name === "off";
    summary.textContent = method.summary;
  }

  function restoreDefaults() {
    const defaults = Object.entries(method.schema.properties).map(([key, schema]) => [key, schema.default]);
    change({ params: Object.fromEntries(defaults) });
  }

  return {
    elements: [
      el("section.panel.stack", {}, el("h2", {}, "Method"), picker.element, summary, report),
      settings,
    ],
    show(stream) {
      build(stream.method);
      picker.select(stream.method);
      for (const [key, value] of Object.entries(stream.params)) controls.get(key)?.show(value);
      report.hidden = !stream.report?.sees;
      setText(sees, stream.report?.sees ?? "");
      setText(doing, stream.report?.doing ?? "");
    },
  };
}

/** Parameters that were meant for the old method must not be sent with the new one. */
export function mergeTuning(earlier, later) {
  return later.method ? later : { ...earlier, params: { ...earlier.params, ...later.params } };
}
