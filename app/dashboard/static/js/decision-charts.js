// Decisions and delay over time, from /v1/statistics.

import { html, svg } from "./dom.js";
import { count, day, duration, seconds, shortTime } from "./format.js";
import { COLOURS } from "./palette.js";
import { swatch } from "./widgets.js";

const [WIDTH, LEFT] = [310, 42];
const BLOCK = "M1 1h12v10H1z";
const LINE = "M0 6h14";

/** Accepted requests rise from the axis and refused ones hang below it. */
export function decisionsChart(intervals) {
  const [up, down] = ["accepted", "rejected"].map((name) =>
    Math.max(1, ...intervals.map((part) => part[name])),
  );
  const unit = 62 / (up + down);
  const axis = 6 + up * unit;
  const pitch = (WIDTH - LEFT) / intervals.length;
  const bars = intervals.map(({ start, accepted, rejected }, index) => {
    const bar = (y, size, fill) =>
      svg("rect", { x: LEFT + index * pitch + 1, width: pitch - 2, y, height: size * unit, fill });
    const words = svg(
      "title",
      {},
      `${shortTime(seconds(start))}: ${accepted} accepted, ${rejected} refused`,
    );
    return svg(
      "g",
      {},
      words,
      bar(axis - accepted * unit, accepted, COLOURS.traffic),
      bar(axis + 1, rejected, COLOURS.warning),
    );
  });
  return [
    key(
      ["accepted", BLOCK, { fill: COLOURS.traffic }],
      ["refused", BLOCK, { fill: COLOURS.warning }],
    ),
    chart(
      "Accepted and refused requests over time",
      86,
      intervals,
      level(6, count(up)),
      axis > 16 && level(axis, "0"),
      bars,
    ),
  ];
}

export function delayChart(intervals) {
  const longest = Math.max(10, ...intervals.map((part) => part.delay_p95_s ?? 0));
  const pitch = (WIDTH - LEFT) / intervals.length;
  const line = (name, attributes) => {
    const steps = intervals.map((part, index) => {
      if (part[name] === null) return "";
      const joined = index > 0 && intervals[index - 1][name] !== null;
      return `${joined ? "L" : "M"}${LEFT + index * pitch} ${46 - (40 * Math.max(part[name], 0)) / longest}h${pitch}`;
    });
    return svg("path", { d: steps.join(""), fill: "none", "stroke-width": 1.5, ...attributes });
  };
  const median = { stroke: COLOURS.text };
  const tail = { stroke: COLOURS.traffic, "stroke-dasharray": "3 2" };
  const top = longest < 120 ? `${Math.round(longest)} s` : duration(Math.round(longest / 60) * 60);
  return [
    key(["median delay", LINE, median], ["95th percentile", LINE, tail]),
    chart(
      "Delay over time",
      62,
      intervals,
      level(6, top),
      level(46, "0"),
      line("delay_p95_s", tail),
      line("delay_median_s", median),
    ),
  ];
}

function key(...entries) {
  return html(
    "div",
    { class: "key" },
    entries.map(([text, ...look]) => html("span", {}, swatch(...look), text)),
  );
}

function level(y, text) {
  const rule = svg("path", { class: "rule", d: `M${LEFT} ${y}H${WIDTH}` });
  return [rule, svg("text", { x: LEFT - 4, y: y + 3, "text-anchor": "end" }, text)];
}

function chart(label, height, intervals, ...parts) {
  const [start, end] = [seconds(intervals[0].start), seconds(intervals.at(-1).end)];
  const when = (instant) => (end - start >= 86_400 ? `${day(instant)} ` : "") + shortTime(instant);
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label },
    parts,
    svg("text", { x: LEFT, y: height - 2 }, when(start)),
    svg("text", { x: WIDTH, y: height - 2, "text-anchor": "end" }, when(end)),
  );
}
