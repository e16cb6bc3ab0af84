// Draws the aircraft. Solid is where one has reported itself; hollow is where its plan puts it.

import { now } from "./clock.js";
import { duration } from "./format.js";
import { positionAt } from "./geometry.js";
import { title } from "./holders.js";
import { metresPerPixel } from "./map.js";
import { COLOURS } from "./palette.js";
import { aircraft, attention, holders, marks, motion, time } from "./state.js";
import { TROUBLES } from "./wording.js";

const MOST_LABELS = 25;
const LABELLED_BELOW_M_PER_PX = 45;
const CROWD = 400;
// Nearer than this on the screen, an aircraft's report and its plan are drawn as one.
const APART_PX = 16;

/**
 * Each has a `holder`, its `position` and that on the screen, `at`. `report` and `plan` are the
 * two that it may come from. Reports say nothing of any time but now.
 */
export function findAircraft(project) {
  const live = motion.value === "live";
  const found = [];
  const add = (holder, known) => {
    const { track } = holder;
    const due = track && track[0].time <= time.value && time.value <= track.at(-1).time;
    const plan = track && (due || known?.airborne) ? positionAt(track, time.value) : null;
    const position = known?.position ?? plan;
    if (!position) return;
    const trouble = attention.value.get(holder.id)?.reason;
    const flying = !live || Boolean(known?.airborne);
    const seen = { holder, position, plan, report: known?.position, flying, trouble };
    found.push({ ...seen, at: project(position), colour: markedColour(holder.id, trouble) });
  };
  for (const holder of holders.value.values())
    add(holder, (live && aircraft.value.get(holder.id)) || null);
  for (const known of live ? aircraft.value.values() : [])
    if (!holders.value.has(known.id)) add(known, known);
  return found;
}

function markedColour(id, trouble) {
  if (trouble) return TROUBLES[trouble].colour;
  if (id === marks.value.selected) return COLOURS.chosen;
  return marks.value.flagged?.includes(id) ? COLOURS.warning : null;
}

export function drawAircraft(pen, shown) {
  const crowded = shown.length > CROWD || metresPerPixel() > 150;
  const size = crowded ? 4 : 7;
  if (!crowded) {
    const stems = shown.map(({ position, at }) => [at, pen.project(position, true)]);
    pen.lines(stems, COLOURS.text, 1, { opacity: 0.3 });
  }
  for (const one of shown.toSorted((a, b) => Boolean(a.colour) - Boolean(b.colour))) {
    const { at, report, plan, flying, colour } = one;
    const ink = colour ?? (marks.value.focus || !flying ? COLOURS.muted : COLOURS.text);
    const planned = report && plan && pen.project(plan);
    if (planned && Math.hypot(planned[0] - at[0], planned[1] - at[1]) > APART_PX) {
      pen.lines([[at, planned]], ink, 1, { dashes: [2, 4] });
      pen.arrow(planned, plannedHeading(pen, one), size, COLOURS.ground, ink);
    }
    if (colour) pen.disc(at, 11, COLOURS.ground, colour, one.trouble ? 2.5 : 1.5);
    pen.reserve(at);
    if (report) pen.arrow(at, reportedHeading(pen, one), size, ink);
    else if (flying) pen.arrow(at, plannedHeading(pen, one), size, COLOURS.ground, ink);
    else pen.disc(at, size / 2, COLOURS.ground, ink, 1);
  }
}

function reportedHeading(pen, one) {
  const { report } = one;
  if (report.track_deg == null) return one.plan ? plannedHeading(pen, one) : -Math.PI / 2;
  const [angle, step] = [(report.track_deg * Math.PI) / 180, 10 * report.metre];
  const ahead = { x: report.x + step * Math.sin(angle), y: report.y - step * Math.cos(angle) };
  return screenAngle(pen, report, ahead);
}

/** While it climbs or hovers, an aircraft points along its nearest level leg. */
function plannedHeading(pen, { holder: { track }, plan: { next } }) {
  const moves = (point, at) =>
    at > 0 && (point.x !== track[at - 1].x || point.y !== track[at - 1].y);
  let leg = track.findIndex((point, at) => at >= next && moves(point, at));
  if (leg < 0) leg = Math.max(track.findLastIndex(moves), 1);
  return screenAngle(pen, track[leg - 1], track[leg]);
}

function screenAngle(pen, ...points) {
  const [from, to] = points.map((point) => pen.project(point, true));
  return from && to ? Math.atan2(to[1] - from[1], to[0] - from[0]) : 0;
}

/** Trouble and the selection first, since a label is left out where there is no room. */
export function labelAircraft(pen, shown) {
  const all =
    !marks.value.focus && shown.length <= MOST_LABELS && metresPerPixel() < LABELLED_BELOW_M_PER_PX;
  const urgency = [...attention.value.keys()];
  const rank = ({ holder: { id }, trouble, colour }) =>
    id === marks.value.selected ? -1 : trouble ? urgency.indexOf(id) : colour ? 1e6 : 2e6;
  const named = shown.filter(({ colour }) => all || colour).sort((a, b) => rank(a) - rank(b));
  for (const one of named.slice(0, MOST_LABELS)) {
    const ink = one.colour ?? (one.flying ? COLOURS.text : COLOURS.muted);
    pen.label(one.at, title(one.holder), ink, { suffix: caption(one) });
  }
}

function caption({ report, flying, trouble }) {
  const age = report && `${duration(Math.max(now() - report.time, 0))} ago`;
  const source = age || (flying ? "as planned" : "not in the air");
  return [trouble && TROUBLES[trouble].label, source].filter(Boolean).join(" · ");
}
