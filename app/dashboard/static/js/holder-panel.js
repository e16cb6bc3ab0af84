// Opens the panel for whatever holds airspace. Zones and other USSs' intents are described here.

import { call } from "./api.js";
import { now } from "./clock.js";
import { html } from "./dom.js";
import { openFlight } from "./flight-panel.js";
import { metres, period, words } from "./format.js";
import { isZone, pointsOf, title } from "./holders.js";
import { bringIntoView } from "./map.js";
import { closePanel, openPanel } from "./panel.js";
import { holders, marks, may } from "./state.js";
import { facts, guardedAction, problem, prompt, stack } from "./widgets.js";

export function openHolder(id) {
  const holder = holders.value.get(id);
  if (!holder || holder.kind === "intent") return openFlight(id);
  const path = `v1/constraints/${id}`;
  const ours = holder.kind === "constraint";
  const lift = () => call(path, { method: "DELETE" });
  const body = stack(
    describe(holder),
    ours && may("constraints") && guardedAction("Lift this zone…", "Lift it for everyone", lift),
  );
  const closed = openPanel(title(holder), body);
  marks.set({ selected: id });
  bringIntoView(pointsOf(holder));
  holders.watch((all) => all.has(id) || closePanel(), closed);
  if (!ours) return;
  call(path, { signal: closed }).then(
    ({ message }) => message && body.prepend(prompt(message)),
    (error) => body.prepend(problem(error.message)),
  );
}

function describe(holder) {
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
    Altitude: `${metres(lower)} to ${metres(upper)}`,
    "Time, UTC": whole,
    "Next in force": isZone(holder) && coming !== whole && coming,
    Id: html("small", {}, holder.id),
  });
}
