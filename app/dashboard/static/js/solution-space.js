// The points that a flight could turn at, coloured by what each costs.

import { html } from "./dom.js";
import { distance, duration, latLng } from "./format.js";
import { feature, located } from "./geometry.js";
import { COLOURS, COST_RAMP, along } from "./palette.js";
import { heading, note, ramp } from "./widgets.js";

export function readSolutionSpace({ features }) {
  const candidates = features
    .filter(({ properties }) => properties.kind === "candidate")
    .map(
      ({
        geometry: {
          coordinates: [lng, lat],
        },
        properties,
      }) => located({ lng, lat, ...properties }),
    );
  const free = candidates.filter((candidate) => candidate.free).sort((a, b) => a.cost - b.cost);
  const [least, most] = [free[0]?.cost, free.at(-1)?.cost];
  for (const point of free) point.colour = along(COST_RAMP, (point.cost - least) / (most - least));
  const shapes = features
    .filter(({ properties }) => properties.kind === "conflict_zone")
    .map(({ geometry }) => feature(geometry, { colour: COLOURS.warning }));
  return { candidates, free, shapes };
}

/** The legend, and a list that does for the keyboard what a click on a point does. */
export function solutionSpaceView({ candidates, free }, through, onChoose) {
  if (!free.length) return [heading("Solution space"), note("No single turning point is free.")];
  const options = free.map((point, index) => {
    const text = `+${duration(point.cost)}, ${distance(point.extra_distance_m)} more · ${latLng(point)}`;
    return html("option", { value: index, selected: point === through }, text);
  });
  const list = html(
    "select",
    { name: "through", change: () => onChoose(free[list.value]) },
    html("option", { value: "none" }, "The planner’s own choice"),
    options,
  );
  return [
    heading("Solution space"),
    ramp(
      COST_RAMP,
      `+${duration(free[0].cost)}`,
      "lands later by",
      `+${duration(free.at(-1).cost)}`,
    ),
    note(
      `${free.length} of ${candidates.length} points are free: click one to turn there. In the shaded areas it would meet traffic or a zone.`,
    ),
    html("label", {}, "Fly through", list),
  ];
}
