// The map itself: its base, its camera, and where a point in the air appears on the screen.

import * as maplibre from "../vendor/maplibre-gl/maplibre-gl.mjs";
import { html } from "./dom.js";
import { degrees } from "./format.js";
import { beside, boxAround, collection } from "./geometry.js";
import { COLOURS } from "./palette.js";
import { failures, relief } from "./state.js";
import { pause } from "./timing.js";

const STYLE_LIMIT_MS = 8000;
const PITCH = 48;
const FIT_PADDING = 40;
const FIT_ZOOM = 14;
const FIT_ROUNDS = 4;
const PLAIN_STYLE = { version: 8, sources: {}, layers: [] };

export let map;
let matrix = null;

/** Resolves once layers can be added, to whether the style loaded. */
export async function createMap(style) {
  map = new maplibre.Map({
    container: "map",
    style: style ?? PLAIN_STYLE,
    center: [10, 35],
    zoom: 1.5,
    maxPitch: 65,
    maxZoom: 19,
    hash: true,
    fadeDuration: 0,
    attributionControl: { compact: false },
    canvasContextAttributes: { antialias: true },
  });
  map.addControl(new maplibre.NavigationControl({ visualizePitch: true }));
  map.addControl({ onAdd: coordinatesControl, onRemove() {} }, "bottom-right");
  map.addControl(new maplibre.ScaleControl({ maxWidth: 140 }), "bottom-right");

  const styled = map.once("style.load").then(() => true);
  if (!(await Promise.race([styled, map.once("error").then(() => false), pause(STYLE_LIMIT_MS)]))) {
    failures.update({ "the base map": "Check HEXLANE_MAP_STYLE_URL." });
    await map.setStyle(PLAIN_STYLE, { diff: false }).once("style.load");
  }
  map.setProjection({ type: "mercator" });
  // The traffic's colours are chosen for a dark ground, so a base map is dimmed.
  const dimmed = { "background-color": COLOURS.ground, "background-opacity": 0.62 };
  const hasBase = map.getStyle().layers.length > 0;
  if (hasBase) map.addLayer({ id: "hexlane-dimmer", type: "background", paint: dimmed });
  map.addLayer({
    id: "hexlane-camera",
    type: "custom",
    render: (_, { defaultProjectionData }) => (matrix = [...defaultProjectionData.mainMatrix]),
  });
  map.on(
    "error",
    ({ sourceId }) => sourceId === "streets" && streetsFailed("Its host gave no tile."),
  );
  map.on("data", ({ sourceId, tile }) => sourceId === "streets" && tile && streetsFailed(null));
  return hasBase;
}

function streetsFailed(cause) {
  if ((failures.value["the street map"] ?? null) !== cause)
    failures.update({ "the street map": cause });
}

/** Adds a GeoJSON source with these layers, and returns a function that replaces its features. */
export function addSource(name, ...layers) {
  const source = `hexlane-${name}`;
  map.addSource(source, { type: "geojson", data: collection([]), maxzoom: 15, tolerance: 0.2 });
  layers.forEach((layer, index) => map.addLayer({ id: `${source}-${index}`, source, ...layer }));
  return (features) => map.getSource(source).setData(collection(features));
}

/** How high an altitude is drawn above the map's surface, in metres. */
export function drawnHeight(altitude) {
  const { floor, exaggeration } = relief.value;
  return Math.max(altitude - floor, 0) * exaggeration;
}

/**
 * A function from a located point to [x, y] on the screen, or to null behind the camera.
 * A point without `alt`, or with `grounded` passed, is on the map's surface.
 */
export function projector() {
  const { clientWidth: width, clientHeight: height } = map.getContainer();
  const middle = (map.getCenter().lng + 180) / 360;
  const m = matrix;
  return (point, grounded) => {
    if (!m) return null;
    const x = point.x + Math.round(middle - point.x);
    const { y } = point;
    const z = grounded || point.alt === undefined ? 0 : drawnHeight(point.alt) * point.metre;
    const depth = m[3] * x + m[7] * y + m[11] * z + m[15];
    if (depth <= 0) return null;
    return [
      (width / 2) * (1 + (m[0] * x + m[4] * y + m[8] * z + m[12]) / depth),
      (height / 2) * (1 - (m[1] * x + m[5] * y + m[9] * z + m[13]) / depth),
    ];
  };
}

export const viewBox = () => map.getBounds().toArray().flat();

export function metresPerPixel() {
  return (78_271.5 * Math.cos((map.getCenter().lat * Math.PI) / 180)) / 2 ** map.getZoom();
}

function onScreen(points) {
  const middle = map.getCenter().lng;
  return points.map(({ lng, lat }) => map.project([beside(lng, middle), lat]));
}

function cameraFor(points) {
  const camera = map.cameraForBounds(boxAround(points), {
    padding: FIT_PADDING,
    maxZoom: FIT_ZOOM,
  });
  return { ...camera, pitch: map.getZoom() < 4 ? PITCH : map.getPitch() };
}

/** MapLibre fits a box as if seen from above, so this then closes in on the points as they appear. */
export function fit(points) {
  if (!points.length) return;
  const { clientWidth: width, clientHeight: height } = map.getContainer();
  map.jumpTo(cameraFor(points));
  for (let round = 0; round < FIT_ROUNDS; round++) {
    const places = onScreen(points);
    const [xs, ys] = ["x", "y"].map((axis) =>
      Float64Array.from(places, (place) => place[axis]).sort(),
    );
    const room = Math.min(
      (width - 2 * FIT_PADDING) / (xs.at(-1) - xs[0]),
      (height - 2 * FIT_PADDING) / (ys.at(-1) - ys[0]),
    );
    if (!(room > 0)) return;
    const center = map.unproject([(xs[0] + xs.at(-1)) / 2, (ys[0] + ys.at(-1)) / 2]);
    map.jumpTo({ center, zoom: Math.min(map.getZoom() + 0.7 * Math.log2(room), FIT_ZOOM) });
  }
}

/** Moves the camera only if it must. */
export function bringIntoView(points) {
  if (!points.length) return;
  const { clientWidth: width, clientHeight: height } = map.getContainer();
  const places = onScreen(points);
  const inside = places.every(({ x, y }) => x > 0 && x < width && y > 0 && y < height);
  if (!inside || map.getZoom() < 9) map.easeTo({ ...cameraFor(points), duration: 500 });
}

function coordinatesControl() {
  const output = html("p", { id: "coordinates", class: "maplibregl-ctrl" });
  const show = (position) => {
    const { lat, lng } = position.wrap();
    output.textContent = `${degrees(lat, "NS", 5)}  ${degrees(lng, "EW", 5)}`;
  };
  map.on("mousemove", (event) => show(event.lngLat));
  map.on("move", () => show(map.getCenter()));
  show(map.getCenter());
  return output;
}
