// The layer filter, which is also the map's legend.

import { byId, html, notice, put } from "./dom.js";
import { count, metres } from "./format.js";
import { ALTITUDE_RAMP, COLOURS, OCCUPANCY_RAMP } from "./palette.js";
import { holders, layers, relief, service, shown, watchAll } from "./state.js";
import { throttled } from "./timing.js";
import { MOST_FLIGHTS } from "./held.js";
import { ramp, swatch } from "./widgets.js";

const HEXAGON = "M1 6 4 1h6l3 5-3 5H4z";
const ARROW = "M7 1l4.5 10L7 8.5 2.5 11z";
const BOX = "M1 1h12v10H1z";
const CHOICES = {
  aircraft: ["Aircraft, as reported", ARROW, { fill: COLOURS.text }],
  trajectories: ["Trajectories", "M0 10l5-7h9", { stroke: COLOURS.traffic }],
  held: ["Airspace held", BOX, { fill: ALTITUDE_RAMP[1] }],
  areas: ["Area operations", BOX, { stroke: COLOURS.area }],
  zones: ["Zones", `${BOX}M1 8l7-7M5 11l8-8`, { stroke: COLOURS.zone }],
  peers: ["Other USSs’ flights", BOX, { stroke: COLOURS.peer, "stroke-dasharray": "3 2" }],
  occupancy: ["Occupancy", HEXAGON, { fill: OCCUPANCY_RAMP[2] }],
};
// A few flights far below or above the rest should not decide the scale for all.
const OUTLYING_SHARE = 0.02;

export function addLegend() {
  const choices = Object.entries(CHOICES).map(([name, [text, ...look]]) => {
    const change = ({ target }) => layers.update({ [name]: target.checked });
    const box = html("input", { type: "checkbox", checked: layers.value[name], change });
    return html("label", { class: "inline" }, box, swatch(...look), text);
  });
  const hollow = html(
    "p",
    { class: "note key" },
    swatch(ARROW, { stroke: COLOURS.text }),
    "as planned",
  );
  put(byId("layer-choices"), choices.toSpliced(1, 0, hollow));
  byId("exaggeration").addEventListener("change", ({ target }) =>
    relief.update({ exaggeration: Number(target.value) }),
  );
  byId("legend").open = innerWidth > 1000 && innerHeight > 760;
  holders.watch(throttled(1000, fitRelief));
  watchAll([relief, shown], showScales);
  showScales();
}

/** The map has no terrain, so its surface stands for the lowest layer that flights use. */
function fitRelief() {
  const tracks = [...holders.value.values()].map(({ track }) => track).filter(Boolean);
  if (!tracks.length) return;
  const layer = service.airspace.layer_height_m;
  const extremes = (pick) =>
    Float64Array.from(tracks, (track) => pick(...track.map(({ alt }) => alt))).sort();
  const skipped = Math.floor(tracks.length * OUTLYING_SHARE);
  const floor = Math.floor(extremes(Math.min)[skipped] / layer) * layer;
  const ceiling = Math.max(
    Math.ceil(extremes(Math.max).at(-1 - skipped) / layer) * layer,
    floor + 3 * layer,
  );
  if (floor !== relief.value.floor || ceiling !== relief.value.ceiling)
    relief.update({ floor, ceiling });
}

function showScales() {
  const { floor, ceiling } = relief.value;
  const { busiest, thinned } = shown.value;
  put(
    byId("ramps"),
    ramp(ALTITUDE_RAMP, metres(floor), "altitude, W84", metres(ceiling)),
    busiest > 0 && ramp(OCCUPANCY_RAMP, "0", "flights, next 30 min", count(busiest)),
  );
  byId("floor").textContent = `above ${metres(floor)}`;
  notice(
    byId("thinning"),
    thinned && `The airspace of the ${MOST_FLIGHTS} flights nearest the middle.`,
  );
}
