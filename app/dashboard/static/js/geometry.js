// Tracks, boxes and GeoJSON.

import { seconds } from "./format.js";
import { COLOURS } from "./palette.js";

const EQUATOR_M = 40_075_017;
const CIRCLE_CORNERS = 48;
const RADIANS = Math.PI / 180;

/** The same meridian, written within half a turn of `reference`. */
export const beside = (lng, reference) => lng + 360 * Math.round((reference - lng) / 360);
export const collection = (features) => ({ type: "FeatureCollection", features });
export const feature = (geometry, properties = {}) => ({ type: "Feature", geometry, properties });

/** Adds Web Mercator's `x` and `y`, from 0 to 1, and `metre`, the length of a metre there. */
export function located(point) {
  const lat = Math.min(Math.max(point.lat, -85.05), 85.05) * RADIANS;
  return {
    ...point,
    x: (point.lng + 180) / 360,
    y: 0.5 - Math.log(Math.tan(Math.PI / 4 + lat / 2)) / (2 * Math.PI),
    metre: 1 / (EQUATOR_M * Math.cos(lat)),
  };
}

/** A track is a list of {lng, lat, alt, time} that runs on past the antimeridian. */
function track(points) {
  for (let at = 1; at < points.length; at++) {
    points[at].lng = beside(points[at].lng, points[at - 1].lng);
  }
  return points.map(located);
}

export function trackOfFeature({ geometry, properties }) {
  const start = seconds(properties.start);
  const positions =
    geometry.type === "LineString" ? geometry.coordinates : geometry.coordinates.flat();
  return track(
    positions.map(([lng, lat, alt], at) => ({
      lng,
      lat,
      alt,
      time: start + properties.times_s[at],
    })),
  );
}

export function trackOfTrajectory(trajectory) {
  return track(
    trajectory.map(({ lng, lat, alt_m, time }) => ({ lng, lat, alt: alt_m, time: seconds(time) })),
  );
}

/** Where the track is at this time, with `next`, the index of the point that it is flying to. */
export function positionAt(points, time) {
  let next = 1;
  while (next < points.length - 1 && points[next].time <= time) next++;
  const [from, to] = [points[next - 1], points[next]];
  const share = Math.min(Math.max((time - from.time) / (to.time - from.time) || 0, 0), 1);
  const mix = (name) => from[name] + (to[name] - from[name]) * share;
  return { x: mix("x"), y: mix("y"), alt: mix("alt"), metre: from.metre, next };
}

/** Good for the few kilometres that a drawn circle spans. */
export function metresBetween(from, to) {
  const east = (beside(to.lng, from.lng) - from.lng) * Math.cos(from.lat * RADIANS);
  return (Math.hypot(east, to.lat - from.lat) * EQUATOR_M) / 360;
}

export function circleAround({ lat, lng }, radius) {
  const span = (360 * radius) / EQUATOR_M;
  return Array.from({ length: CIRCLE_CORNERS }, (_, corner) => {
    const angle = (2 * Math.PI * corner) / CIRCLE_CORNERS;
    const east = (span * Math.sin(angle)) / Math.cos(lat * RADIANS);
    return { lat: lat + span * Math.cos(angle), lng: lng + east };
  });
}

/** A feature for the outline of each of the API's volumes. */
export function outlinesOf(volumes) {
  return volumes.map(({ volume: { outline_circle: circle, outline_polygon: polygon } }) => {
    const corners = circle ? circleAround(circle.center, circle.radius.value) : polygon.vertices;
    const ring = [...corners, corners[0]].map(({ lng, lat }) => [beside(lng, corners[0].lng), lat]);
    return feature({ type: "Polygon", coordinates: [ring] }, { colour: COLOURS.chosen });
  });
}

export function pointsOfGeometry({ coordinates, type }) {
  return coordinates.flat(type === "Polygon" ? 1 : 2).map(([lng, lat]) => ({ lng, lat }));
}

/** [west, south, east, north], the short way round, so east may pass 180. */
export function boxAround(points) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const point of points) {
    const lng = beside(point.lng, points[0].lng);
    [box[0], box[2]] = [Math.min(box[0], lng), Math.max(box[2], lng)];
    [box[1], box[3]] = [Math.min(box[1], point.lat), Math.max(box[3], point.lat)];
  }
  return box;
}

export function widened([west, south, east, north], share) {
  const [aside, above] = [(east - west) * share, (north - south) * share];
  return [west - aside, Math.max(south - above, -90), east + aside, Math.min(north + above, 90)];
}

export function contains(outer, inner) {
  const turn = beside(inner[0], (outer[0] + outer[2]) / 2) - inner[0];
  const across =
    outer[2] - outer[0] >= 360 || (outer[0] <= inner[0] + turn && inner[2] + turn <= outer[2]);
  return across && outer[1] <= inner[1] && inner[3] <= outer[3];
}

/** The API's `bbox`. */
export function bboxText([west, south, east, north]) {
  const [left, right] = east - west >= 360 ? [-180, 180] : [beside(west, 0), beside(east, 0)];
  return [left, south, right, north].map((value) => value.toFixed(5)).join();
}
