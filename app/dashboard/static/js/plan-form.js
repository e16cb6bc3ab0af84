// The fields of a trip, and the request that they stand for.

import { now } from "./clock.js";
import { html } from "./dom.js";
import { dateTime, iso, readLatLng, readTime } from "./format.js";
import { relief, service, time } from "./state.js";
import { choice, field, fields } from "./widgets.js";

// Time to look at the what-if before the departure passes.
const NOTICE_S = 180;
const PLANNERS = {
  auto: "automatic",
  "cp-sat": "cp-sat",
  sspp: "sspp",
  "arrival-time": "arrival-time",
};
const REFERENCES = { W84: "ellipsoid (W84)", AMSL: "sea level", AGL: "ground" };

export function planForm() {
  const layer = service.airspace.layer_height_m;
  const { floor } = relief.value;
  const departure = Math.ceil(Math.max(time.value, now() + NOTICE_S) / 60) * 60;
  const place = { placeholder: "lat, lng" };
  return html(
    "form",
    { class: "stack", submit: (event) => event.preventDefault() },
    fields(
      field("A, origin", "origin", "", place),
      field("B, destination", "destination", "", place),
      field("Departure, UTC", "departure", dateTime(departure)),
      field("May wait, s", "wait", 600, { min: 0 }),
      field("Name", "label", "", { required: false, maxlength: 200, wide: true }),
    ),
    html(
      "details",
      {},
      html("summary", {}, "Altitudes, speed and planner"),
      fields(
        field("Take-off, m", "takeoff", floor + layer / 2),
        field("Landing, m", "landing", floor + layer / 2),
        field("Cruise from, m", "lowest", floor + layer),
        field("Cruise up to, m", "highest", floor + 4 * layer),
        choice("Measured from", "reference", REFERENCES),
        field("Speed, m/s", "speed", 15, { min: 0.1 }),
        choice("Planner", "planner", PLANNERS, true),
      ),
    ),
  );
}

export function readEnds({ elements }) {
  return {
    origin: readLatLng(elements.origin.value),
    destination: readLatLng(elements.destination.value),
  };
}

/** Throws an error that names the field at fault. */
export function readRequest(form) {
  const { origin, destination } = readEnds(form);
  const { elements } = form;
  const departure = readTime(elements.departure.value);
  const wrong = form.querySelector("input:invalid");
  if (!origin || !destination)
    throw new Error("Write a place as latitude and longitude: 47.3769, 8.5417.");
  if (departure === null) throw new Error("Write the departure like 2027-03-01 09:00.");
  if (wrong) throw new Error(`${wrong.labels[0].textContent}: ${wrong.validationMessage}`);
  const number = (name) => elements[name].valueAsNumber;
  return {
    name: elements.label.value.trim() || undefined,
    origin: { ...origin, alt_m: number("takeoff") },
    destination: { ...destination, alt_m: number("landing") },
    departure_time: iso(departure),
    max_departure_delay_s: number("wait"),
    cruise_speed_mps: number("speed"),
    altitude_range_m: { min: number("lowest"), max: number("highest") },
    altitude_reference: elements.reference.value,
    planner: elements.planner.value,
  };
}
