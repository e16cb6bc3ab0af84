// Lines of latitude and longitude, labelled at the map's edges, so that a bare map is readable.

import { degrees } from "./format.js";
import { beside, feature, widened } from "./geometry.js";
import { addSource, map, viewBox } from "./map.js";
import { COLOURS } from "./palette.js";
import { throttled } from "./timing.js";

const STEPS = [0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30];
const LEAST_APART_PX = 90;
const SAMPLE_PX = 12;

let step = 30;
let labels = null;

export function addGraticule() {
  const show = addSource("graticule", { type: "line", paint: { "line-color": COLOURS.grid } });
  const redraw = throttled(200, () => {
    const degreesPerPixel = 360 / 512 / 2 ** map.getZoom();
    step = STEPS.find((size) => size >= LEAST_APART_PX * degreesPerPixel) ?? STEPS.at(-1);
    labels = null;
    const [west, south, east, north] = widened(viewBox(), 0.5);
    const [left, right] = east - west > 360 ? [-180, 180] : [west, east];
    const lines = [
      ...multiples(left, right).map((lng) => [
        [lng, south],
        [lng, north],
      ]),
      ...multiples(south, north).map((lat) => [
        [left, lat],
        [right, lat],
      ]),
    ];
    show([feature({ type: "MultiLineString", coordinates: lines })]);
  });
  map.on("move", () => {
    labels = null;
    redraw();
  });
  redraw();
}

export function drawGraticuleLabels(context, width, height) {
  labels ??= [
    ...crossings("lng", width, (x) => [x, height - 8]).filter(
      ({ at }) => Math.min(at[0], width - at[0]) > 30,
    ),
    ...crossings("lat", height - 90, (y) => [width - 36, y]).filter(({ at }) => at[1] > 120),
  ];
  context.fillStyle = "#71869d";
  context.textAlign = "center";
  for (const { text, at } of labels) context.fillText(text, at[0], at[1] + 3);
  context.textAlign = "left";
}

function multiples(from, to) {
  const first = Math.ceil(from / step);
  const count = Math.min(Math.floor(to / step) - first + 1, 400);
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}

/** Where a line across the screen meets the lines of one axis. */
function crossings(axis, length, screenAt) {
  const digits = Math.max(Math.ceil(-Math.log10(step) - 1e-9), 0);
  const found = [];
  let before = map.unproject(screenAt(0))[axis];
  for (let along = SAMPLE_PX; along < length; along += SAMPLE_PX) {
    const here = map.unproject(screenAt(along))[axis];
    const [value] = multiples(Math.min(before, here), Math.max(before, here));
    if (value !== undefined && here !== before) {
      const text = degrees(beside(value, 0), axis === "lat" ? "NS" : "EW", digits);
      found.push({ text, at: screenAt(along - (SAMPLE_PX * (here - value)) / (here - before)) });
    }
    before = here;
  }
  return found;
}
