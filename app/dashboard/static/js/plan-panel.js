// Planning a flight by clicking: the what-if, its solution space, and filing it.

import { call } from "./api.js";
import { now } from "./clock.js";
import { put } from "./dom.js";
import { endPins, fileButton, rejectionMarks, rejectionView } from "./filing.js";
import { planTiles, plannerText } from "./flight-panel.js";
import { clockTime, latLng, period } from "./format.js";
import { trackOfTrajectory } from "./geometry.js";
import { targetAt } from "./overlay.js";
import { openPanel } from "./panel.js";
import { planForm, readEnds, readRequest } from "./plan-form.js";
import { altitudeProfile } from "./profile.js";
import { readSolutionSpace, solutionSpaceView } from "./solution-space.js";
import { marks } from "./state.js";
import { superseding } from "./timing.js";
import { facts, heading, problem, prompt, stack } from "./widgets.js";

export const openPlanner = () => new Planner();

class Planner {
  #form = planForm();
  #answer = stack();
  #choices = stack();
  #profile = stack();
  #nextAttempt = superseding();
  #space = null;
  #through = null;
  #tried = null;
  #closed;

  constructor() {
    const body = stack(this.#form, this.#answer, this.#choices, this.#profile);
    this.#closed = openPanel("Plan a flight", body, { onPick: (...click) => this.#pick(...click) });
    this.#form.addEventListener("change", ({ target }) => {
      if (target.name === "label") this.#rename(target.value);
      else this.#startOver();
    });
    this.#startOver();
  }

  #pick(position, point) {
    const { origin, destination } = this.#form.elements;
    const empty = [origin, destination].find((input) => !input.value);
    const candidate = targetAt(point, "candidate");
    if (empty) {
      empty.value = latLng(position);
      this.#startOver();
    } else if (candidate) {
      this.#flyThrough(candidate);
      this.#showChoices();
    }
  }

  #startOver() {
    this.#space = this.#through = null;
    put(this.#choices);
    const { origin, destination } = this.#form.elements;
    if (origin.value && destination.value) return this.#tryPlan();
    this.#nextAttempt();
    this.#show(
      prompt(`Click the ${origin.value ? "destination" : "origin"} on the map, or type it above.`),
    );
  }

  #flyThrough(candidate) {
    this.#through = candidate;
    this.#tryPlan();
  }

  async #tryPlan() {
    const signal = AbortSignal.any([this.#nextAttempt(), this.#closed]);
    this.#show(prompt("Planning…"));
    try {
      const through = this.#through && { lat: this.#through.lat, lng: this.#through.lng };
      this.#tried = { ...readRequest(this.#form), through: through ?? undefined };
      const query = { solution_space: this.#space === null };
      const plan = await call("v1/plans", { method: "POST", body: this.#tried, query, signal });
      this.#keepSpace(plan);
      this.#showPlan(plan, signal);
    } catch (error) {
      if (signal.aborted) return;
      if (error.problem?.status !== 409) return this.#show(problem(error.message));
      this.#keepSpace(error.problem);
      this.#showRejection(error.problem);
    }
  }

  #keepSpace({ solution_space }) {
    if (!solution_space) return;
    this.#space = readSolutionSpace(solution_space);
    this.#showChoices();
  }

  #showChoices() {
    put(
      this.#choices,
      solutionSpaceView(this.#space, this.#through, (point) => this.#flyThrough(point)),
    );
  }

  /** A name changes nothing about the plan, so the answer on show stays good. */
  #rename(name) {
    if (this.#tried) this.#tried.name = name.trim() || undefined;
  }

  #showPlan(plan, superseded) {
    const route = trackOfTrajectory(plan.trajectory);
    const answer = [
      planTiles(plan.metrics),
      facts({
        "Time, UTC": period(route[0].time, route.at(-1).time, now(), clockTime),
        Planner: plannerText(plan),
        "Passes through": plan.advisories.map(({ name }) => name ?? "a zone").join(", "),
      }),
      fileButton("File this flight", this.#tried, (refusal) => this.#showRejection(refusal)),
    ];
    this.#show(answer, { route });
    put(
      this.#profile,
      heading("Altitude and layers held"),
      altitudeProfile(route, plan.voxels, superseded),
    );
  }

  #showRejection(refusal) {
    const view = rejectionView(refusal, this.#tried, (again) => this.#showRejection(again));
    this.#show(view, rejectionMarks(refusal, this.#tried));
  }

  #show(answer, more = {}) {
    if (this.#closed.aborted) return;
    put(this.#answer, answer);
    put(this.#profile);
    const pins = [
      ...endPins(readEnds(this.#form)),
      this.#through && { ...this.#through, letter: "✓" },
    ];
    const { candidates, shapes } = this.#space ?? {};
    marks.set({ pins: pins.filter(Boolean), candidates, shapes, focus: true, ...more });
  }
}
