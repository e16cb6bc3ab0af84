// What events and conflicts are called.

import { duration, words } from "./format.js";
import { title } from "./holders.js";
import { holders } from "./state.js";

const EVENTS = {
  "intent.accepted": "Accepted",
  "intent.rejected": "Refused",
  "intent.amended": "Amended",
  "intent.affected": "In conflict",
  "intent.overlapping": "Overlaps others",
  "intent.replanned": "Replanned",
  "intent.replan_failed": "Replanning failed",
  "constraint.created": "Zone created",
  "constraint.changed": "Zone changed",
  "constraint.deleted": "Zone lifted",
  "batch.finished": "Batch finished",
  "peer.changed": "Changed by another USS",
};
const TROUBLE = ["intent.rejected", "intent.affected", "intent.replan_failed"];
const STRANGERS = {
  intent: "Another flight",
  peer_intent: "A flight of another USS",
  constraint: "A zone",
  peer_constraint: "A zone of another USS",
};

export const isTrouble = (event) => TROUBLE.includes(event.kind);

export function eventName({ kind, detail }) {
  if (kind === "intent.state_changed" || kind === "intent.ended") return detail.state;
  return EVENTS[kind] ?? words(kind);
}

export function eventSubject({ kind, subject_id, detail }) {
  const name = detail.name ?? detail.request?.name ?? holders.value.get(subject_id)?.name;
  if (!subject_id) return name ?? "Unnamed request";
  if (kind === "batch.finished") return `Batch ${subject_id.slice(0, 8)}`;
  return title({ name, id: subject_id, kind: kind === "peer.changed" ? detail.kind : "intent" });
}

export function eventCause({ detail }) {
  if (detail.detail) return detail.detail;
  if (detail.conflicts?.length) return detail.conflicts.map(blockerName).join(", ");
  if (detail.cause) return words(String(detail.cause));
  if (!detail.planner) return "";
  return `${detail.planner}, ${delayText(detail.metrics?.delay_s)}`;
}

const delayText = (delay) => (delay >= 1 ? `${duration(delay)} late` : "on time");

export function blockerName({ kind, id, name }) {
  const known = holders.value.get(id);
  return name ?? (known ? title(known) : STRANGERS[kind]);
}
