// What is drawn in the air: aircraft, their trajectories, labels, and the open panel's marks.
// It has its own canvas, so that moving an aircraft does not redraw the map.

import { drawAircraft, findAircraft, labelAircraft } from "./aircraft.js";
import { labelTowns } from "./base-map.js";
import { clearedContext, html } from "./dom.js";
import { boxAround, located } from "./geometry.js";
import { drawGraticuleLabels } from "./graticule.js";
import { isActive, isZone, pointsOf } from "./holders.js";
import { map, metresPerPixel, projector } from "./map.js";
import { COLOURS } from "./palette.js";
import { Pen } from "./pen.js";
import { aircraft, holders, layers, marks, relief, time, watchAll } from "./state.js";

const MOST_LABELS = 25;
const MOST_TRAJECTORIES = 400;
const LABELLED_BELOW_M_PER_PX = 45;
const REACH_PX = 14;

// What can be clicked, from the last drawing: {at, holder} or {at, candidate}.
let targets = [];
const middles = new WeakMap();

export function addOverlay() {
  const canvas = html("canvas", { class: "overlay", "aria-hidden": "true" });
  map.getCanvasContainer().append(canvas);
  let frame = null;
  const redraw = () => {
    cancelAnimationFrame(frame);
    frame = null;
    draw(canvas);
  };
  map.on("render", redraw);
  watchAll(
    [holders, aircraft, time, layers, marks, relief],
    () => (frame ??= requestAnimationFrame(redraw)),
  );
}

/** The nearest target within reach of a point on the screen that has this member. */
export function targetAt({ x, y }, member) {
  const away = ({ at }) => Math.hypot(at[0] - x, at[1] - y);
  const near = targets.filter((target) => target[member] && away(target) <= REACH_PX);
  return near.sort((a, b) => away(a) - away(b))[0]?.[member];
}

function draw(canvas) {
  const { clientWidth: width, clientHeight: height } = map.getContainer();
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const pen = new Pen(clearedContext(canvas, width, height), projector());
  const visible = (at) =>
    at && at[0] > -10 && at[0] < width + 10 && at[1] > -10 && at[1] < height + 10;
  const flying = findAircraft(pen.project);
  const inView = flying.filter(({ at }) => visible(at));
  targets = layers.value.aircraft ? [...inView] : [];

  drawGraticuleLabels(pen.context, width, height);
  if (layers.value.trajectories)
    drawTrajectories(pen, flying.length > MOST_TRAJECTORIES ? inView : flying);
  drawCandidates(pen);
  drawRoutes(pen);
  drawFlown(pen);
  if (layers.value.aircraft) drawAircraft(pen, inView);
  drawMarks(pen);
  if (layers.value.aircraft) labelAircraft(pen, inView);
  if (!marks.value.candidates) labelAreas(pen, visible);
  labelTowns(pen, visible);
}

function drawTrajectories(pen, found) {
  const ahead = ({ holder, plan }) =>
    [plan, ...holder.track.slice(plan.next)].map((point) => pen.project(point));
  const planned = found.filter(({ plan }) => plan);
  const some = planned.slice(0, MOST_TRAJECTORIES);
  const opacity = Math.min(marks.value.focus ? 0.2 : 0.75, 4.5 / Math.sqrt(some.length));
  pen.lines(some.map(ahead), COLOURS.traffic, 1, { opacity });
  for (const one of planned.filter(({ trouble }) => trouble))
    pen.lines([ahead(one)], one.colour, 1.5);
}

function drawRoutes(pen) {
  const { flagged = [], route } = marks.value;
  const tracks = flagged.slice(0, MOST_TRAJECTORIES).map((id) => holders.value.get(id)?.track);
  const lines = tracks.filter(Boolean).map((track) => track.map((point) => pen.project(point)));
  pen.lines(lines, COLOURS.warning, lines.length > 10 ? 1 : 2, {
    opacity: Math.min(0.9, 3 / Math.sqrt(lines.length)),
  });
  if (route) pen.route(route, COLOURS.chosen);
}

function drawCandidates(pen) {
  for (const candidate of marks.value.candidates ?? []) {
    const at = pen.project(candidate);
    if (!at) continue;
    if (candidate.free) {
      pen.disc(at, 4.5, candidate.colour);
      targets.push({ at, candidate });
    } else {
      pen.cross(at, 2.5, "#71869d", 1.2);
    }
  }
}

/** The reported positions, green where they lay inside the flight's airspace. */
function drawFlown(pen) {
  const { flown = [] } = marks.value;
  const points = flown.map((point) => pen.project(point));
  const leg = (_, at) => [points[Math.max(at - 1, 0)], points[at]];
  const legs = flown.map(leg);
  pen.lines(legs, COLOURS.ground, 5);
  for (const [inside, colour] of [
    [true, COLOURS.area],
    [false, COLOURS.alarm],
  ]) {
    pen.lines(
      legs.filter((_, at) => flown[at].inside === inside),
      colour,
      3,
    );
  }
}

function drawMarks(pen) {
  const { pins = [], conflicts = [], outline = [], corners = [], wanted } = marks.value;
  const onScreen = (points) => points.map((point) => pen.project(point));
  pen.polygon(onScreen(outline), `${COLOURS.zone}38`, COLOURS.zone, 2.5);
  for (const at of onScreen(corners).filter(Boolean)) pen.disc(at, 5, COLOURS.text);
  if (wanted) pen.lines([onScreen(wanted)], COLOURS.text, 1.5, { dashes: [6, 6] });
  for (const pin of pins) {
    const at = pen.project(pin);
    if (!at) continue;
    pen.pin(at, pin.letter, COLOURS.chosen);
    pen.reserve(at);
  }
  for (const conflict of conflicts) {
    const at = pen.project(conflict);
    if (!at) continue;
    pen.lines([[at, pen.project(conflict, true)]], COLOURS.warning, 1.5);
    pen.disc(at, conflict.label ? 10 : 7, COLOURS.warning);
    pen.cross(at, conflict.label ? 4 : 2.5, COLOURS.ground, 2);
    if (conflict.label) pen.label(at, conflict.label, COLOURS.warning);
  }
}

function labelAreas(pen, visible) {
  if (metresPerPixel() > LABELLED_BELOW_M_PER_PX) return;
  let room = MOST_LABELS;
  for (const holder of holders.value.values()) {
    if (holder.track || !holder.name || !isActive(holder, time.value)) continue;
    if (!layers.value[isZone(holder) ? "zones" : "areas"]) continue;
    if (marks.value.flagged?.includes(holder.id)) continue;
    const at = pen.project(middleOf(holder));
    if (!visible(at)) continue;
    pen.label(at, holder.name, isZone(holder) ? "#ffb08a" : COLOURS.area, { centred: true });
    if (--room === 0) return;
  }
}

function middleOf(holder) {
  if (!middles.has(holder)) {
    const [west, south, east, north] = boxAround(pointsOf(holder));
    middles.set(holder, located({ lng: (west + east) / 2, lat: (south + north) / 2 }));
  }
  return middles.get(holder);
}
