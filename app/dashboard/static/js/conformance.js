// How well flights kept to their airspace: one flight's flown track, and each operator's record.

import { call, flightPath } from "./api.js";
import { html, put } from "./dom.js";
import { isOwn } from "./flight-actions.js";
import { count, counted, duration } from "./format.js";
import { located } from "./geometry.js";
import { marks } from "./state.js";
import { facts, heading, note, problem, row, stack, tiles, warningList } from "./widgets.js";
import { tolerancesText } from "./wording.js";

const REFRESH_MS = 5000;

// Rounded down, so that a flight that left its airspace never shows 100%.
const share = (percent) => (percent === null ? "–" : `${Math.floor(percent * 10) / 10}%`);

/** It also puts the track on the map, and follows it while it is on the page. */
export function conformanceView(flight, closed) {
  if (flight.state === "Accepted") return null;
  const path = `${flightPath(flight.id)}/track`;
  const figures = stack();
  const load = async (options) => {
    try {
      const { conformance, positions, warnings } = await call(path, { signal: closed, ...options });
      put(figures, positions.length > 0 && describe(conformance), warningList(warnings));
      marks.update({ flown: positions.map((point) => located({ ...point, alt: point.alt_m })) });
    } catch (error) {
      if (!closed.aborted) put(figures, problem(`The flown track: ${error.message}`));
    }
  };
  load();
  if (flight.state !== "Ended") {
    const timer = setInterval(
      () => (figures.isConnected ? load() : clearInterval(timer)),
      REFRESH_MS,
    );
    return figures;
  }
  const change = ({ target }) => target.files[0] && load({ method: "PUT", body: target.files[0] });
  const upload = html("input", { type: "file", change });
  return [figures, isOwn(flight) && html("label", {}, "Upload its track (CSV or GPX)", upload)];
}

function describe(figures) {
  const { inside_percent, excursion_count, longest_excursion_s, position_count } = figures;
  return [
    heading("Flown track"),
    tiles({
      Inside: share(inside_percent),
      Excursions: count(excursion_count),
      Longest: excursion_count ? duration(longest_excursion_s) : "none",
    }),
    note(`From ${counted(position_count, "position")}: green inside its airspace, red outside.`),
    warningList(figures.shortfalls),
    facts({ "It needed": tolerancesText(figures.sufficient_tolerances) }),
  ];
}

export function operatorRecords({ operators }) {
  if (!operators.length) return null;
  const rows = operators.map((record) => [
    row({
      name: record.operator,
      status: `${share(record.inside_percent)} inside`,
      tone: record.shortfalls.length ? "troubled" : "active",
      detail: counted(record.flight_count, "flight"),
      aside: counted(record.excursion_count, "excursion"),
    }),
    record.shortfalls.map((text) => html("li", { class: "warning" }, text)),
    record.reserves_too_much && html("li", { class: "note" }, "Smaller tolerances may do."),
  ]);
  return [heading("Conformance"), html("ul", { "aria-label": "Conformance" }, rows)];
}
