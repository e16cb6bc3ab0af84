// Importing a file of zones, after seeing what it would change.

import { call } from "./api.js";
import { html, put } from "./dom.js";
import { count } from "./format.js";
import { checkFields, choice, field, folded, form, inFormsWords, optionalNumber } from "./forms.js";
import { pointsOf } from "./holders.js";
import { fit } from "./map.js";
import { openPanel } from "./panel.js";
import { holders, marks } from "./state.js";
import { superseding } from "./timing.js";
import { action, facts, problem, prompt, row, stack, success, warningList } from "./widgets.js";
import { DATUMS, RESTRICTIONS } from "./wording.js";
import { affectedList, affectedMarks, affectedNotice } from "./zone-effects.js";

const MOST_LISTED = 30;
const UNSTATED = { "": "as the file says" };

export function openZoneImport(file, footer) {
  const options = form(
    field("Source: importing it again replaces its zones", "source", file.name, { maxlength: 200 }),
    folded(
      "What the file leaves open",
      choice("Restriction", "restriction", { ...UNSTATED, ...RESTRICTIONS }),
      choice("Heights above", "altitude_reference", { ...UNSTATED, ...DATUMS }),
      choice("Unit", "altitude_unit", { ...UNSTATED, m: "metres", ft: "feet" }),
      optionalNumber("Ground, m above sea level", "ground_elevation_m", null, "look it up"),
      choice("Unreadable zones", "skip_unreadable", {
        "": "stop the import",
        true: "are left out",
      }),
      choice("Lifting many zones", "allow_removals", {
        "": "stops the import",
        true: "is allowed",
      }),
      field("Columns, as upper_limit=NAME, …", "field", "", { required: false, wide: true }),
    ),
  );
  const answer = stack();
  const closed = openPanel(file.name, stack(options, answer, footer));
  const nextAttempt = superseding();

  function send(dry_run, signal) {
    checkFields(options);
    const given = [...new FormData(options)].filter(([, value]) => value);
    const query = { ...Object.fromEntries(given), dry_run };
    query.field &&= query.field.split(",").map((pair) => pair.trim());
    return call("v1/constraints/import", { method: "POST", body: file, query, signal });
  }

  async function preview() {
    const signal = AbortSignal.any([nextAttempt(), closed]);
    put(answer, prompt("Reading the zones…"));
    try {
      const result = await send(true, signal);
      const button = action("Import these zones", confirm, "danger");
      put(answer, affectedNotice(result.affected), button, changes(result));
      marks.set(affectedMarks(result.affected));
    } catch (error) {
      if (signal.aborted) return;
      put(answer, problem(inFormsWords(error.message, options)));
      if (error.problem?.parameter) options.querySelector("details").open = true;
    }
  }

  async function confirm() {
    const result = await send(false);
    const done = openPanel(file.name, stack(success("The zones are imported."), changes(result)));
    showWhenLoaded(result.zones, done);
  }

  options.addEventListener("change", preview);
  preview();
}

function changes({ counts, zones, removed, warnings, affected }) {
  const changed = [...removed.map((zone) => ({ ...zone, status: "removed" })), ...zones]
    .filter(({ status }) => status !== "unchanged")
    .slice(0, MOST_LISTED)
    .map(({ name, status, restriction, identifier }) =>
      row({ name, status, detail: RESTRICTIONS[restriction], aside: identifier }),
    );
  const numbers = Object.entries(counts).map(([name, n]) => [`Zones ${name}`, n && count(n)]);
  return [
    facts(Object.fromEntries(numbers)),
    warningList(warnings),
    html("ul", { "aria-label": "Changed zones" }, changed),
    affectedList(affected),
  ];
}

function showWhenLoaded(zones, closed) {
  const shown = new AbortController();
  const show = () => {
    const points = zones.flatMap(({ id }) => holders.value.get(id) ?? []).flatMap(pointsOf);
    if (!points.length) return;
    shown.abort();
    fit(points);
  };
  holders.watch(show, AbortSignal.any([shown.signal, closed]));
  show();
}
