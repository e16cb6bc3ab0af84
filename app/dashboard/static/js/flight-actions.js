// What an operator can do with a flight. Those that need a form open a panel of their own.

import { openAmendment } from "./amend-panel.js";
import { call, flightPath, request } from "./api.js";
import { html, put } from "./dom.js";
import { choice, fields } from "./forms.js";
import { reveal } from "./panel.js";
import { openReplan } from "./replan-panel.js";
import { openReport } from "./report-panel.js";
import { may, service } from "./state.js";
import { action, guardedAction, stack, warningList } from "./widgets.js";

const MISSIONS = {
  plan: "QGroundControl plan",
  wpl: "Mission Planner waypoints",
  wpml: "DJI mission (KMZ)",
  litchi: "Litchi CSV",
};
const AUTOPILOTS = { "": "as filed", ardupilot: "ArduPilot", px4: "PX4" };
const MAPS = { kml: "KML", geojson: "GeoJSON" };

export const isOwn = ({ operator }) =>
  may("operate") && (operator === service.identity.operator || !service.authenticates);

/** `latest` gives the flight as it is when a button is pressed; `onAnswer` takes a changed one. */
export function flightActions(latest, onAnswer) {
  const flight = latest();
  const { id, state } = flight;
  const own = isOwn(flight);
  if (state === "Ended" || !(own || may("admin"))) return null;
  const become = (wanted) => async () =>
    onAnswer(await call(`${flightPath(id)}/state`, { method: "POST", body: { state: wanted } }));
  const end = () => call(flightPath(id), { method: "DELETE" });
  const opens = (text, open) => html("button", { click: () => open(latest()) }, text);
  const routed = flight.trajectory.length > 0;
  const waiting = state === "Accepted";
  return html(
    "div",
    { class: "actions" },
    own && [
      waiting ? action("Activate", become("Activated")) : opens("Report a position…", openReport),
      routed && opens("Amend…", openAmendment),
      routed && opens("Preview a replan…", openReplan),
      !waiting &&
        state !== "Contingent" &&
        guardedAction("Emergency…", "Declare an emergency: this is final", become("Contingent")),
    ],
    guardedAction(
      "End this flight…",
      waiting ? "End it and free its airspace" : "It is on the ground: free its airspace",
      end,
    ),
  );
}

/** A flight that has ended holds no airspace, so it is not offered as a mission. */
export function exportControl({ id, state, trajectory }) {
  if (!trajectory.length) return null;
  const formats = choice(
    "Export as",
    "format",
    state === "Ended" ? MAPS : { ...MISSIONS, ...MAPS },
  );
  const autopilots = choice("Autopilot", "autopilot", AUTOPILOTS);
  const warnings = stack();
  const download = async () => {
    const [format, autopilot] = [formats, autopilots].map((label) => label.control.value || null);
    const query = { format, autopilot };
    const response = await request(`${flightPath(id)}/export`, { query });
    const [, name] = response.headers.get("Content-Disposition").match(/filename="(.*?)"/);
    const href = URL.createObjectURL(await response.blob());
    html("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    put(warnings, warningList(JSON.parse(response.headers.get("Hexlane-Warnings") ?? "[]")));
    reveal(warnings);
  };
  return [fields(formats, autopilots), action("Download", download, ""), warnings];
}
