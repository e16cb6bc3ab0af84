// What is said of a plan, whether it is filed, tried or proposed.

import { now } from "./clock.js";
import { FOOT_M, clockTime, distance, duration, metres, period, seconds } from "./format.js";
import { localIsUtc, writeTime } from "./reading.js";
import { tiles } from "./widgets.js";
import { tolerancesText } from "./wording.js";

export function planTiles({ delay_s, distance_m, duration_s }) {
  return tiles({
    Delay: delay_s >= 1 ? duration(delay_s) : "none",
    Distance: distance(distance_m),
    "Flight time": duration(duration_s),
  });
}

export function planFacts(plan) {
  const { trajectory, takeoff_window: window, tolerances } = plan;
  const times = (start, end) => period(seconds(start), seconds(end), now(), clockTime);
  const [start, end] = [trajectory[0]?.time ?? plan.start, trajectory.at(-1)?.time ?? plan.end];
  return {
    "Take off, UTC": window && times(window.start, window.end),
    "Local time": !localIsUtc(seconds(start)) && writeTime(seconds(start), true),
    "Flies, UTC": times(start, end),
    Height: heightText(plan),
    "May stray": tolerancesText(tolerances),
    Planner: plan.planner && `${plan.planner}${plan.metrics.optimal ? ", proven optimal" : ""}`,
    "Passes through": plan.advisories.map(({ name }) => name ?? "a zone").join(", "),
  };
}

/** Above the ellipsoid. Null for an area, or for a route that was replanned in the air. */
export const takeoffAltitude = ({ metrics, ground_m, trajectory }) =>
  metrics.airborne ? null : (ground_m ?? trajectory[0]?.alt_m ?? null);

function heightText({ trajectory }) {
  if (!trajectory.length) return null;
  const highest = (name) => Math.max(...trajectory.map((point) => point[name] ?? NaN));
  const height = highest("height_m");
  if (Number.isNaN(height)) {
    const top = highest("alt_m");
    return `up to ${metres(top - trajectory[0].alt_m)} above its start, ${metres(top)} above the ellipsoid`;
  }
  return `up to ${metres(height)} (${Math.round(height / FOOT_M)} ft) above the ground`;
}
