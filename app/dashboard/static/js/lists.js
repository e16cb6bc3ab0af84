// The searchable lists: flights, those that need attention, zones, refusals and ended flights.

import { attempt, call } from "./api.js";
import { conflictsButton, troubleCard } from "./attention.js";
import { byId, notice } from "./dom.js";
import { openFlight } from "./flight-panel.js";
import { count } from "./format.js";
import { isZone } from "./holders.js";
import { endedRow, holderRow, holderText, inOrder, refusalRow, refusalText } from "./list-rows.js";
import { closePanel } from "./panel.js";
import {
  aircraft,
  attention,
  connection,
  coverage,
  holders,
  lastEvent,
  marks,
  mayReadFlights,
  time,
  watchAll,
} from "./state.js";
import { throttled } from "./timing.js";
import { showItems, showRows } from "./widgets.js";

const PAGE = 60;
const MOST_REFUSALS = 500;
const MOST_ENDED = 1000;

const searchTexts = new WeakMap();
const loaded = { refusals: null, ended: null };
const allConflicts = conflictsButton();
let cards = new Map();
let tab = "flights";
let length = PAGE;

const held = (zones, nothing) => ({
  all: () =>
    coverage.value.loading && !holders.value.size
      ? null
      : [...holders.value.values()].filter((holder) => isZone(holder) === zones),
  text: holderText,
  show: (list, found) => showRows(list, inOrder(found).slice(0, length).map(holderRow)),
  nothing: () =>
    coverage.value.whole ? nothing : "There is none in this view and this span of time.",
});

// `all` is null while it loads. A list without `text` is searched by the server.
const LISTS = {
  flights: held(false, "No flight holds airspace here. New ones appear as they are filed."),
  zones: held(true, "There is no zone here."),
  attention: {
    all: () => [...attention.value.values()],
    text: ({ name, operator, id, reason }) => [name, operator, id, reason].join(" "),
    show: showTroubles,
    nothing: () => "No flight needs attention.",
  },
  refusals: {
    load: async () => (await call("v1/rejections", { query: { limit: MOST_REFUSALS } })).events,
    changedBy: "intent.rejected",
    all: () => loaded.refusals,
    text: refusalText,
    show: (list, found) => showRows(list, found.slice(0, length).map(refusalRow)),
    nothing: () => "No request was refused in the last 24 hours.",
  },
  ended: {
    async load() {
      const search = byId("search").value.trim() || null;
      const query = { state: "Ended", search, limit: Math.min(length + 1, MOST_ENDED) };
      return (await call("v1/flights", { query })).flights;
    },
    changedBy: "intent.ended",
    all: () => loaded.ended,
    show: (list, found) => showRows(list, found.slice(0, length).map(endedRow)),
    nothing: () => "No ended flight was found. Search by its name or the start of its id.",
  },
};

const load = throttled(700, async () => {
  const name = tab;
  if (!LISTS[name].load || !mayReadFlights()) return;
  await attempt("the list", async () => (loaded[name] = await LISTS[name].load()));
  show();
});

export function addLists() {
  for (const button of byId("tabs").querySelectorAll("[value]"))
    button.addEventListener("click", () => choose(button.value));
  byId("show-attention").addEventListener("click", () => {
    byId("search").value = "";
    // On a small screen an open panel lies over the lists.
    if (!byId("lists").checkVisibility()) closePanel();
    choose("attention");
  });
  byId("search").addEventListener("input", () => choose(tab));
  byId("list-more").addEventListener("click", () => {
    length += 4 * PAGE;
    load();
    show();
  });
  byId("lists").addEventListener("keydown", moveFocus);
  watchAll([holders, time, coverage, aircraft], throttled(700, show));
  watchAll([marks, attention], show);
  lastEvent.watch(({ kind }) => kind === LISTS[tab].changedBy && load());
  connection.watch(load);
}

function choose(name) {
  [tab, length] = [name, PAGE];
  for (const button of byId("tabs").querySelectorAll("[value]"))
    button.ariaPressed = button.value === name;
  byId("list-scroll").scrollTop = 0;
  load();
  show();
}

function show() {
  const list = LISTS[tab];
  const sought = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = (item) => {
    if (!searchTexts.has(item)) searchTexts.set(item, list.text(item).toLowerCase());
    return sought.every((word) => searchTexts.get(item).includes(word));
  };
  const all = list.all();
  const found = (sought.length && list.text ? all?.filter(matches) : all) ?? [];
  list.show(byId("list"), found);
  notice(byId("list-note"), found.length ? "" : emptyText(all));
  const more = list.text ? `Show more of ${count(found.length)}` : "Show more";
  notice(byId("list-more"), found.length > length && more);
}

function emptyText(all) {
  if (tab !== "zones" && !mayReadFlights()) return "This token may not read flights.";
  if (all === null) return "Loading…";
  return all.length ? "Nothing matches the search." : LISTS[tab].nothing();
}

function showTroubles(list, found) {
  const cardOf = ({ id }) => [id, cards.get(id) ?? troubleCard(() => openFlight(id))];
  const shown = found.slice(0, length);
  cards = new Map(shown.map(cardOf));
  for (const trouble of shown) cards.get(trouble.id).show(trouble);
  allConflicts.show(found);
  const items = [...cards.values()].map(({ element }) => element);
  const firstConflict = shown.findIndex(({ reason }) => reason === "conflict");
  if (firstConflict >= 0) items.splice(firstConflict, 0, allConflicts.element);
  showItems(list, items);
}

function moveFocus(event) {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const buttons = [...byId("list").querySelectorAll("button")].filter((b) => b.checkVisibility());
  const stops = [byId("search"), ...buttons];
  if (!step || !stops.includes(event.target)) return;
  event.preventDefault();
  stops[stops.indexOf(event.target) + step]?.focus();
}
