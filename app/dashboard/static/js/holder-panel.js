// Opens the panel for whatever holds airspace. Zones and other USSs' flights are described here.

import { call } from "./api.js";
import { now } from "./clock.js";
import { html, put } from "./dom.js";
import { openFlight } from "./flight-panel.js";
import { metres, period, words } from "./format.js";
import { isZone, pointsOf, title } from "./holders.js";
import { bringIntoView } from "./map.js";
import { closePanel, openPanel } from "./panel.js";
import { holders, marks, may } from "./state.js";
import { facts, guardedAction, problem, prompt, stack } from "./widgets.js";
import { DATUMS } from "./wording.js";
import { openZoneTool } from "./zone-panel.js";

export function openHolder(id) {
  const holder = holders.value.get(id);
  if (!holder || holder.kind === "intent") return openFlight(id);
  const body = stack(describe(holder));
  const closed = openPanel(title(holder), body);
  marks.set({ selected: id });
  bringIntoView(pointsOf(holder));
  holders.watch((all) => all.has(id) || closePanel(), closed);
  if (holder.kind !== "constraint") return;
  const path = `v1/constraints/${id}`;
  const show = (zone) =>
    put(
      body,
      zone.message && prompt(zone.message),
      describe(holder, zone),
      may("constraints") &&
        html(
          "div",
          { class: "actions" },
          html("button", { click: () => openZoneTool(zone) }, "Edit this zone…"),
          guardedAction("Lift this zone…", "Lift it for everyone", () =>
            call(path, { method: "DELETE" }),
          ),
        ),
    );
  call(path, { signal: closed }).then(show, (error) => body.prepend(problem(error.message)));
}

/** As they were entered, if they were; else above sea level. */
function limitsText({ area, extent }) {
  const { lower_m, upper_m, altitude_reference } = area ?? {
    lower_m: extent.lower_amsl_m,
    upper_m: extent.upper_amsl_m,
    altitude_reference: "AMSL",
  };
  const height = (value) => `${metres(value)} above ${DATUMS[altitude_reference]}`;
  const floor = lower_m == null ? "From the surface" : `From ${height(lower_m)}`;
  return upper_m == null ? `${floor}, with no ceiling` : `${floor} to ${height(upper_m)}`;
}

function describe(holder, zone) {
  const { volumes } = holder;
  const lower = Math.min(...volumes.map(({ lower_m }) => lower_m));
  const upper = Math.max(...volumes.map(({ upper_m }) => upper_m));
  const spells = volumes.flatMap((volume) => volume.spells).filter(({ end }) => end > now());
  const next = spells.sort((a, b) => a.start - b.start)[0];
  const whole = period(holder.start, holder.end, now());
  const coming = next && period(next.start, next.end, now());
  return facts({
    "Held by": holder.kind.startsWith("peer") && "another USS",
    Restriction: holder.restriction && words(holder.restriction),
    Identifier: holder.identifier,
    Priority: !isZone(holder) && String(holder.priority),
    Heights: zone ? limitsText(zone) : `${metres(lower)} to ${metres(upper)} above the ellipsoid`,
    Source: zone?.source,
    "Time, UTC": whole,
    "Next in force": isZone(holder) && coming !== whole && coming,
    Id: html("small", {}, holder.id),
  });
}
