// A flight's altitude over time, in front of the airspace that it holds.

import { svg } from "./dom.js";
import { clockTime, seconds } from "./format.js";
import { positionAt } from "./geometry.js";
import { COLOURS } from "./palette.js";
import { takeoffAltitude } from "./plan-facts.js";
import { time } from "./state.js";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [310, 130, 40, 8, 18];
const LABEL_STEPS_M = [10, 20, 30, 50, 100, 200, 500, 1000, 5000];

/** Heights are above take-off where the ground is known. A dot follows the time until `closed`. */
export function altitudeProfile(track, plan, closed) {
  const held = plan.volumes.map(({ volume, time_start, time_end }) => ({
    lower: volume.altitude_lower.value,
    upper: volume.altitude_upper.value,
    start: seconds(time_start.value),
    end: seconds(time_end.value),
  }));
  const least = (name) => held.reduce((low, part) => Math.min(low, part[name]), Infinity);
  const most = (name) => held.reduce((high, part) => Math.max(high, part[name]), -Infinity);
  const [first, last, lowest, highest] = [
    least("start"),
    most("end"),
    least("lower"),
    most("upper"),
  ];
  const x = (instant) => LEFT + ((WIDTH - LEFT) * (instant - first)) / (last - first);
  const y = (alt) => TOP + ((HEIGHT - TOP - BOTTOM) * (highest - alt)) / (highest - lowest);

  const ground = plan.ground_m == null ? null : takeoffAltitude(plan);
  const zero = ground ?? 0;
  const datum = ground === null ? "above the ellipsoid" : "above take-off";
  const step = LABEL_STEPS_M.find((size) => 6 * size >= highest - lowest) ?? LABEL_STEPS_M.at(-1);
  const rules = [];
  for (let mark = Math.ceil((lowest - zero) / step) * step; mark + zero <= highest; mark += step) {
    const level = y(mark + zero);
    rules.push(
      svg("path", { class: "rule", d: `M${LEFT} ${level}H${WIDTH}` }),
      svg("text", { x: LEFT - 4, y: level + 3, "text-anchor": "end" }, `${mark} m`),
    );
  }
  const blocks = held.map(
    ({ lower, upper, start, end }) => `M${x(start)} ${y(lower)}H${x(end)}V${y(upper)}H${x(start)}z`,
  );
  const line = track.map((point) => `${x(point.time)},${y(point.alt)}`).join(" ");
  const dot = svg("circle", { r: 4.5, fill: COLOURS.text, stroke: COLOURS.ground });
  const follow = (instant) => {
    const flying = track[0].time <= instant && instant <= track.at(-1).time;
    dot.setAttribute("visibility", flying ? "visible" : "hidden");
    if (!flying) return;
    dot.setAttribute("cx", x(instant));
    dot.setAttribute("cy", y(positionAt(track, instant).alt));
  };
  time.watch(follow, closed);
  follow(time.value);

  const top = Math.round(Math.max(...track.map(({ alt }) => alt)) - zero);
  const label = `Altitude profile: at most ${top} m ${datum}`;
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label },
    rules,
    svg("path", { d: blocks.join(""), fill: COLOURS.traffic, opacity: 0.25 }),
    svg("polyline", {
      points: line,
      fill: "none",
      stroke: COLOURS.chosen,
      "stroke-width": 2,
      "stroke-linejoin": "round",
    }),
    dot,
    svg("text", { x: LEFT, y: HEIGHT - 4 }, clockTime(first)),
    svg("text", { x: (LEFT + WIDTH) / 2, y: HEIGHT - 4, "text-anchor": "middle" }, datum),
    svg("text", { x: WIDTH, y: HEIGHT - 4, "text-anchor": "end" }, clockTime(last)),
  );
}
