// What the panel shows while nothing is selected: recent decisions, and events as they happen.

import { attempt, call } from "./api.js";
import { now } from "./clock.js";
import { operatorRecords } from "./conformance.js";
import { decisionsChart, delayChart } from "./decision-charts.js";
import { html, put } from "./dom.js";
import { openRefusal } from "./filing.js";
import { clockTime, count, duration, moment, seconds, words } from "./format.js";
import { openHolder } from "./holder-panel.js";
import { openPanel } from "./panel.js";
import { connection, holders, lastEvent, mayReadFlights, watchAll } from "./state.js";
import { throttled } from "./timing.js";
import { facts, heading, note, showRows, stack, tiles } from "./widgets.js";
import { eventName, eventSubject, isTrouble } from "./wording.js";

const MOST_EVENTS = 30;
// Each period is 24 intervals of so many seconds.
const PERIODS = { 150: "last hour", 900: "last 6 hours", 3600: "last day", 25200: "last week" };
const BLOCKERS = {
  intent: "Blocked by traffic",
  constraint: "Blocked by a zone",
  peer_intent: "Blocked by another USS’s traffic",
  peer_constraint: "Blocked by another USS’s zone",
};

const recent = [];
let interval = "150";

lastEvent.watch((event) => {
  if (event.at) recent.unshift(event);
  recent.splice(MOST_EVENTS);
});

export function openOverview() {
  const figures = stack(note("Loading…"));
  const records = stack();
  const log = html("ul", { "aria-label": "Events" });
  const quiet = note("Events appear here as they happen.");
  const periods = Object.entries(PERIODS).map(([value, text]) =>
    html("option", { value, selected: value === interval }, text),
  );
  const period = html("select", { "aria-label": "Period" }, periods);
  const decisions = [
    html(
      "div",
      { class: "spread" },
      heading("Decisions"),
      html("label", { class: "inline" }, period),
    ),
    figures,
    records,
  ];
  const closed = openPanel(
    "Overview",
    stack(mayReadFlights() && decisions, heading("Events"), quiet, log),
    { closable: false },
  );

  const showLog = throttled(500, () => {
    quiet.hidden = recent.length > 0;
    showRows(log, recent.map(eventRow));
  });
  watchAll([lastEvent, holders], showLog, closed);
  showLog();
  if (!mayReadFlights()) return;

  const load = async () =>
    put(figures, summary(await call("v1/statistics", { query: { interval_s: interval } })));
  const showFigures = () => connection.value === "live" && attempt("statistics", load);
  const showRecords = () =>
    connection.value === "live" &&
    attempt("conformance", async () => put(records, operatorRecords(await call("v1/conformance"))));
  const timer = setInterval(() => [showFigures(), showRecords()], 60_000);
  connection.watch(showRecords, closed);
  showRecords();
  closed.addEventListener("abort", () => clearInterval(timer));
  lastEvent.watch(throttled(5000, showFigures), closed);
  connection.watch(showFigures, closed);
  period.addEventListener("change", () => {
    interval = period.value;
    showFigures();
  });
  showFigures();
}

function summary({ total, intervals }) {
  if (total.acceptance === null) return note("No request was decided in this period.");
  const others = Object.entries(total.reasons).filter(([code]) => code !== "airspace_conflict");
  const reasons = [
    ...Object.entries(total.blocked_by).map(([kind, number]) => [BLOCKERS[kind], count(number)]),
    ...others.map(([code, number]) => [words(code), count(number)]),
  ];
  return [
    tiles({
      Requests: count(total.accepted + total.rejected),
      Accepted: `${Math.floor(100 * total.acceptance)}%`,
      "Mean delay": total.delay_mean_s === null ? "–" : duration(total.delay_mean_s),
    }),
    decisionsChart(intervals),
    delayChart(intervals),
    reasons.length > 0 && facts(Object.fromEntries(reasons)),
  ];
}

function eventRow(event) {
  const refused = event.kind === "intent.rejected";
  const readable =
    event.subject_id && (event.kind.startsWith("intent.") || holders.value.has(event.subject_id));
  return {
    key: event.position,
    name: eventSubject(event),
    status: eventName(event),
    tone: isTrouble(event) ? "troubled" : "active",
    detail: event.operator ?? event.detail.by,
    aside: moment(seconds(event.at), now(), clockTime),
    open: refused ? () => openRefusal(event) : readable && (() => openHolder(event.subject_id)),
  };
}
