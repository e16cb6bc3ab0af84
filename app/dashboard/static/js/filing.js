// Filing a request, and showing why one was refused.

import { Refusal, call } from "./api.js";
import { now } from "./clock.js";
import { conflictList, conflictMarks } from "./conflicts.js";
import { openFlight } from "./flight-panel.js";
import { clockTime, duration, moment, seconds } from "./format.js";
import { located } from "./geometry.js";
import { bringIntoView } from "./map.js";
import { openPanel } from "./panel.js";
import { marks, may, service } from "./state.js";
import { action, facts, heading, note, problem, stack } from "./widgets.js";
import { eventSubject } from "./wording.js";

/**
 * A button that files the request with these changes. It opens the flight, or calls `onRejected`.
 * Pressing it again after a lost answer cannot file twice.
 */
export function fileButton(text, request, onRejected, changes = {}) {
  const headers = { "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-") };
  return action(text, async () => {
    const body = { ...request, ...changes };
    try {
      const intent = await call("v1/operational-intents", { method: "POST", body, headers });
      openFlight(intent.id, "Accepted: its airspace is reserved.");
    } catch (error) {
      if (!(error instanceof Refusal && error.problem.status === 409)) throw error;
      onRejected(error.problem, body);
    }
  });
}

/** Without `onRejected`, the suggestion is only told, not offered. */
export function rejectionView({ detail, conflicts = [], suggestion }, request, onRejected) {
  const asked = seconds(request.departure_time);
  const later = suggestion && seconds(suggestion.departure_time);
  const when = suggestion && `${moment(later, now(), clockTime)} UTC`;
  const wait = asked && suggestion ? `, ${duration(later - asked)} later` : "";
  return [
    problem(detail),
    suggestion && onRejected && later > now()
      ? fileButton(`File for ${when}${wait}`, request, onRejected, suggestion)
      : note(suggestion ? `Suggested departure: ${when}${wait}.` : "No later departure was found."),
    conflicts.length > 0 && [heading("Blocked by"), conflictList(conflicts, asked || now())],
  ];
}

export function rejectionMarks({ conflicts = [] }, { origin, via = [], destination }) {
  return {
    ...conflictMarks(conflicts),
    wanted: origin && [origin, ...via, destination].map(located),
  };
}

export function endPins({ origin, destination }) {
  const ends = [
    origin && { ...origin, letter: "A" },
    destination && { ...destination, letter: "B" },
  ];
  return ends.filter(Boolean).map(located);
}

/** A refusal from the record. Only a new trip of one's own is kept whole enough to file again. */
export function openRefusal(event) {
  const { request = {} } = event.detail;
  const own = may("operate") && event.operator === service.identity.operator;
  const again = (refusal, filed) =>
    openRefusal({ ...event, detail: { ...refusal, request: filed } });
  const asked = request.departure_time && moment(seconds(request.departure_time), now(), clockTime);
  openPanel(
    `Refused: ${eventSubject(event)}`,
    stack(
      facts({
        Operator: event.operator,
        "Refused at": moment(seconds(event.at), now(), clockTime),
        "Wanted to leave": asked,
        Code: event.detail.code,
      }),
      rejectionView(event.detail, request, own && request.origin && !event.subject_id && again),
    ),
  );
  marks.set({ ...rejectionMarks(event.detail, request), pins: endPins(request), focus: true });
  bringIntoView([...marks.value.pins, ...marks.value.conflicts]);
}
