// Forms: their fields, and reading them with errors that name the field at fault.

import { now } from "./clock.js";
import { html } from "./dom.js";
import { FOOT_M } from "./format.js";
import { LOCAL_ZONE, readLatLng, readTime, writeTime } from "./reading.js";
import { inPagesWords } from "./wording.js";

export const form = (...children) =>
  html("form", { class: "stack", submit: (event) => event.preventDefault() }, children);
export const fields = (...children) => html("div", { class: "fields" }, children);
export const folded = (summary, ...children) =>
  html("details", {}, html("summary", {}, summary), fields(children));

export function field(label, name, value, { wide, ...attributes } = {}) {
  const number = typeof value === "number" && { type: "number", step: "any" };
  const input = html("input", {
    name,
    value,
    required: true,
    autocomplete: "off",
    ...number,
    ...attributes,
  });
  return html("label", { class: wide && "wide" }, label, input);
}

/** A number that may be left out; `placeholder` says what that means. */
export const optionalNumber = (label, name, value, placeholder, more = {}) =>
  field(label, name, value, { type: "number", step: "any", required: false, placeholder, ...more });

/** `options` maps each value to its text. */
export function choice(label, name, options, { wide, chosen } = {}) {
  const entries = Object.entries(options).map(([value, text]) =>
    html("option", { value, selected: value === chosen }, text),
  );
  return html("label", { class: wide && "wide" }, label, html("select", { name }, entries));
}

export const placeField = (label, name, value = "") =>
  field(label, name, value, { placeholder: "click, or lat, lng" });
export const unitChoice = (chosen) =>
  choice("Unit", "unit", { m: "metres", ft: "feet" }, { chosen });
export const clockChoice = () =>
  choice("Clock", "clock", { local: `Local: ${LOCAL_ZONE.split("/").at(-1)}`, utc: "UTC" });
/** `value` is a text such as "now", or a time. */
export const timeField = (label, name, value, more) =>
  field(label, name, typeof value === "number" ? writeTime(value, true) : value, more);

export const labelOf = (input) => input.closest("label").firstChild.textContent;
export const numberIn = (input) => (input.value === "" ? undefined : input.valueAsNumber);
/** A height in the unit that its form's `unitChoice` gives. */
export const metresIn = (input) =>
  numberIn(input) && numberIn(input) * (input.form.elements.unit.value === "ft" ? FOOT_M : 1);

export function showField(input, shown) {
  input.disabled = input.closest("label").hidden = !shown;
}

export function checkFields(element) {
  const wrong = element.querySelector("input:invalid");
  if (!wrong) return;
  wrong.closest("details")?.setAttribute("open", "");
  throw new Error(`${labelOf(wrong)}: ${wrong.validationMessage}`);
}

export function placeIn(input) {
  const place = readLatLng(input.value);
  if (place) return place;
  throw new Error(`${labelOf(input)}: write a latitude and a longitude, like 47.3769, 8.5417.`);
}

export function timeIn(input, from = now()) {
  const time = readTime(input.value, from, input.form.elements.clock.value === "local");
  if (time !== null) return time;
  throw new Error(`${labelOf(input)}: write now, +10m, 14:30 or 2027-03-01 14:30.`);
}

export function inFormsWords(message, { elements }) {
  return inPagesWords(message, (name) => elements.namedItem(name) && labelOf(elements[name]));
}
