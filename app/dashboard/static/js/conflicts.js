// What blocks a flight: as a list, and as marks on the map.

import { now, seek } from "./clock.js";
import { html } from "./dom.js";
import { clockTime, period, seconds } from "./format.js";
import { located } from "./geometry.js";
import { bringIntoView } from "./map.js";
import { row } from "./widgets.js";
import { blockerName } from "./wording.js";

const MOST_LISTED = 8;

export function conflictMarks(conflicts) {
  return {
    flagged: conflicts.map(({ id }) => id).filter(Boolean),
    conflicts: conflicts.map((conflict) => ({
      ...placeOf(conflict),
      label: blockerName(conflict),
    })),
  };
}

/** In the middle of a voxel. A zone may be very tall, so its mark lies on the map. */
export function placeOf({ lat, lng, lower_m, upper_m, restriction }) {
  return located({ lat, lng, alt: restriction ? undefined : (lower_m + upper_m) / 2 });
}

/** Choosing one shows its place and its time, though none before `earliest`. */
export function conflictList(conflicts, earliest) {
  const rows = conflicts.slice(0, MOST_LISTED).map((conflict) => {
    const [start, end] = [seconds(conflict.start), seconds(conflict.end)];
    return row({
      name: blockerName(conflict),
      status: conflict.restriction ? "✕ zone" : "✕ traffic",
      tone: "troubled",
      detail: period(start, end, now(), clockTime),
      aside: `${Math.round(conflict.lower_m)}–${Math.round(conflict.upper_m)} m`,
      open() {
        seek(
          Math.max(conflict.cell && !conflict.restriction ? (start + end) / 2 : start, earliest),
        );
        bringIntoView([conflict]);
      },
    });
  });
  const more = conflicts.length - rows.length;
  return html("ul", {}, rows, more > 0 && html("li", { class: "note" }, `and ${more} more`));
}
