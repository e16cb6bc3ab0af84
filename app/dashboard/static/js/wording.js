// What events, troubles and conflicts are called.

import { duration, words } from "./format.js";
import { title } from "./holders.js";
import { COLOURS } from "./palette.js";
import { holders } from "./state.js";

export const TROUBLES = {
  contingent: { label: "‼ Contingent", colour: COLOURS.alarm },
  lost_link: { label: "? Lost link", colour: COLOURS.silent },
  nonconforming: { label: "⚠ Nonconforming", colour: COLOURS.warning },
  conflict: { label: "✕ In conflict", colour: COLOURS.sand },
};
export const RESTRICTIONS = {
  prohibited: "Prohibited",
  authorisation_required: "Authorisation required",
  informational: "Informational",
};
export const DATUMS = { AGL: "the ground", AMSL: "sea level", W84: "the ellipsoid" };

const FIELDS = {
  cruise_speed_mps: "Speed",
  ground_elevation_m: "Ground, m above sea level",
  takeoff_elevation_m: "Take-off, m above sea level",
  max_departure_delay_s: "May wait",
  departure_time: "Departure",
  height_range: "Lowest and highest cruise",
  altitude_range_m: "Lowest and highest cruise",
};

/** The server's message, with the API's name for a field replaced by its label on the page. */
export function inPagesWords(message, labelOf = () => null) {
  return message.replace(/(?:the parameter )?\b([a-z]+(?:[._][a-z]+)+)\b/g, (whole, name) => {
    const label = labelOf(name) ?? FIELDS[name];
    return label ? `“${label}”` : whole;
  });
}

const EVENTS = {
  "intent.acknowledged": "Acknowledged",
  "intent.accepted": "Accepted",
  "intent.rejected": "Refused",
  "intent.link_lost": "Link lost",
  "intent.link_restored": "Link restored",
  "intent.timing_out": "About to time out",
  "intent.moved": "Moved to now",
  "intent.amended": "Amended",
  "intent.affected": "In conflict",
  "intent.overlapping": "Overlaps others",
  "intent.replanned": "Replanned",
  "intent.replan_failed": "Replanning failed",
  "constraint.created": "Zone created",
  "constraint.changed": "Zone changed",
  "constraint.deleted": "Zone lifted",
  "conformance.shortfall": "Conformance too low",
  "conformance.oversized": "Reserves too much",
  "batch.finished": "Batch finished",
  "peer.changed": "Changed by another USS",
};
const TROUBLE = [
  "intent.rejected",
  "intent.affected",
  "intent.replan_failed",
  "intent.link_lost",
  "intent.timing_out",
];
const STRANGERS = {
  intent: "Another flight",
  peer_intent: "A flight of another USS",
  constraint: "A zone",
  peer_constraint: "A zone of another USS",
};

export const isTrouble = (event) =>
  TROUBLE.includes(event.kind) || ["Nonconforming", "Contingent"].includes(event.detail.state);

export function eventName({ kind, detail }) {
  if (kind === "intent.state_changed" || kind === "intent.ended") return detail.state;
  return EVENTS[kind] ?? words(kind);
}

export function eventSubject({ kind, subject_id, detail }) {
  const name = detail.name ?? detail.request?.name ?? holders.value.get(subject_id)?.name;
  if (kind.startsWith("conformance.")) return detail.operator;
  if (!subject_id) return name ?? "Unnamed request";
  if (kind === "batch.finished") return `Batch ${subject_id.slice(0, 8)}`;
  return title({ name, id: subject_id, kind: kind === "peer.changed" ? detail.kind : "intent" });
}

export function eventCause({ detail }) {
  if (detail.message) return detail.message;
  if (detail.reason in TROUBLES) return `${words(detail.reason)}, by ${detail.by}`;
  if (detail.detail) return detail.detail;
  if (detail.conflicts?.length) return detail.conflicts.map(blockerName).join(", ");
  if (detail.cause)
    return [words(String(detail.cause)), detail.by && `by ${detail.by}`, detail.reason]
      .filter(Boolean)
      .join(", ");
  if (!detail.planner) return "";
  return `${detail.planner}, ${delayText(detail.metrics?.delay_s)}`;
}

const delayText = (delay) => (delay >= 1 ? `${duration(delay)} late` : "on time");

const tenths = (value) => Math.round(10 * value) / 10;

export const tolerancesText = (tolerances) =>
  tolerances &&
  `${tenths(tolerances.horizontal_m)} m sideways, ${tenths(tolerances.vertical_m)} m up or down, ` +
    `${duration(tolerances.time_s)} early or late` +
    (tolerances.time_growth
      ? `, plus ${tenths(100 * tolerances.time_growth)}% of the time flown`
      : "");

export function blockerName({ kind, id, name }) {
  const known = holders.value.get(id);
  return name ?? (known ? title(known) : STRANGERS[kind]);
}
