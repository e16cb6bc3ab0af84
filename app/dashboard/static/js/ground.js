// The layers that lie on the map or rise from it: routes to come, areas, zones and a panel's shapes.

import { feature } from "./geometry.js";
import { inForce, isZone } from "./holders.js";
import { addSource, drawnHeight, map } from "./map.js";
import { COLOURS } from "./palette.js";
import { holders, layers, marks, relief, time, watchAll } from "./state.js";
import { throttled } from "./timing.js";

const MOST_ROUTES = 80;
const COLOUR = ["get", "colour"];
const ACTIVE = ["get", "active"];
const WIDTH = ["case", ["get", "marked"], 3, ACTIVE, 1.6, 1];
export const PICKABLE_AREAS = "hexlane-areas-0";

export function addGround() {
  map.addImage("hexlane-hatch", hatching());
  const showRoutes = addSource("routes", {
    type: "line",
    paint: { "line-color": COLOURS.traffic, "line-opacity": 0.17, "line-width": 1 },
  });
  const outline = {
    "line-color": COLOUR,
    "line-width": WIDTH,
    "line-opacity": ["case", ACTIVE, 1, 0.55],
  };
  const showAreas = addSource(
    "areas",
    { type: "fill", paint: { "fill-color": COLOUR, "fill-opacity": ["case", ACTIVE, 0.1, 0.03] } },
    { type: "fill", filter: ["get", "hatched"], paint: { "fill-pattern": "hexlane-hatch" } },
    { type: "line", filter: ["!", ["get", "peer"]], paint: outline },
    { type: "line", filter: ["get", "peer"], paint: { ...outline, "line-dasharray": [3, 2] } },
  );
  const showShapes = addSource(
    "shapes",
    { type: "fill", paint: { "fill-color": COLOUR, "fill-opacity": 0.13 } },
    { type: "line", paint: { "line-color": COLOUR, "line-opacity": 0.4 } },
  );
  marks.watch(({ shapes }) => showShapes(shapes ?? []));

  const routes = whenChanged(showRoutes, (holder) => {
    const coordinates = holder.track.map(({ lng, lat }) => [lng, lat]);
    return feature({ type: "LineString", coordinates });
  });
  const areas = whenChanged(showAreas, ({ geometry }, properties) => feature(geometry, properties));
  watchAll(
    [holders, time, layers, marks, relief],
    throttled(400, () => {
      routes(nextToDepart().map((holder) => [holder]));
      areas(areasToShow());
    }),
  );
}

/** Must follow the airspace held, or the walls would hide what is inside them. */
export function addWalls() {
  map.addLayer({
    id: "hexlane-walls",
    source: "hexlane-areas",
    type: "fill-extrusion",
    filter: ACTIVE,
    paint: {
      "fill-extrusion-color": COLOUR,
      "fill-extrusion-base": ["get", "base"],
      "fill-extrusion-height": ["get", "top"],
      "fill-extrusion-opacity": 0.24,
    },
  });
}

/** Takes pairs of a thing and its properties, and redraws only when they differ from the last. */
function whenChanged(show, toFeature) {
  let last = [];
  const same = ([thing, properties], at) =>
    thing === last[at][0] && JSON.stringify(properties) === JSON.stringify(last[at][1]);
  return (pairs) => {
    if (pairs.length === last.length && pairs.every(same)) return;
    last = pairs;
    show(pairs.map((pair) => toFeature(...pair)));
  };
}

function nextToDepart() {
  if (!layers.value.trajectories || marks.value.focus) return [];
  // In steps of a minute, so that the routes are not redrawn at every departure.
  const after = Math.floor(time.value / 60) * 60;
  const waiting = [...holders.value.values()].filter(({ track, start }) => track && start > after);
  return waiting.sort((a, b) => a.start - b.start).slice(0, MOST_ROUTES);
}

function areasToShow() {
  const { selected, flagged = [] } = marks.value;
  const { floor, ceiling } = relief.value;
  // A zone may reach into space; it is drawn to a little above the traffic.
  const highest = ceiling + (ceiling - floor) / 4;
  const pairs = [];
  for (const holder of holders.value.values()) {
    if (!holder.volumes.length) continue;
    const marked = holder.id === selected || flagged.includes(holder.id);
    const peer = holder.kind.startsWith("peer");
    if (!marked && !layers.value[isZone(holder) ? "zones" : peer ? "peers" : "areas"]) continue;
    for (const volume of holder.volumes) {
      if (!marked && volume.spells.every(({ end }) => end < time.value)) continue;
      const active = inForce(volume, time.value);
      const hatched = active && isZone(holder) && holder.restriction !== "informational";
      const colour = holder.id === selected ? COLOURS.chosen : colourOf(holder, volume);
      const [base, top] = [volume.lower_m, volume.upper_m].map((m) =>
        drawnHeight(Math.min(m, highest)),
      );
      pairs.push([volume, { id: holder.id, active, marked, peer, hatched, colour, base, top }]);
    }
  }
  return pairs;
}

function colourOf(holder, volume) {
  if (isZone(holder))
    return holder.restriction === "informational" ? COLOURS.advisory : COLOURS.zone;
  if (volume.part === "off_nominal") return COLOURS.warning;
  return holder.kind === "peer_intent" ? COLOURS.peer : COLOURS.area;
}

function hatching() {
  const size = 12;
  const context = new OffscreenCanvas(size, size).getContext("2d");
  context.strokeStyle = `${COLOURS.zone}80`;
  context.lineWidth = 1.5;
  for (const shift of [-size, 0, size]) {
    context.moveTo(shift - 1, size + 1);
    context.lineTo(shift + size + 1, -1);
  }
  context.stroke();
  return context.getImageData(0, 0, size, size);
}
