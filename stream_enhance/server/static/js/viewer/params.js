// A control for each parameter, made from its JSON schema.

import { el, paintSlider } from "../dom.js";

/** Returns `{element, show(value)}`. A `brief` one keeps its description for a tooltip. */
export function paramControl(name, schema, enabled, brief, onChange) {
  const id = `param-${name}`;
  const make = schema.type === "boolean" ? toggle : schema.enum ? menu : slider;
  const { input, beside, below, show } = make(schema, onChange);
  Object.assign(input, { id, disabled: !enabled });
  input.setAttribute("aria-describedby", `${id}-hint`);
  beside.classList.add("push");
  const label = el("label", { for: id }, schema.title ?? name);
  const hint = el("p.hint", { id: `${id}-hint`, hidden: brief }, schema.description ?? "");
  return {
    element: el(
      "div.param",
      { title: brief && schema.description },
      el("div.row", {}, label, beside),
      below,
      hint,
    ),
    show,
  };
}

function toggle(_, onChange) {
  const input = el("input", { type: "checkbox", role: "switch", onchange: () => onChange(input.checked) });
  return { input, beside: input, show: (value) => (input.checked = value) };
}

function menu(schema, onChange) {
  const options = schema.enum.map((value) => el("option", {}, String(value)));
  const input = el("select", { onchange: () => onChange(schema.enum[input.selectedIndex]) }, options);
  return { input, beside: input, show: (value) => (input.value = value) };
}

function slider(schema, onChange) {
  const step = stepOf(schema);
  const min = schema.minimum ?? schema.exclusiveMinimum + step;
  const max = schema.maximum ?? schema.exclusiveMaximum - step;
  const input = el("input", { type: "range", min, max, step });
  const output = el("output", { "aria-hidden": "true" });
  // Counts, pixels and seconds keep their own units.
  const isShare = schema.percent || (schema.type === "number" && max <= 1);
  const rounded = (value) => Number(Number(value).toPrecision(4));
  const show = (value) => {
    input.value = value;
    output.textContent = isShare ? `${rounded(100 * value)}%` : rounded(value);
    input.setAttribute("aria-valuetext", output.textContent);
    paintSlider(input);
  };
  input.addEventListener("input", () => {
    show(input.valueAsNumber);
    onChange(input.valueAsNumber);
  });
  return { input, beside: output, below: input, show };
}

/** A power of ten that gives some hundred positions, and that can reach the lowest value and the default. */
function stepOf(schema) {
  if (schema.type === "integer") return schema.multipleOf ?? 1;
  const low = schema.minimum ?? schema.exclusiveMinimum;
  let power = Math.floor(Math.log10(((schema.maximum ?? schema.exclusiveMaximum) - low) / 40));
  const fits = (value) => Math.abs(value / 10 ** power - Math.round(value / 10 ** power)) < 1e-6;
  while (power > -6 && !(fits(low) && fits(schema.default ?? low))) power--;
  return Number(`1e${power}`);
}
