// The side panel. It shows one thing at a time, and that thing decides what a click on the map does.

import { byId, put } from "./dom.js";
import { marks } from "./state.js";
import { superseding } from "./timing.js";

const nextPanel = superseding();
let home = null;
let picker = null;
let opener = null;

export function setHomePanel(open) {
  home = open;
  byId("panel-close").addEventListener("click", closePanel);
  // A small screen has room for either the lists or the panel.
  byId("show-overview").addEventListener("click", () => {
    document.body.dataset.sheet = "panel";
    byId("panel-close").hidden = false;
  });
  open();
}

/** Returns a signal that is aborted when another panel takes this one's place. */
export function openPanel(title, body, { onPick = null, closable = true } = {}) {
  const closed = nextPanel();
  if (!byId("side").contains(document.activeElement)) opener = document.activeElement;
  const focusLost = byId("side").contains(document.activeElement);
  picker = onPick;
  marks.set({});
  setPanelTitle(title);
  put(byId("panel"), body).scrollTop = 0;
  document.body.dataset.sheet = closable ? "panel" : "lists";
  byId("panel-close").hidden = !closable;
  byId("map").classList.toggle("picking", picker !== null);
  if (focusLost) (closable || !opener?.isConnected ? byId("panel-title") : opener).focus();
  return closed;
}

export function setPanelTitle(title) {
  byId("panel-title").textContent = title;
}

/** Scrolls an answer into sight, unless someone is typing in the panel. */
export function reveal(element) {
  if (!document.activeElement.matches("#panel input")) element.scrollIntoView({ block: "nearest" });
}

export function closePanel() {
  if (!byId("panel-close").hidden) home();
}

/** Gives a click on the map to the open panel. False if the panel takes none. */
export function offerPick(position, point) {
  picker?.(position, point);
  return picker !== null;
}
