// Drawing or editing a zone, and seeing whom it would affect before it is put in force.

import { call, ifMatch } from "./api.js";
import { now } from "./clock.js";
import { html, put } from "./dom.js";
import { counted, latLng, period, seconds } from "./format.js";
import { inFormsWords, showField } from "./forms.js";
import { circleAround, located, metresBetween } from "./geometry.js";
import { openPanel, reveal } from "./panel.js";
import { readLatLng } from "./reading.js";
import { marks } from "./state.js";
import { superseding } from "./timing.js";
import { action, facts, note, problem, prompt, stack, success, warningList } from "./widgets.js";
import { affectedList, affectedMarks, affectedNotice } from "./zone-effects.js";
import { areaOf, readZone, zoneForm } from "./zone-form.js";

const ZONES = "v1/constraints";
const KEPT_AIRSPACE = "Its airspace has several parts, holes or a schedule, and stays as it is.";

const reimported = ({ source }) => `Importing ${source} again will undo this change.`;

/** With `zone`, the answer of the API, it edits that one. */
export const openZoneTool = (zone) => new ZoneTool(zone);

class ZoneTool {
  #answer = stack();
  #undo = html(
    "button",
    { click: () => this.#setCorners(this.#corners.slice(0, -1)) },
    "Remove the last corner",
  );
  #nextAttempt = superseding();
  #corners = [];
  #zone;
  #form;
  #closed;

  constructor(zone) {
    this.#zone = zone;
    this.#form = zoneForm(zone);
    this.#closed = openPanel(
      zone ? `Edit ${zone.name}` : "Draw a no-fly zone",
      stack(zone?.source && problem(reimported(zone)), this.#form, this.#undo, this.#answer),
      { onPick: this.#form.elements.shape ? (position) => this.#pick(position) : null },
    );
    this.#form.addEventListener(
      "change",
      ({ target }) => ["label", "message"].includes(target.name) || this.#preview(),
    );
    this.#setCorners((zone && areaOf(zone)?.polygon) ?? []);
  }

  get #isCircle() {
    return this.#form.elements.shape?.value === "circle";
  }

  get #outline() {
    if (!this.#isCircle) return this.#corners;
    const { centre, radius } = this.#form.elements;
    const middle = readLatLng(centre.value);
    return middle ? circleAround(middle, radius.valueAsNumber || 0) : [];
  }

  /** A circle's first click is its centre, and each later one its edge. */
  #pick({ lat, lng }) {
    if (!this.#isCircle) return this.#setCorners([...this.#corners, { lat, lng }]);
    const { centre, radius } = this.#form.elements;
    const middle = readLatLng(centre.value);
    if (middle) radius.value = Math.round(metresBetween(middle, { lat, lng }));
    else centre.value = latLng({ lat, lng });
    this.#preview();
  }

  #setCorners(corners) {
    this.#corners = corners;
    this.#preview();
  }

  async #preview() {
    const signal = AbortSignal.any([this.#nextAttempt(), this.#closed]);
    const { shape, centre, radius } = this.#form.elements;
    this.#undo.hidden = this.#isCircle || !this.#corners.length;
    const text = this.#zone ? "Change the zone" : "Put the zone in force";
    const confirm = action(text, () => this.#confirm(), "danger");
    if (!shape) return this.#show([note(KEPT_AIRSPACE), confirm]);
    for (const input of [centre, radius]) showField(input, this.#isCircle);
    if (this.#isCircle && !centre.value)
      return this.#show(prompt("Click its centre on the map, then its edge."));
    if (!this.#isCircle && this.#corners.length < 3)
      return this.#show(prompt("Click three or more corners on the map."));
    this.#show(prompt("Looking for flights in it…"));
    try {
      const query = { dry_run: true };
      const { affected, warnings } = await this.#send(ZONES, { method: "POST", query, signal });
      const answer = [warningList(warnings), affectedNotice(affected), confirm];
      this.#show([answer, affectedList(affected)], affected);
      if (this.#isCircle || this.#corners.length === 3) reveal(confirm);
    } catch (error) {
      if (!signal.aborted) this.#show(problem(inFormsWords(error.message, this.#form)));
    }
  }

  async #confirm() {
    const zone = this.#zone;
    const { id, name, affected, warnings, volumes } = await (zone
      ? this.#send(`${ZONES}/${zone.id}`, { method: "PUT", headers: ifMatch(zone) })
      : this.#send(ZONES, { method: "POST" }));
    const [start, end] = [volumes[0].time_start, volumes[0].time_end].map((t) => seconds(t.value));
    const standing = start > now() ? "is set" : "is in force";
    openPanel(
      name,
      stack(
        success(`The zone ${standing} and affects ${counted(affected.length, "flight")}.`),
        facts({ "Time, UTC": period(start, end, now()) }),
        warningList(warnings),
        affectedList(affected),
      ),
    );
    marks.set({ selected: id, ...affectedMarks(affected) });
  }

  #send(path, options) {
    return call(path, { body: readZone(this.#form, this.#corners), ...options });
  }

  #show(answer, affected = []) {
    put(this.#answer, answer);
    const [outline, corners] = [this.#outline, this.#isCircle ? [] : this.#corners];
    marks.set({
      outline: outline.map(located),
      corners: corners.map(located),
      focus: true,
      ...affectedMarks(affected),
    });
  }
}
