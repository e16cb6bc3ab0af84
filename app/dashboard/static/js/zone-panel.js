// Drawing a no-fly zone, and seeing whom it would affect before it is put in force.

import { call } from "./api.js";
import { now } from "./clock.js";
import { placeOf } from "./conflicts.js";
import { html, put } from "./dom.js";
import { counted, dateTime, iso, period, readTime } from "./format.js";
import { located } from "./geometry.js";
import { title } from "./holders.js";
import { openPanel } from "./panel.js";
import { holders, marks, time } from "./state.js";
import { superseding } from "./timing.js";
import {
  action,
  field,
  fields,
  heading,
  note,
  problem,
  prompt,
  row,
  stack,
  success,
} from "./widgets.js";

const MOST_LISTED = 100;
const MOST_MARKED = 15;
// From below the lowest land to above any drone.
const [FLOOR_M, CEILING_M] = [-500, 9000];

export const openZoneTool = () => new ZoneTool();

class ZoneTool {
  #form = zoneForm();
  #answer = stack();
  #undo = html(
    "button",
    { click: () => this.#setCorners(this.#corners.slice(0, -1)) },
    "Remove the last corner",
  );
  #nextAttempt = superseding();
  #corners = [];
  #closed;

  constructor() {
    const onPick = ({ lat, lng }) => this.#setCorners([...this.#corners, { lat, lng }]);
    this.#closed = openPanel("Draw a no-fly zone", stack(this.#form, this.#undo, this.#answer), {
      onPick,
    });
    this.#form.addEventListener(
      "change",
      ({ target }) => target.name === "label" || this.#preview(),
    );
    this.#setCorners([]);
  }

  #setCorners(corners) {
    this.#corners = corners;
    this.#undo.disabled = !corners.length;
    this.#preview();
  }

  async #preview() {
    const signal = AbortSignal.any([this.#nextAttempt(), this.#closed]);
    if (this.#corners.length < 3)
      return this.#show(prompt("Click three or more corners on the map."));
    this.#show(prompt("Looking for flights in it…"));
    try {
      const { affected } = await this.#send({ query: { dry_run: true }, signal });
      this.#show(
        [
          affected.length
            ? problem(
                `It would affect ${counted(affected.length, "flight")}. Their operators will be told.`,
              )
            : success("It would affect no flight."),
          action("Put the zone in force", () => this.#confirm(), "danger"),
          affectedList(affected),
        ],
        affected,
      );
    } catch (error) {
      if (!signal.aborted) this.#show(problem(error.message));
    }
  }

  async #confirm() {
    const { id, name, affected } = await this.#send();
    const outcome = success(
      `The zone is in force and affects ${counted(affected.length, "flight")}.`,
    );
    openPanel(name, stack(outcome, affectedList(affected)));
    marks.set({ selected: id, ...affectedMarks(affected) });
  }

  #send(options) {
    return call("v1/constraints", {
      method: "POST",
      body: readZone(this.#form, this.#corners),
      ...options,
    });
  }

  #show(answer, affected = []) {
    put(this.#answer, answer);
    marks.set({ corners: this.#corners.map(located), focus: true, ...affectedMarks(affected) });
  }
}

function zoneForm() {
  const start = Math.floor(Math.max(time.value, now()) / 60) * 60;
  return html(
    "form",
    { submit: (event) => event.preventDefault() },
    fields(
      field("Name", "label", "No-fly zone", { maxlength: 200, wide: true }),
      field("From, UTC", "start", dateTime(start)),
      field("Until, UTC", "end", dateTime(start + 3600)),
      field("Floor, m W84", "lower", FLOOR_M),
      field("Ceiling, m W84", "upper", CEILING_M),
    ),
  );
}

function readZone(form, vertices) {
  const { label, start, end, lower, upper } = form.elements;
  const wrong = form.querySelector("input:invalid");
  if (wrong) throw new Error(`${wrong.labels[0].textContent}: ${wrong.validationMessage}`);
  const altitude = (input) => ({ value: input.valueAsNumber, reference: "W84", units: "M" });
  const instant = (input) => {
    const read = readTime(input.value);
    if (read === null)
      throw new Error(`${input.labels[0].textContent}: write it like 2027-03-01 09:00.`);
    return { value: iso(read), format: "RFC3339" };
  };
  const volume = {
    outline_polygon: { vertices },
    altitude_lower: altitude(lower),
    altitude_upper: altitude(upper),
  };
  return {
    name: label.value,
    volumes: [{ volume, time_start: instant(start), time_end: instant(end) }],
  };
}

function affectedMarks(affected) {
  return {
    flagged: affected.map(({ intent_id }) => intent_id).filter(Boolean),
    conflicts:
      affected.length > MOST_MARKED ? [] : affected.map(({ conflict }) => placeOf(conflict)),
  };
}

function affectedList(affected) {
  const named = affected.filter(({ intent_id }) => intent_id);
  if (!named.length)
    return affected.length > 0 && note("Naming them needs the scope hexlane.read_all.");
  const flights = named.map(
    ({ intent_id: id }) => holders.value.get(id) ?? { id, start: Infinity },
  );
  const rows = flights
    .sort((a, b) => a.start - b.start || 0)
    .slice(0, MOST_LISTED)
    .map((flight) =>
      row({
        name: title(flight),
        status: flight.state,
        detail: flight.operator,
        aside: flight.end && period(flight.start, flight.end, now()),
      }),
    );
  const more = named.length > rows.length && note(`and ${named.length - rows.length} more`);
  return [
    heading("Affected flights"),
    html("ul", { "aria-label": "Affected flights" }, rows),
    more,
  ];
}
