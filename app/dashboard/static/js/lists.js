// The searchable lists of flights, zones and refusals.

import { attempt, call } from "./api.js";
import { now } from "./clock.js";
import { byId, notice } from "./dom.js";
import { openRefusal } from "./filing.js";
import { clockTime, count, duration, moment, period, seconds, words } from "./format.js";
import { openHolder } from "./holder-panel.js";
import { isActive, isOffNominal, isZone, needsAttention, title } from "./holders.js";
import {
  connection,
  coverage,
  holders,
  lastEvent,
  layers,
  marks,
  mayReadFlights,
  time,
  watchAll,
} from "./state.js";
import { throttled } from "./timing.js";
import { showRows } from "./widgets.js";
import { blockerName, eventSubject } from "./wording.js";

const PAGE = 60;
const MOST_REFUSALS = 500;
const NOTHING = {
  flights: "No flight holds airspace here. New ones appear as they are filed.",
  zones: "There is no zone here.",
  refusals: "No request was refused in the last 24 hours.",
};

const searchTexts = new WeakMap();
let tab = "flights";
let length = PAGE;
let refusals = null;

const showSoon = throttled(700, show);
const loadRefusals = throttled(2000, async () => {
  if (tab !== "refusals" || !mayReadFlights()) return;
  await attempt("refusals", async () => {
    refusals = (await call("v1/rejections", { query: { limit: MOST_REFUSALS } })).events;
  });
  show();
});

export function addLists() {
  const restart = () => {
    length = PAGE;
    byId("list-scroll").scrollTop = 0;
    show();
  };
  for (const button of byId("tabs").children) {
    button.addEventListener("click", () => {
      tab = button.value;
      for (const other of byId("tabs").children) other.ariaPressed = other === button;
      loadRefusals();
      restart();
    });
  }
  byId("search").addEventListener("input", restart);
  byId("list-more").addEventListener("click", () => {
    length += 4 * PAGE;
    show();
  });
  byId("lists").addEventListener("keydown", moveFocus);
  watchAll([holders, time, coverage, layers], showSoon);
  marks.watch(show);
  lastEvent.watch(({ kind }) => kind === "intent.rejected" && loadRefusals());
  connection.watch(loadRefusals);
}

function show() {
  const sought = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const [all, textOf, rowOf] =
    tab === "refusals"
      ? [refusals ?? [], refusalText, refusalRow]
      : [listed(), holderText, holderRow];
  const matches = (item) => {
    if (!searchTexts.has(item)) searchTexts.set(item, textOf(item).toLowerCase());
    return sought.every((word) => searchTexts.get(item).includes(word));
  };
  const found = sought.length ? all.filter(matches) : all;
  const rows = (tab === "refusals" ? found : inOrder(found)).slice(0, length).map(rowOf);
  showRows(byId("list"), rows);
  notice(byId("list-note"), found.length ? "" : emptyText(all.length));
  notice(byId("list-more"), found.length > length && `Show more of ${count(found.length)}`);
}

function emptyText(unfiltered) {
  if (tab !== "zones" && !mayReadFlights()) return "This token may not read flights.";
  if (tab === "refusals" ? refusals === null : coverage.value.loading) return "Loading…";
  if (unfiltered) return "Nothing matches the search.";
  return coverage.value.whole || tab === "refusals"
    ? NOTHING[tab]
    : "There is none in this view and this span of time.";
}

const listed = () =>
  [...holders.value.values()].filter((holder) => isZone(holder) === (tab === "zones"));

/** Trouble first, then what is active, what is to come and what is over, each by its start. */
function inOrder(found) {
  const groups = [[], [], [], []];
  for (const holder of found) {
    const timely = isActive(holder, time.value) ? 1 : holder.end > time.value ? 2 : 3;
    groups[needsAttention(holder) ? 0 : timely].push(holder);
  }
  return groups.flatMap((group) =>
    group.sort((a, b) => a.start - b.start || (a.id < b.id ? -1 : 1)),
  );
}

const holderText = (holder) =>
  [
    title(holder),
    holder.operator,
    holder.state,
    holder.id,
    holder.identifier,
    holder.planner,
    holder.conflicts ? "in conflict" : "",
  ].join(" ");

function holderRow(holder) {
  const owner = holder.operator ?? (holder.restriction ? words(holder.restriction) : "another USS");
  return {
    key: holder.id,
    name: title(holder),
    status: status(holder),
    tone: needsAttention(holder) ? "troubled" : isActive(holder, time.value) ? "active" : "",
    detail: holder.delay_s >= 30 ? `${owner} · +${duration(holder.delay_s)}` : owner,
    aside: period(holder.start, holder.end, now()),
    current: holder.id === marks.value.selected,
    open: () => openHolder(holder.id),
  };
}

function status(holder) {
  if (isOffNominal(holder)) return `⚠ ${holder.state}`;
  if (holder.conflicts) return "⚠ In conflict";
  if (isActive(holder, time.value))
    return isZone(holder) ? "● In force" : holder.track ? "▲ In the air" : "■ Active";
  if (holder.end < time.value) return "Over";
  const wait = holder.start - time.value;
  return wait > 0 ? `in ${duration(Math.ceil(wait / 60) * 60)}` : "Not in force";
}

const refusalText = (event) =>
  [eventSubject(event), event.operator, event.detail.code, event.detail.detail].join(" ");

function refusalRow(event) {
  const [first] = event.detail.conflicts ?? [];
  return {
    key: `${event.at} ${event.operator} ${refusals.length - refusals.indexOf(event)}`,
    name: eventSubject(event),
    status: moment(seconds(event.at), now(), clockTime),
    detail: `${event.operator} · ${first ? `✕ ${blockerName(first)}` : words(event.detail.code)}`,
    open: () => openRefusal(event),
  };
}

function moveFocus(event) {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const stops = [byId("search"), ...byId("list").querySelectorAll("button")];
  if (!step || !stops.includes(event.target)) return;
  event.preventDefault();
  stops[stops.indexOf(event.target) + step]?.focus();
}
