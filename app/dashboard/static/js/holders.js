// A holder is a flight, an area operation, a zone, or one of those from another USS.

import { seconds } from "./format.js";
import { pointsOfGeometry, trackOfFeature } from "./geometry.js";
import { aircraft, motion, time } from "./state.js";

const UNNAMED = {
  intent: "Flight",
  peer_intent: "Other USS’s flight",
  constraint: "Zone",
  peer_constraint: "Other USS’s zone",
};

export const isZone = ({ kind }) => kind.endsWith("constraint");
export const title = ({ name, kind = "intent", id }) =>
  name ?? `${UNNAMED[kind]} ${id?.slice(0, 8) ?? ""}`.trim();

export const within = ({ start, end }, time) => start <= time && time <= end;
export const inForce = (volume, time) => volume.spells.some((spell) => within(spell, time));

export function isActive(holder, time) {
  if (!within(holder, time)) return false;
  return holder.track !== null || holder.volumes.some((volume) => inForce(volume, time));
}

/** Now, that is what the server knows. At any other time there is only the plan to go by. */
export function isFlying(holder) {
  if (motion.value !== "live") return isActive(holder, time.value);
  return Boolean(aircraft.value.get(holder.id)?.airborne);
}

export function pointsOf(holder) {
  return holder.track ?? holder.volumes.flatMap((volume) => pointsOfGeometry(volume.geometry));
}

/** Adds features of /v1/reservations to a map of holders. */
export function gather(found, features) {
  for (const feature of features) {
    const { part, start, end, lower_m, upper_m, times_s, spells, ...about } = feature.properties;
    const times = { start: seconds(start), end: seconds(end) };
    if (!found.has(about.id)) found.set(about.id, { ...about, ...times, track: null, volumes: [] });
    const holder = found.get(about.id);
    holder.start = Math.min(holder.start, times.start);
    holder.end = Math.max(holder.end, times.end);
    if (part === "track") {
      holder.track = trackOfFeature(feature);
    } else {
      const { geometry } = feature;
      holder.volumes.push({
        part,
        geometry,
        lower_m,
        upper_m,
        spells: spells?.map(readSpell) ?? [times],
      });
    }
  }
  return found;
}

function readSpell(text) {
  const [start, end] = text.split("/").map(seconds);
  return { start, end };
}
