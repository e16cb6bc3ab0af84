// The airspace that flights hold at the chosen time, as prisms: a corridor's volumes, or whole
// voxels. For the selected flight, all that it will hold.

import { attempt, reservations } from "./api.js";
import { seconds } from "./format.js";
import { feature, located, positionAt } from "./geometry.js";
import { addSource, drawnHeight, map, metresPerPixel } from "./map.js";
import { ALTITUDE_RAMP, COLOURS, along } from "./palette.js";
import {
  connection,
  holders,
  layers,
  marks,
  relief,
  service,
  shown,
  time,
  watchAll,
} from "./state.js";
import { throttled } from "./timing.js";

export const MOST_FLIGHTS = 300;
const MOST_CACHED = 1500;
const IDS_AT_ONCE = 40;
// A flight holds airspace a little before and after it flies.
const HOLD_S = 120;
const LEAST_EDGE_PX = 2.2;
// Voxels are drawn a little small, so that neighbours can be told apart.
const SHRINK = 0.93;

const cache = new Map();
const keyOf = ({ id, version }) => `${id} ${version}`;

export const edgeMetres = (resolution) => 201 * Math.sqrt(7) ** (9 - resolution);
export const voxelsAreLegible = () =>
  edgeMetres(service.airspace.h3_resolution) / metresPerPixel() >= LEAST_EDGE_PX;

export function addHeldAirspace() {
  const prisms = (opacity, filter) => ({
    type: "fill-extrusion",
    filter,
    paint: {
      "fill-extrusion-color": ["get", "colour"],
      "fill-extrusion-base": ["get", "base"],
      "fill-extrusion-height": ["get", "top"],
      "fill-extrusion-opacity": opacity,
    },
  });
  const show = addSource(
    "held",
    prisms(0.8, ["get", "solid"]),
    prisms(0.25, ["!", ["get", "solid"]]),
  );
  let last = null;
  let flights = [];
  // Drawing does not wait for the server, so that prisms keep up with their aircraft in play.
  const load = throttled(300, async () => {
    const missing = flights.filter((flight) => !cache.has(keyOf(flight)));
    if (missing.length && (await attempt("the airspace held", () => fetchPrisms(missing))))
      refresh();
  });
  const refresh = throttled(150, async () => {
    flights = flightsToShow();
    if (cache.size > MOST_CACHED) forgetAllBut(flights);
    if (connection.value === "live") load();
    const features = flights.flatMap(prismsOf);
    const signature = JSON.stringify(features.map(({ properties }) => properties));
    if (signature !== last) await show(features);
    last = signature;
  });
  watchAll([holders, time, layers, marks, relief, connection], refresh);
  map.on("moveend", refresh);
}

/** Those nearest the middle of the view, when there are too many to draw. */
function flightsToShow() {
  const wanted = layers.value.held && voxelsAreLegible();
  const middle = located(map.getCenter().wrap());
  const near = [];
  for (const holder of wanted ? holders.value.values() : []) {
    if (!holder.track) continue;
    const chosen = holder.id === marks.value.selected;
    if (chosen || (holder.start - HOLD_S <= time.value && time.value <= holder.end + HOLD_S)) {
      const { x, y } = positionAt(holder.track, time.value);
      const aside = x - middle.x - Math.round(x - middle.x);
      near.push([chosen ? -1 : Math.hypot(aside, y - middle.y), holder]);
    }
  }
  const thinned = near.length > MOST_FLIGHTS;
  if (thinned !== shown.value.thinned) shown.update({ thinned });
  if (thinned) near.sort(([a], [b]) => a - b);
  return near.slice(0, MOST_FLIGHTS).map(([, holder]) => holder);
}

function forgetAllBut(flights) {
  const kept = new Set(flights.map(keyOf));
  for (const key of cache.keys()) if (!kept.has(key)) cache.delete(key);
}

async function fetchPrisms(missing) {
  for (let at = 0; at < missing.length; at += IDS_AT_ONCE) {
    const batch = missing.slice(at, at + IDS_AT_ONCE);
    const found = new Map(batch.map(({ id }) => [id, []]));
    for await (const features of reservations({
      shape: "volumes",
      kind: "intent",
      id: [...found.keys()],
    })) {
      for (const { geometry, properties } of features) {
        if (["voxel", "corridor"].includes(properties.part))
          found.get(properties.id).push(readPrism(geometry, properties));
      }
    }
    for (const flight of batch) cache.set(keyOf(flight), found.get(flight.id));
  }
}

function readPrism(geometry, { cell, lower_m, upper_m, start, end }) {
  return {
    geometry: cell ? shrunk(geometry) : geometry,
    lower_m,
    upper_m,
    start: seconds(start),
    end: seconds(end),
  };
}

function shrunk(geometry) {
  if (geometry.type !== "Polygon") return geometry;
  const [ring] = geometry.coordinates;
  const corners = ring.slice(1);
  const middle = [0, 1].map(
    (axis) => corners.reduce((sum, at) => sum + at[axis], 0) / corners.length,
  );
  const pulled = (corner) =>
    corner.map((value, axis) => middle[axis] + (value - middle[axis]) * SHRINK);
  return { type: "Polygon", coordinates: [ring.map(pulled)] };
}

function prismsOf(flight) {
  const chosen = flight.id === marks.value.selected;
  const marked = chosen
    ? COLOURS.chosen
    : marks.value.flagged?.includes(flight.id) && COLOURS.warning;
  const { floor, ceiling } = relief.value;
  return (cache.get(keyOf(flight)) ?? []).flatMap(
    ({ geometry, lower_m, upper_m, start, end }, index) => {
      const held = start <= time.value && time.value < end;
      if (!held && !chosen) return [];
      const share = ((lower_m + upper_m) / 2 - floor) / (ceiling - floor);
      const solid = held && (Boolean(marked) || !marks.value.focus);
      const colour = marked || along(ALTITUDE_RAMP, share);
      const base = drawnHeight(lower_m);
      const top = base + (drawnHeight(upper_m) - base) * (flight.holds === "corridor" ? 1 : SHRINK);
      return [feature(geometry, { index, id: flight.id, solid, colour, base, top })];
    },
  );
}
