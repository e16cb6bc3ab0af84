// The forms that describe a flight. Each is {element, ends(), read()}: `read` gives the request
// and any warnings, or throws an error that names the field at fault.

import { now } from "./clock.js";
import { iso, latLng, seconds } from "./format.js";
import {
  checkFields,
  choice,
  clockChoice,
  field,
  fields,
  folded,
  form,
  metresIn,
  numberIn,
  optionalNumber,
  placeField,
  placeIn,
  showField,
  timeField,
  timeIn,
  unitChoice,
} from "./forms.js";
import { readLatLng } from "./reading.js";
import { motion, service, time } from "./state.js";

const PLANNERS = {
  auto: "automatic",
  "cp-sat": "cp-sat",
  sspp: "sspp",
  "arrival-time": "arrival-time",
};
const REFERENCES = { ground: "the ground", AMSL: "sea level", W84: "the ellipsoid" };
const OLDER_REFERENCES = { AGL: "the ground (AGL)", TAKEOFF: "the take-off point" };
const TOLERANCES = {
  horizontal_m: "May stray sideways, m",
  vertical_m: "May stray up or down, m",
  time_s: "May be early or late, s",
  time_growth: "and this share of time flown",
};
// What a trip's fields replace in a request that is amended.
const HEIGHT_FIELDS = {
  height_range: undefined,
  altitude_range_m: undefined,
  altitude_reference: undefined,
};

/** `filed` is the request to start from, when a flight is amended. */
export function tripForm(filed = {}) {
  const { origin, destination, altitude_range_m: absolute } = filed;
  const reference = absolute ? (filed.altitude_reference ?? "W84") : "ground";
  const references = { ...REFERENCES };
  references[reference] ??= OLDER_REFERENCES[reference];
  const band = absolute ?? filed.height_range ?? { min: 60, max: 120 };
  const element = form(
    fields(
      placeField("From", "origin", origin && latLng(origin)),
      placeField("To", "destination", destination && latLng(destination)),
      field("Lowest cruise", "lowest", band.min),
      field("Highest cruise", "highest", band.max),
      unitChoice(band.unit),
      choice("Above", "reference", references, { chosen: reference }),
      optionalNumber("Take-off altitude", "takeoff", origin?.alt_m, "", { required: true }),
      optionalNumber("Landing altitude", "landing", destination?.alt_m, "", { required: true }),
      flightFields(filed),
    ),
    moreFields(filed, choice("Planner", "planner", PLANNERS, { chosen: filed.planner })),
  );
  const { elements } = element;
  const showAltitudes = () => {
    for (const input of [elements.takeoff, elements.landing])
      showField(input, elements.reference.value !== "ground");
  };
  elements.reference.addEventListener("change", showAltitudes);
  showAltitudes();
  return {
    element,
    ends: () => ({
      origin: readLatLng(elements.origin.value),
      destination: readLatLng(elements.destination.value),
    }),
    read: () => ({ request: { ...filed, ...readTrip(element, filed), ...readFlight(element) } }),
  };
}

/** For a flight that was filed as a route: the route itself stays. */
export function filedRouteForm(filed) {
  const element = form(fields(flightFields(filed)), moreFields(filed));
  return {
    element,
    ends: () => ({}),
    read: () => ({ request: { ...filed, ...readFlight(element) } }),
  };
}

export function flightFields(filed = {}) {
  const chosen = motion.value !== "live" && time.value > now() && Math.ceil(time.value / 60) * 60;
  return [
    timeField("Departure", "departure_time", seconds(filed.departure_time) || chosen || "+5m"),
    clockChoice(),
    field("Name", "label", filed.name ?? "", { required: false, maxlength: 200, wide: true }),
  ];
}

export function moreFields(filed = {}, ...others) {
  const usual = service.airspace.default_tolerances;
  const optional = (label, name, ...more) => optionalNumber(label, name, filed[name], ...more);
  return folded(
    "Speed, waiting and tolerances",
    optional("Speed, m/s", "cruise_speed_mps", "usual", { min: 0.1 }),
    field("May wait, s", "max_departure_delay_s", filed.max_departure_delay_s ?? 600, { min: 0 }),
    Object.entries(usual ? TOLERANCES : {}).map(([name, label]) =>
      optionalNumber(label, `tolerances.${name}`, filed.tolerances?.[name], usual[name]),
    ),
    optional("Ground, m above sea level", "ground_elevation_m", "look it up"),
    others,
  );
}

/** The fields of a request that `flightFields` and `moreFields` stand for. */
export function readFlight(element) {
  const { elements } = element;
  checkFields(element);
  const tolerances = Object.keys(TOLERANCES)
    .map((name) => [name, elements[`tolerances.${name}`]])
    .filter(([, input]) => input?.value)
    .map(([name, input]) => [name, input.valueAsNumber]);
  return {
    name: elements.label.value.trim() || undefined,
    departure_time: iso(timeIn(elements.departure_time)),
    max_departure_delay_s: numberIn(elements.max_departure_delay_s),
    cruise_speed_mps: numberIn(elements.cruise_speed_mps),
    ground_elevation_m: numberIn(elements.ground_elevation_m),
    tolerances: tolerances.length ? Object.fromEntries(tolerances) : undefined,
  };
}

function readTrip({ elements }, filed) {
  // A place that was not touched keeps all its digits.
  const [origin, destination] = ["origin", "destination"].map((name) =>
    filed[name] && elements[name].value === latLng(filed[name])
      ? filed[name]
      : placeIn(elements[name]),
  );
  const [min, max] = [elements.lowest, elements.highest].map(numberIn);
  if (min > max) throw new Error("The lowest cruise is above the highest.");
  const [unit, reference] = [elements.unit.value, elements.reference.value];
  const trip = { ...HEIGHT_FIELDS, planner: elements.planner.value };
  if (reference === "ground") {
    const grounded = (place) => (filed.height_range ? place : { ...place, alt_m: undefined });
    const ends = { origin: grounded(origin), destination: grounded(destination) };
    return { ...trip, ...ends, height_range: { min, max, unit } };
  }
  return {
    ...trip,
    origin: { ...origin, alt_m: metresIn(elements.takeoff) },
    destination: { ...destination, alt_m: metresIn(elements.landing) },
    altitude_range_m: { min: metresIn(elements.lowest), max: metresIn(elements.highest) },
    altitude_reference: reference,
  };
}

/** Writes a clicked position into the first of a trip's ends that is empty. False if neither is. */
export function fillEnd({ elements }, position) {
  const empty = [elements.origin, elements.destination].find((input) => input && !input.value);
  if (empty) empty.value = latLng(position);
  return Boolean(empty);
}
