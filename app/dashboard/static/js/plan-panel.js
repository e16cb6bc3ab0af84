// Planning a trip or a route file: the what-if, its solution space, and filing it.

import { call } from "./api.js";
import { put } from "./dom.js";
import { endPins, fileButton, refusalMarks, refusalView } from "./filing.js";
import { inFormsWords } from "./forms.js";
import { trackOfTrajectory } from "./geometry.js";
import { bringIntoView, fit } from "./map.js";
import { targetAt } from "./overlay.js";
import { openPanel, reveal } from "./panel.js";
import { planFacts, planTiles } from "./plan-facts.js";
import { fillEnd, tripForm } from "./plan-form.js";
import { altitudeProfile } from "./profile.js";
import { readSolutionSpace, solutionSpaceView } from "./solution-space.js";
import { marks } from "./state.js";
import { superseding } from "./timing.js";
import { facts, heading, problem, prompt, stack, warningList } from "./widgets.js";

export const openPlanner = (form = tripForm(), title = "Plan a flight", footer = null) =>
  new Planner(form, title, footer);

class Planner {
  #hint = stack();
  #answer = stack();
  #choices = stack();
  #profile = stack();
  #nextAttempt = superseding();
  #space = null;
  #through = null;
  #tried = null;
  #fileWarnings = [];
  #form;
  #closed;

  constructor(form, title, footer) {
    this.#form = form;
    const body = stack(
      this.#hint,
      form.element,
      this.#answer,
      this.#choices,
      this.#profile,
      footer,
    );
    this.#closed = openPanel(title, body, { onPick: (...click) => this.#pick(...click) });
    form.element.addEventListener("change", ({ target }) => {
      if (target.name === "label") this.#rename(target.value);
      else this.#startOver();
    });
    this.#startOver();
  }

  #pick(position, point) {
    const candidate = targetAt(point, "candidate");
    if (fillEnd(this.#form.element, position)) {
      this.#startOver();
    } else if (candidate) {
      this.#flyThrough(candidate);
      this.#showChoices();
    }
  }

  #startOver() {
    this.#space = this.#through = null;
    put(this.#choices);
    put(this.#hint);
    const { origin, destination } = this.#form.element.elements;
    if (!origin || (origin.value && destination.value)) return this.#tryPlan();
    this.#nextAttempt();
    this.#show(null);
    const wanted = origin.value ? "lands" : "takes off";
    put(this.#hint, prompt(`Click the map where it ${wanted}, or type the place.`));
  }

  #flyThrough(candidate) {
    this.#through = candidate;
    this.#tryPlan();
  }

  async #tryPlan() {
    const signal = AbortSignal.any([this.#nextAttempt(), this.#closed]);
    this.#show(prompt("Planning…"));
    try {
      const { request, warnings = [] } = await this.#form.read(signal);
      this.#fileWarnings = warnings;
      const through = this.#through && { lat: this.#through.lat, lng: this.#through.lng };
      this.#tried = { ...request, through: through ?? undefined };
      const query = { solution_space: this.#space === null && !request.route };
      const plan = await call("v1/plans", { method: "POST", body: this.#tried, query, signal });
      this.#keepSpace(plan);
      this.#showPlan(plan, signal);
    } catch (error) {
      if (signal.aborted) return;
      if (error.problem?.status === 409) {
        this.#keepSpace(error.problem);
        this.#showRefusal(error.problem);
      } else {
        this.#show(problem(inFormsWords(error.message, this.#form.element)));
      }
    }
    reveal(this.#answer);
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
      facts(planFacts(plan)),
      this.#warnings(plan.warnings),
      fileButton("File this flight", this.#tried, (refusal) => this.#showRefusal(refusal)),
    ];
    this.#show(answer, { route });
    put(
      this.#profile,
      heading("Altitude, and the airspace held"),
      altitudeProfile(route, plan, superseded),
    );
    (this.#tried.route ? fit : bringIntoView)(route);
  }

  #showRefusal(refusal) {
    const follow = (text, suggestion) =>
      fileButton(text, this.#tried, (again) => this.#showRefusal(again), suggestion);
    const view = refusalView(refusal, this.#tried, follow);
    this.#show([view, this.#warnings([])], refusalMarks(refusal, this.#tried));
    bringIntoView(marks.value.wanted ?? []);
  }

  #warnings(ofThePlan) {
    const all = [...this.#fileWarnings, ...ofThePlan];
    return warningList(all.map((text) => inFormsWords(text, this.#form.element)));
  }

  #show(answer, more = {}) {
    if (this.#closed.aborted) return;
    put(this.#answer, answer);
    put(this.#profile);
    const pins = [
      ...endPins(this.#form.ends()),
      this.#through && { ...this.#through, letter: "✓" },
    ];
    const { candidates, shapes } = this.#space ?? {};
    marks.set({ pins: pins.filter(Boolean), candidates, shapes, focus: true, ...more });
  }
}
