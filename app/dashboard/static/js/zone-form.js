// The fields of a zone that is drawn or edited, and the request that they stand for.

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
  timeField,
  timeIn,
  unitChoice,
} from "./forms.js";
import { motion, time } from "./state.js";
import { DATUMS, RESTRICTIONS } from "./wording.js";

const SHAPES = { polygon: "Corners", circle: "Circle" };

/** A zone's airspace as the form takes it. Null if that is more than one plain volume. */
export function areaOf({ area, extent, volumes: [first, ...others] }) {
  if (area) return area;
  if (others.length || first.holes || first.schedule) return null;
  const { outline_circle: circle, outline_polygon: polygon, ...limits } = first.volume;
  return {
    circle: circle && { ...circle.center, radius_m: circle.radius.value },
    polygon: polygon?.vertices,
    lower_m: limits.altitude_lower.value,
    upper_m: limits.altitude_upper.value,
    altitude_reference: "W84",
    start: extent.start,
    end: extent.end,
  };
}

/** `zone` is the one to edit, if any. */
export function zoneForm(zone) {
  const area = zone ? areaOf(zone) : {};
  const name = field("Name", "label", zone?.name ?? "No-fly zone", { maxlength: 200 });
  const about = [
    choice("Restriction", "restriction", RESTRICTIONS, { chosen: zone?.restriction }),
    field("Identifier", "identifier", zone?.identifier ?? "", { required: false }),
    field("Message", "message", zone?.message ?? "", { required: false, wide: true }),
  ];
  if (!area) return form(fields(name, about));
  const { circle, start, end } = area;
  const later = motion.value !== "live" && time.value > now() && Math.floor(time.value / 60) * 60;
  const until = { required: false, placeholder: "it is lifted" };
  return form(
    fields(
      name,
      choice("Shape", "shape", SHAPES, { chosen: circle && "circle" }),
      placeField("Centre", "centre", circle ? latLng(circle) : ""),
      field("Radius, m", "radius", circle?.radius_m ?? 500, { min: 1 }),
      timeField("From", "start", seconds(start) || later || "now"),
      timeField("Until", "end", zone ? seconds(end) || "" : "+1h", until),
      optionalNumber("Floor", "lower", area.lower_m, "the surface"),
      optionalNumber("Ceiling", "upper", area.upper_m, "none"),
      unitChoice(),
      choice("Above", "reference", DATUMS, { chosen: area.altitude_reference }),
      clockChoice(),
    ),
    folded(
      "Restriction, message and ground",
      about,
      optionalNumber(
        "Ground, m above sea level",
        "ground_elevation_m",
        area.ground_elevation_m,
        "",
      ),
    ),
  );
}

export function readZone(element, corners) {
  const { elements } = element;
  checkFields(element);
  return {
    name: elements.label.value,
    restriction: elements.restriction.value,
    identifier: elements.identifier.value.trim() || undefined,
    message: elements.message.value.trim() || undefined,
    area: elements.shape && readArea(elements, corners),
  };
}

/** "Now" is left to the server, so that the zone starts when it is confirmed. */
function readArea(elements, corners) {
  const start = timeIn(elements.start);
  const begins = Math.max(start, now());
  const end = elements.end.value.trim() ? timeIn(elements.end, begins) : null;
  if (end !== null && end <= begins) throw new Error("Until: it must be later than From and now.");
  const [lower_m, upper_m] = [elements.lower, elements.upper].map(metresIn);
  if (lower_m >= upper_m) throw new Error("The floor must be below the ceiling.");
  return {
    ...(elements.shape.value === "circle"
      ? { circle: { ...placeIn(elements.centre), radius_m: elements.radius.valueAsNumber } }
      : { polygon: corners }),
    lower_m,
    upper_m,
    altitude_reference: elements.reference.value,
    ground_elevation_m: numberIn(elements.ground_elevation_m),
    start: /^\s*now\s*$/i.test(elements.start.value) ? undefined : iso(start),
    end: end === null ? undefined : iso(end),
  };
}
