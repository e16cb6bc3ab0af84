// How busy each coarse cell is in the coming half hour. It takes over where voxels are too small.

import { attempt, call } from "./api.js";
import { iso } from "./format.js";
import { bboxText, feature } from "./geometry.js";
import { addSource, map, metresPerPixel, viewBox } from "./map.js";
import { COLOURS, OCCUPANCY_RAMP, along } from "./palette.js";
import { holders, layers, mayReadFlights, service, shown, time, watchAll } from "./state.js";
import { throttled } from "./timing.js";
import { edgeMetres, voxelsAreLegible } from "./held.js";

const AHEAD_S = 1800;
const STEP_S = 300;
const LEAST_EDGE_PX = 11;
// While traffic changes, the sums are asked for again this often.
const STALE_MS = 10_000;

export function addOccupancy() {
  const paint = {
    "fill-color": ["get", "colour"],
    "fill-opacity": 0.6,
    "fill-outline-color": COLOURS.ground,
  };
  const show = addSource("occupancy", { type: "fill", paint });
  let last = "null";
  const refresh = throttled(500, async () => {
    const query = wanted();
    if (JSON.stringify(query) === last) return;
    await attempt("occupancy", async () => {
      const cells = query ? (await call("v1/occupancy", { query })).features : [];
      const load = ({ properties }) => properties.flights + properties.areas;
      const busiest = Math.max(0, ...cells.map(load));
      const colour = (cell) => along(OCCUPANCY_RAMP, load(cell) / busiest);
      show(cells.map((cell) => feature(cell.geometry, { colour: colour(cell) })));
      shown.update({ busiest });
      last = JSON.stringify(query);
    });
  });
  watchAll([time, layers], refresh);
  map.on("moveend", refresh);
  holders.watch(
    throttled(STALE_MS, () => {
      if (last !== "null") last = null;
      refresh();
    }),
  );
}

function wanted() {
  const asked = layers.value.occupancy || (layers.value.held && !voxelsAreLegible());
  if (!asked || !mayReadFlights() || !holders.value.size) return null;
  let resolution = service.airspace.h3_resolution;
  while (resolution > 0 && edgeMetres(resolution) / metresPerPixel() < LEAST_EDGE_PX) resolution--;
  const start = Math.floor(time.value / STEP_S) * STEP_S;
  return { bbox: bboxText(viewBox()), resolution, start: iso(start), end: iso(start + AHEAD_S) };
}
