// A flight's altitude over time, in front of the layers that it holds.

import { svg } from "./dom.js";
import { clockTime, seconds } from "./format.js";
import { positionAt } from "./geometry.js";
import { COLOURS } from "./palette.js";
import { service, time } from "./state.js";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [310, 130, 40, 8, 18];

/** A dot follows the chosen time until the signal `closed`. */
export function altitudeProfile(track, voxels, closed) {
  const thickness = service.airspace.layer_height_m;
  const held = voxels.map(({ layer, start, end }) => ({
    layer,
    start: seconds(start),
    end: seconds(end),
  }));
  const least = (name) => held.reduce((low, voxel) => Math.min(low, voxel[name]), Infinity);
  const most = (name) => held.reduce((high, voxel) => Math.max(high, voxel[name]), -Infinity);
  const [first, last, lowest, highest] = [
    least("start"),
    most("end"),
    least("layer"),
    most("layer") + 1,
  ];
  const x = (instant) => LEFT + ((WIDTH - LEFT) * (instant - first)) / (last - first);
  const y = (alt) =>
    TOP + ((HEIGHT - TOP - BOTTOM) * (highest - alt / thickness)) / (highest - lowest);

  const rules = [];
  for (let layer = lowest; layer <= highest; layer += Math.ceil((highest - lowest) / 6)) {
    const level = y(layer * thickness);
    rules.push(
      svg("path", { class: "rule", d: `M${LEFT} ${level}H${WIDTH}` }),
      svg(
        "text",
        { x: LEFT - 4, y: level + 3, "text-anchor": "end" },
        `${Math.round(layer * thickness)} m`,
      ),
    );
  }
  const blocks = held.map(
    ({ layer, start, end }) =>
      `M${x(start)} ${y(layer * thickness)}H${x(end)}V${y((layer + 1) * thickness)}H${x(start)}z`,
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

  const top = Math.round(Math.max(...track.map(({ alt }) => alt)));
  const label = `Altitude profile: from ${Math.round(track[0].alt)} m, at most ${top} m, to ${Math.round(track.at(-1).alt)} m`;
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
    svg("text", { x: WIDTH, y: HEIGHT - 4, "text-anchor": "end" }, clockTime(last)),
  );
}
