// The flights that a zone meets: as a notice, a list, and marks on the map.

import { now } from "./clock.js";
import { placeOf } from "./conflicts.js";
import { html } from "./dom.js";
import { counted, period } from "./format.js";
import { title } from "./holders.js";
import { holders } from "./state.js";
import { heading, note, problem, row, success } from "./widgets.js";

const MOST_LISTED = 100;
const MOST_MARKED = 15;

export function affectedNotice(affected) {
  if (!affected.length) return success("It would affect no flight.");
  const flights = counted(affected.length, "flight");
  return problem(`It would affect ${flights}. Their operators will be told.`);
}

export function affectedMarks(affected) {
  return {
    flagged: affected.map(({ intent_id }) => intent_id).filter(Boolean),
    conflicts:
      affected.length > MOST_MARKED ? [] : affected.map(({ conflict }) => placeOf(conflict)),
  };
}

export function affectedList(affected) {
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
