// The form for a mission or another route file. It gains a field for whatever the file leaves open.

import { call } from "./api.js";
import { words } from "./format.js";
import { field, fields, form, optionalNumber } from "./forms.js";
import { flightFields, moreFields, readFlight } from "./plan-form.js";

const PARAMETERS = {
  route: "Which route",
  home: "Take-off point: lat,lng or first",
  altitude_m: "Height to fly at, m",
  altitude_reference: "Heights are AGL, AMSL, TAKEOFF or W84",
  finish: "At the end: return, land or stay",
  return_altitude_m: "Return height, m",
  autopilot: "Autopilot: ardupilot or px4",
  field: "Columns, as wait=Pause, …",
  return_speed_mps: "Return speed, m/s",
  circle_rate_dps: "Turn rate in a loiter, °/s",
  loiter_s: "Each loiter lasts, s",
  loiter_radius_m: "Loiter radius, m",
};
// These are in the form from the start, and both the file's reader and the request take them.
const SHARED = ["cruise_speed_mps", "ground_elevation_m", "takeoff_elevation_m"];

export function routeForm(file) {
  const asked = fields();
  const element = form(
    asked,
    fields(flightFields()),
    moreFields({}, optionalNumber("Take-off, m above sea level", SHARED[2], null, "the file’s")),
  );
  const { elements } = element;

  async function parse(signal) {
    const inputs = [...asked.querySelectorAll("input"), ...SHARED.map((name) => elements[name])];
    const given = inputs.filter(({ value }) => value.trim());
    const query = Object.fromEntries(given.map(({ name, value }) => [name, value.trim()]));
    query.field &&= query.field.split(",").map((pair) => pair.trim());
    try {
      const parsed = await call("v1/routes/parse", { method: "POST", body: file, query, signal });
      const assumed = parsed.warnings.join(" ").match(/\b[a-z]+(_[a-z]+)+\b/g) ?? [];
      assumed.filter((name) => name in PARAMETERS).forEach(fieldFor);
      return parsed;
    } catch (error) {
      if (error.problem?.parameter) fieldFor(error.problem.parameter).focus();
      throw error;
    }
  }

  function fieldFor(name) {
    const label = PARAMETERS[name] ?? words(name);
    if (!elements[name]) asked.append(field(label, name, "", { wide: true, required: false }));
    return elements[name];
  }

  async function read(signal) {
    const own = Object.entries(readFlight(element)).filter(([, value]) => value !== undefined);
    const { warnings, ...route } = await parse(signal);
    return { request: { name: file.name, ...route, ...Object.fromEntries(own) }, warnings };
  }

  return { element, ends: () => ({}), read };
}
