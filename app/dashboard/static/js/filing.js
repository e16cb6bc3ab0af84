// Filing a request, and showing why one was refused.

import { Refusal, call, flightPath, reservations } from "./api.js";
import { now } from "./clock.js";
import { conflictList, conflictMarks } from "./conflicts.js";
import { html, put } from "./dom.js";
import { openFlight } from "./flight-panel.js";
import { clockTime, duration, iso, moment, seconds } from "./format.js";
import { located } from "./geometry.js";
import { bringIntoView } from "./map.js";
import { openPanel } from "./panel.js";
import { marks, may, service } from "./state.js";
import { action, facts, heading, note, problem, stack, success } from "./widgets.js";
import { eventSubject } from "./wording.js";

// About a metre, in degrees.
const SAME_PLACE = 1e-5;

/**
 * A button that files the request with these changes. It opens the flight, or calls `onRefused`.
 * Pressing it again after a lost answer cannot file twice.
 */
export function fileButton(text, request, onRefused, changes = {}) {
  const headers = { "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-") };
  return action(text, async () => {
    const body = { ...request, ...changes };
    try {
      const flight = await call("v1/operational-intents", { method: "POST", body, headers });
      openFlight(flight.id, "Accepted: its airspace is reserved.", flight.warnings);
    } catch (error) {
      if (!(error instanceof Refusal && error.problem.status === 409)) throw error;
      onRefused(error.problem, body);
    }
  });
}

/** `follow(text, suggestion)` makes the control that takes it up. Without it, it is only told. */
export function refusalView({ detail, conflicts = [], suggestion }, request, follow) {
  const asked = seconds(request.departure_time);
  const later = suggestion && seconds(suggestion.departure_time);
  const when = suggestion && `${moment(later, now(), clockTime)} UTC`;
  const wait = asked && suggestion ? `, ${duration(later - asked)} later` : "";
  return [
    problem(detail),
    suggestion && follow && later > now()
      ? follow(`File for ${when}${wait}`, suggestion)
      : note(suggestion ? `Suggested departure: ${when}${wait}.` : "No later departure was found."),
    conflicts.length > 0 && [heading("Blocked by"), conflictList(conflicts, asked || now())],
  ];
}

export function refusalMarks({ conflicts = [] }, { origin, via = [], destination, route }) {
  const wanted = origin ? [origin, ...via, destination] : route;
  return { ...conflictMarks(conflicts), wanted: wanted?.map(located) };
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
  const asked = request.departure_time && moment(seconds(request.departure_time), now(), clockTime);
  const follow = (text, suggestion) => offerOnce(event, text, suggestion);
  openPanel(
    `Refused: ${eventSubject(event)}`,
    stack(
      facts({
        Operator: event.operator,
        "Refused at": moment(seconds(event.at), now(), clockTime),
        "Wanted to leave": asked,
        Code: event.detail.code,
      }),
      refusalView(event.detail, request, own && request.origin && !event.subject_id && follow),
    ),
  );
  marks.set({ ...refusalMarks(event.detail, request), pins: endPins(request), focus: true });
  bringIntoView([...marks.value.pins, ...marks.value.conflicts]);
}

/** The suggestion's button, unless that trip has been filed since, from here or anywhere else. */
function offerOnce(event, text, suggestion) {
  const box = stack();
  const again = (refusal, filed) =>
    openRefusal({ ...event, detail: { ...refusal, request: filed } });
  const offer = (id) =>
    id
      ? [
          success("This trip has been filed since."),
          html("button", { click: () => openFlight(id) }, "Open that flight"),
        ]
      : fileButton(text, event.detail.request, again, suggestion);
  filedSince(event, suggestion).then(
    (id) => put(box, offer(id)),
    (error) => put(box, problem(error.message)),
  );
  return box;
}

/** The id of the operator's flight with that name and those ends, filed after the refusal. */
async function filedSince({ at, operator, detail: { request } }, suggestion) {
  const leaves = seconds(suggestion.departure_time);
  const { lat, lng } = request.origin;
  const query = {
    operator,
    kind: "intent",
    bbox: [lng, lat, lng, lat].join(),
    start: iso(leaves),
    end: iso(leaves + (request.max_departure_delay_s ?? 600) + 1),
  };
  const same = (one, other) =>
    one && Math.hypot(one.lat - other.lat, one.lng - other.lng) < SAME_PLACE;
  for await (const features of reservations(query)) {
    for (const { properties } of features) {
      if (properties.part !== "track" || properties.name !== (request.name ?? null)) continue;
      const flight = await call(flightPath(properties.id));
      const ends = ["origin", "destination"];
      const sameTrip = ends.every((end) => same(flight.request[end], request[end]));
      if (sameTrip && seconds(flight.created_at) >= seconds(at)) return flight.id;
    }
  }
  return null;
}
