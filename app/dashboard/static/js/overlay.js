// What is drawn in the air: aircraft, their trajectories, labels, and the open panel's marks.
// It has its own canvas, so that moving an aircraft does not redraw the map.

import { clearedContext, html } from "./dom.js";
import { boxAround, located, positionAt } from "./geometry.js";
import { drawGraticuleLabels } from "./graticule.js";
import { isActive, isZone, needsAttention, pointsOf, title } from "./holders.js";
import { map, metresPerPixel, projector } from "./map.js";
import { COLOURS } from "./palette.js";
import { Pen } from "./pen.js";
import { holders, layers, marks, relief, time, watchAll } from "./state.js";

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
  watchAll([holders, time, layers, marks, relief], () => (frame ??= requestAnimationFrame(redraw)));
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
  const flying = airborne(pen.project);
  const inView = flying.filter(({ at }) => visible(at));
  targets = [];

  drawGraticuleLabels(pen.context, width, height);
  if (layers.value.trajectories)
    drawTrajectories(pen, flying.length > MOST_TRAJECTORIES ? inView : flying);
  drawRoutes(pen);
  if (layers.value.aircraft) drawAircraft(pen, inView);
  drawCandidates(pen);
  drawMarks(pen);
  if (!marks.value.candidates) labelAreas(pen, visible);
  if (layers.value.aircraft) labelAircraft(pen, inView);
}

function airborne(project) {
  const found = [];
  for (const holder of holders.value.values()) {
    const { track } = holder;
    if (!track || time.value < track[0].time || time.value > track.at(-1).time) continue;
    const position = positionAt(track, time.value);
    found.push({ holder, position, at: project(position), colour: markedColour(holder) });
  }
  return found;
}

function markedColour(holder) {
  if (holder.id === marks.value.selected) return COLOURS.chosen;
  return needsAttention(holder) || marks.value.flagged?.includes(holder.id)
    ? COLOURS.warning
    : null;
}

function drawTrajectories(pen, flying) {
  const ahead = ({ holder, position, at }) => [
    at,
    ...holder.track.slice(position.next).map((p) => pen.project(p)),
  ];
  const some = flying.slice(0, MOST_TRAJECTORIES);
  const opacity = Math.min(marks.value.focus ? 0.2 : 0.75, 4.5 / Math.sqrt(some.length));
  pen.lines(some.map(ahead), COLOURS.traffic, 1, { opacity });
  pen.lines(flying.filter(({ holder }) => needsAttention(holder)).map(ahead), COLOURS.warning, 1.5);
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
      pen.disc(at, 6, candidate.colour);
      targets.push({ at, candidate });
    } else {
      pen.cross(at, 2.5, "#71869d", 1.2);
    }
  }
}

function drawAircraft(pen, flying) {
  const crowded = flying.length > MOST_TRAJECTORIES || metresPerPixel() > 150;
  if (!crowded) {
    const stems = flying.map(({ position, at }) => [at, pen.project(position, true)]);
    pen.lines(stems, COLOURS.text, 1, { opacity: 0.3 });
  }
  for (const { holder, position, at, colour } of flying) {
    if (colour) pen.disc(at, 11, COLOURS.ground, colour);
    pen.reserve(at);
    pen.arrow(
      at,
      heading(pen, holder.track, position.next),
      crowded ? 4 : 7,
      colour ?? (marks.value.focus ? COLOURS.muted : COLOURS.text),
    );
    targets.push({ at, holder });
  }
}

/** On the screen. While it climbs or hovers, an aircraft points along its nearest level leg. */
function heading(pen, track, next) {
  const moves = (point, at) =>
    at > 0 && (point.x !== track[at - 1].x || point.y !== track[at - 1].y);
  let leg = track.findIndex((point, at) => at >= next && moves(point, at));
  if (leg < 0) leg = Math.max(track.findLastIndex(moves), 1);
  const [from, to] = [pen.project(track[leg - 1], true), pen.project(track[leg], true)];
  return from && to ? Math.atan2(to[1] - from[1], to[0] - from[0]) : 0;
}

function drawMarks(pen) {
  const { pins = [], conflicts = [], corners = [], wanted } = marks.value;
  const outline = corners.map((corner) => pen.project(corner));
  pen.polygon(outline, `${COLOURS.zone}38`, COLOURS.zone, 2.5);
  for (const at of outline.filter(Boolean)) pen.disc(at, 5, COLOURS.text);
  if (wanted)
    pen.lines([wanted.map((point) => pen.project(point))], COLOURS.text, 1.5, { dashes: [6, 6] });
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

function labelAircraft(pen, flying) {
  const all =
    !marks.value.focus &&
    flying.length <= MOST_LABELS &&
    metresPerPixel() < LABELLED_BELOW_M_PER_PX;
  const rank = ({ colour }) => (colour === COLOURS.chosen ? 0 : colour ? 1 : 2);
  const named = flying.filter(({ colour }) => all || colour).sort((a, b) => rank(a) - rank(b));
  for (const { holder, position, at, colour } of named.slice(0, MOST_LABELS)) {
    pen.label(at, `${title(holder)} · ${Math.round(position.alt)} m`, colour ?? COLOURS.text);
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
    pen.label(at, holder.name, isZone(holder) ? "#ffb08a" : COLOURS.area, true);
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
