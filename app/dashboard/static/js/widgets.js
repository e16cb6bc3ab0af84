// Small parts that the lists and panels share.

import { html, svg } from "./dom.js";
import { inPagesWords } from "./wording.js";

export const stack = (...children) => html("div", { class: "stack" }, children);
export const heading = (text) => html("h3", {}, text);
export const note = (text) => html("p", { class: "note" }, text);
export const prompt = (text) => html("p", { class: "prompt", role: "status" }, text);
export const problem = (text) => html("p", { class: "problem", role: "alert" }, text);
export const success = (text) => html("p", { class: "success", role: "status" }, text);

export function warningList(warnings = []) {
  const items = [...new Set(warnings)].map((text) => html("li", {}, inPagesWords(text)));
  return items.length > 0 && html("ul", { class: "warnings", "aria-label": "Warnings" }, items);
}

const terms = (pairs) =>
  Object.entries(pairs)
    .filter(([, value]) => value)
    .map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]);

/** Names with their values, leaving out those that have none. */
export const facts = (pairs) => html("dl", { class: "facts" }, terms(pairs));
export const tiles = (pairs) =>
  html(
    "dl",
    { class: "tiles" },
    terms(pairs).map((pair) => html("div", {}, pair)),
  );

/** A list item of two lines. Without `open` it is not a button. */
export function row({ name, status, tone = "", detail, aside, current, open }) {
  const cells = [
    html("b", { title: name }, name),
    html("span", { class: `status ${tone}` }, status),
    html("small", { title: detail }, detail),
    html("small", {}, aside),
  ];
  const attributes = { class: "row", click: open, "aria-current": current && "true" };
  return html("li", {}, html(open ? "button" : "div", attributes, cells));
}

/** Makes the list show these rows. One that has not changed stays, and keeps the focus. */
export function showRows(list, rows) {
  const old = new Map([...list.children].map((item) => [item.dataset.key, item]));
  const focused =
    list.contains(document.activeElement) && document.activeElement.closest("li").dataset.key;
  const items = rows.map((content) => {
    const [kept, looks] = [old.get(content.key), JSON.stringify(content)];
    if (kept?.dataset.looks === looks) return kept;
    const item = row(content);
    Object.assign(item.dataset, { key: content.key, looks });
    return item;
  });
  showItems(list, items);
  items.find((item) => item.dataset.key === focused)?.firstChild.focus({ preventScroll: true });
}

/** Moves only the items that are out of place. */
export function showItems(list, items) {
  const wanted = new Set(items);
  for (const item of [...list.children]) if (!wanted.has(item)) item.remove();
  items.forEach(
    (item, at) => list.children[at] !== item && list.insertBefore(item, list.children[at]),
  );
}

/** A button that is disabled while its action runs, and then shows why that failed, if it did. */
export function action(text, run, kind = "primary") {
  const button = html("button", { type: "button", class: kind }, text);
  const box = stack(button);
  button.addEventListener("click", async () => {
    box.querySelector(".problem")?.remove();
    button.disabled = true;
    try {
      await run();
    } catch (error) {
      box.append(problem(error.message));
    }
    button.disabled = false;
  });
  return box;
}

/** An action that cannot be undone, so it is offered only after a first click. */
export function guardedAction(text, confirmation, run) {
  const ask = () => {
    const confirm = action(confirmation, run, "danger");
    button.replaceWith(confirm);
    confirm.firstChild.focus();
  };
  const button = html("button", { type: "button", click: ask }, text);
  return button;
}

export function ramp(colours, low, caption, high) {
  const bar = html("div", { class: "colours" });
  bar.style.background = `linear-gradient(to right, ${colours})`;
  const ends = [low, caption, high].map((text) => html("span", {}, text));
  return html("div", { class: "ramp" }, bar, html("div", { class: "spread" }, ends));
}

export function swatch(path, attributes) {
  const frame = { class: "swatch", viewBox: "0 0 14 12", "aria-hidden": "true" };
  return svg(
    "svg",
    frame,
    svg("path", { d: path, fill: "none", "stroke-width": 1.5, ...attributes }),
  );
}
