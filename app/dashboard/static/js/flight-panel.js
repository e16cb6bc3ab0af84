// One flight: its state, altitude profile, planner, delay and history.

import { call } from "./api.js";
import { now, seek } from "./clock.js";
import { conflictList, conflictMarks } from "./conflicts.js";
import { html, put } from "./dom.js";
import { clockTime, distance, duration, moment, period, seconds } from "./format.js";
import { trackOfTrajectory } from "./geometry.js";
import { pointsOf, title } from "./holders.js";
import { bringIntoView } from "./map.js";
import { openPanel, setPanelTitle } from "./panel.js";
import { altitudeProfile } from "./profile.js";
import { holders, lastEvent, marks, may, service, time } from "./state.js";
import { throttled } from "./timing.js";
import { facts, guardedAction, heading, note, problem, stack, success, tiles } from "./widgets.js";
import { eventCause, eventName } from "./wording.js";

const pathOf = (id) => `v1/operational-intents/${id}`;

export function openFlight(id, announcement) {
  const body = stack(note("Loading…"));
  const known = holders.value.get(id);
  const closed = openPanel(
    title(known ?? { id }),
    stack(announcement && success(announcement), body),
  );
  marks.set({ selected: id });
  let first = true;
  const refresh = throttled(300, async () => {
    try {
      const read = (path) => call(path, { signal: closed });
      const [intent, history] = await Promise.all([
        read(pathOf(id)),
        read(`${pathOf(id)}/history`),
      ]);
      const track = intent.trajectory.length ? trackOfTrajectory(intent.trajectory) : null;
      setPanelTitle(title(intent));
      put(body, describe(intent, track, closed), heading("History"), historyList(history.events));
      if (mayChange(intent)) body.append(...changeButtons(intent));
      marks.set({ selected: id, route: track, ...conflictMarks(intent.conflicts) });
      if (first && (track || known)) bringIntoView(track ?? pointsOf(known));
      first = false;
    } catch (error) {
      if (!closed.aborted) put(body, problem(error.message));
    }
  });
  lastEvent.watch((event) => {
    const mayBeFreed =
      marks.value.conflicts?.length && marks.value.flagged.includes(event.subject_id);
    if (event.subject_id === id || mayBeFreed) refresh();
  }, closed);
  refresh();
}

/** Delay, distance and time, for a flight or a what-if. */
export function planTiles({ delay_s, distance_m, duration_s }) {
  return tiles({
    Delay: delay_s >= 1 ? duration(delay_s) : "none",
    Distance: distance(distance_m),
    "Flight time": duration(duration_s),
  });
}

export function plannerText({ planner, metrics }) {
  return planner && `${planner}${metrics.optimal ? ", proven optimal" : ""}`;
}

function describe(intent, track, closed) {
  const start = track?.[0].time ?? seconds(intent.start);
  const end = track?.at(-1).time ?? seconds(intent.end);
  const jump = html("button", { click: () => seek(start) }, "Go to its departure");
  const offerJump = (instant) => (jump.hidden = start <= instant && instant <= end);
  time.watch(offerJump, closed);
  offerJump(time.value);
  return [
    intent.conflicts.length > 0 && [
      problem("Something has come to overlap this flight."),
      conflictList(intent.conflicts, start),
    ],
    track && planTiles(intent.metrics),
    facts({
      State: intent.state,
      Operator: intent.operator,
      "Time, UTC": period(start, end, now(), clockTime),
      Planner: plannerText(intent) ?? "none: filed as volumes",
      Because: intent.planner_reason,
      Priority: intent.priority && String(intent.priority),
      Energy: intent.metrics.energy_wh && `${Math.round(intent.metrics.energy_wh)} Wh`,
      "Passes through": intent.advisories.map(({ name }) => name ?? "a zone").join(", "),
      Id: html("small", {}, intent.id),
    }),
    intent.state !== "Ended" && jump,
    track && [heading("Altitude and layers held"), altitudeProfile(track, intent.voxels, closed)],
  ];
}

function historyList(events) {
  const items = events.toReversed().map((event) => {
    const when = html("span", { class: "note" }, moment(seconds(event.at), now(), clockTime));
    return html(
      "li",
      {},
      html("div", { class: "spread" }, eventName(event), when),
      html("small", {}, eventCause(event)),
    );
  });
  return html("ol", { class: "history", "aria-label": "History" }, items);
}

const mayChange = ({ state, operator }) =>
  state !== "Ended" &&
  may("operate") &&
  (operator === service.identity.operator || !service.authenticates);

function changeButtons({ id, conflicts, trajectory }) {
  const replan = () => call(`${pathOf(id)}/replan`, { method: "POST", body: { apply: true } });
  const end = () => call(pathOf(id), { method: "DELETE" });
  const blocked = conflicts.length > 0 && trajectory.length > 0;
  return [
    ...(blocked ? [guardedAction("Replan it…", "Replace its route with a clear one", replan)] : []),
    guardedAction("End this flight…", "End it and free its airspace", end),
  ];
}
