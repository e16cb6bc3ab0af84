// One flight: what is wrong with it, where it is, its plan, what can be done, and its history.

import { call, flightPath } from "./api.js";
import { troubleCard } from "./attention.js";
import { now, seek } from "./clock.js";
import { conflictList, conflictMarks } from "./conflicts.js";
import { conformanceView } from "./conformance.js";
import { html, put } from "./dom.js";
import { exportControl, flightActions } from "./flight-actions.js";
import { clockTime, duration, latLng, metres, moment, seconds } from "./format.js";
import { outlinesOf, pointsOfGeometry, trackOfTrajectory } from "./geometry.js";
import { title } from "./holders.js";
import { bringIntoView } from "./map.js";
import { openPanel, setPanelTitle } from "./panel.js";
import { planFacts, planTiles, takeoffAltitude } from "./plan-facts.js";
import { altitudeProfile } from "./profile.js";
import { aircraft, attention, holders, lastEvent, marks, time, watchAll } from "./state.js";
import { throttled } from "./timing.js";
import { facts, heading, note, problem, stack, success, warningList } from "./widgets.js";
import { eventCause, eventName } from "./wording.js";

/** `warnings` are those of the answer that led here, which the stored flight may not repeat. */
export const openFlight = (id, announcement, warnings) =>
  new FlightPanel(id, announcement, warnings);

export const backTo = ({ id }) =>
  html("button", { class: "quiet", click: () => openFlight(id) }, "Back to the flight");

class FlightPanel {
  #news = stack();
  #trouble = troubleCard();
  #whereabouts = stack();
  #actions = stack();
  #plan = stack(note("Loading…"));
  #flown = stack();
  #export = stack();
  #history = stack();
  #flight = null;
  #id;
  #told;
  #closed;

  constructor(id, announcement, warnings = []) {
    [this.#id, this.#told] = [id, warnings];
    put(this.#news, announcement && success(announcement));
    const live = [this.#news, this.#trouble.element, this.#whereabouts, this.#actions];
    const body = stack(live, this.#plan, this.#flown, this.#export, this.#history);
    this.#closed = openPanel(title(holders.value.get(id) ?? { id }), body);
    marks.set({ selected: id });
    const refresh = throttled(300, () => this.#load());
    lastEvent.watch((event) => {
      const mayBeFreed = this.#flight?.conflicts.some((other) => other.id === event.subject_id);
      if (event.subject_id === id || mayBeFreed) refresh();
    }, this.#closed);
    watchAll([aircraft, attention], () => this.#showLive(), this.#closed);
    this.#showLive();
    refresh();
  }

  async #load() {
    const read = (part) => call(flightPath(this.#id) + part, { signal: this.#closed });
    try {
      const [flight, history] = await Promise.all([read(""), read("/history")]);
      this.#show(flight);
      put(this.#history, heading("History"), historyList(history.events));
    } catch (error) {
      if (!this.#closed.aborted) put(this.#plan, problem(error.message));
    }
  }

  #show(flight) {
    if (this.#closed.aborted) return;
    const before = this.#flight;
    this.#flight = flight;
    const route = flight.trajectory.length ? trackOfTrajectory(flight.trajectory) : null;
    const warnings = [...this.#told, ...(flight.warnings ?? [])];
    setPanelTitle(title(flight));
    put(this.#plan, warningList(warnings), describe(flight, route, this.#closed));
    // Buttons stay while the state does, so that an event cannot undo a first click.
    if (flight.state !== before?.state) this.#showButtons(before);
    const shapes = flight.state === "Ended" ? outlinesOf(flight.volumes) : undefined;
    // A stray overlaps many flights, and their marks would bury it.
    const astray = flight.off_nominal_volumes.length > 0;
    marks.update({ route, shapes, ...conflictMarks(astray ? [] : flight.conflicts) });
    this.#showLive();
    if (before) return;
    const reported = aircraft.value.get(this.#id)?.position ?? [];
    bringIntoView([route ?? outlinesOf(flight.volumes).flatMap(cornersOf), reported].flat());
  }

  #showButtons(before) {
    const onAnswer = (changed) => {
      this.#told = changed.warnings ?? [];
      this.#show(changed);
    };
    if (before) put(this.#news);
    put(
      this.#actions,
      flightActions(() => this.#flight, onAnswer),
    );
    put(this.#export, exportControl(this.#flight));
    put(this.#flown, conformanceView(this.#flight, this.#closed));
  }

  #showLive() {
    const trouble = attention.value.get(this.#id);
    this.#trouble.element.hidden = !trouble;
    if (trouble) this.#trouble.show(trouble);
    if (this.#flight) put(this.#whereabouts, whereabouts(this.#flight));
  }
}

const cornersOf = ({ geometry }) => pointsOfGeometry(geometry);

function whereabouts(flight) {
  const { position, airborne } = aircraft.value.get(flight.id) ?? {};
  const takeoff = takeoffAltitude(flight);
  const height = () =>
    takeoff === null
      ? `${metres(position.alt)} above the ellipsoid`
      : `${metres(position.alt - takeoff)} above take-off`;
  return facts({
    State: flight.state + (airborne ? ", in the air" : ""),
    Reported: position
      ? `${duration(Math.max(now() - position.time, 0))} ago, ` +
        (position.on_ground ? "on the ground" : height())
      : airborne && "never, so it is drawn on its plan",
    At: position && latLng(position),
  });
}

function describe(flight, route, closed) {
  const start = route?.[0].time ?? seconds(flight.start);
  const end = route?.at(-1).time ?? seconds(flight.end);
  const jump = html("button", { click: () => seek(start) }, "Go to its departure");
  const offerJump = (instant) => (jump.hidden = start <= instant && instant <= end);
  time.watch(offerJump, closed);
  offerJump(time.value);
  return [
    flight.conflicts.length > 0 && [heading("It overlaps"), conflictList(flight.conflicts, start)],
    route && planTiles(flight.metrics),
    facts({
      Operator: flight.operator,
      ...planFacts(flight),
      Because: flight.planner_reason,
      Priority: flight.priority && String(flight.priority),
      Energy: flight.metrics.energy_wh && `${Math.round(flight.metrics.energy_wh)} Wh`,
      "Times out": flight.times_out_at && moment(seconds(flight.times_out_at), now(), clockTime),
      Authorisation: flight.authorisation?.number,
      Id: html("small", {}, flight.id),
    }),
    flight.state === "Accepted" && jump,
    route && [heading("Altitude, and the airspace held"), altitudeProfile(route, flight, closed)],
  ];
}

function historyList(events) {
  // A hold that is renewed repeats the flight's state, every half minute for a lost link.
  const changes = events.filter(({ kind }) => kind === "intent.state_changed");
  const repeats = new Set(
    changes.filter((e, at) => e.detail.state === changes[at - 1]?.detail.state),
  );
  const items = events
    .filter((event) => !repeats.has(event))
    .toReversed()
    .map((event) => {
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
