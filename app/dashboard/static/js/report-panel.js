// Reporting by hand where an aircraft is.

import { call, flightPath } from "./api.js";
import { html, put } from "./dom.js";
import { backTo } from "./flight-panel.js";
import { latLng } from "./format.js";
import {
  checkFields,
  choice,
  field,
  fields,
  form,
  metresIn,
  placeField,
  placeIn,
  unitChoice,
} from "./forms.js";
import { located, trackOfTrajectory } from "./geometry.js";
import { title } from "./holders.js";
import { refreshLive } from "./live.js";
import { openPanel, reveal } from "./panel.js";
import { marks } from "./state.js";
import { action, problem, stack, success, warningList } from "./widgets.js";
import { DATUMS } from "./wording.js";

const TAKEOFF = { TAKEOFF: "its take-off point" };

export function openReport(flight) {
  const landed = html("input", { type: "checkbox" });
  const element = form(
    fields(
      placeField("Position", "place"),
      field("Height", "height", "", { type: "number", step: "any" }),
      unitChoice(),
      choice("Above", "reference", { ...(flight.trajectory.length && TAKEOFF), ...DATUMS }),
      html("label", { class: "inline" }, landed, "On the ground"),
    ),
  );
  const { place, height, reference } = element.elements;
  landed.addEventListener("change", () => landed.checked && (height.value ||= "0"));
  const answer = stack();

  async function report() {
    put(answer);
    checkFields(element);
    const altitude = { alt_m: metresIn(height), altitude_reference: reference.value };
    const body = { ...placeIn(place), ...altitude, on_ground: landed.checked || undefined };
    const result = await call(`${flightPath(flight.id)}/positions`, { method: "POST", body });
    const said = `${result.summary} The flight is ${result.state}.`;
    put(answer, (result.conforming ? success : problem)(said), warningList(result.warnings));
    reveal(answer);
    marks.update({ pins: [] });
    refreshLive();
  }

  const onPick = (position) => {
    place.value = latLng(position);
    marks.update({ pins: [located({ ...position, letter: "?" })] });
  };
  const body = stack(element, action("Report this position", report), answer, backTo(flight));
  openPanel(`Report ${title(flight)}`, body, { onPick });
  const route = flight.trajectory.length ? trackOfTrajectory(flight.trajectory) : null;
  marks.set({ selected: flight.id, route });
}
