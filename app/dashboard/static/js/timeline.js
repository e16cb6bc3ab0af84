// The time slider, drawn over a chart of how many flights are planned to fly.

import { goLive, now, seek, setSpanLength, setSpeed, togglePlay } from "./clock.js";
import { byId, clearedContext, setText } from "./dom.js";
import { clockTime, count, day, duration, shortTime } from "./format.js";
import { isZone } from "./holders.js";
import { COLOURS } from "./palette.js";
import { holders, motion, span, time, watchAll } from "./state.js";
import { throttled } from "./timing.js";

const BAR_PX = 5;
const AXIS_PX = 16;
const CAPTION_PX = 12;
const LEAST_TICK_PX = 70;
const TICKS_S = [
  300, 600, 900, 1800, 3600, 7200, 21_600, 43_200, 86_400, 172_800, 432_000, 864_000,
];
const SLIDER_STEPS = 1080;

export function addTimeline() {
  const slider = byId("slider");
  slider.addEventListener("input", () => seek(slider.valueAsNumber));
  byId("play").addEventListener("click", togglePlay);
  byId("now").addEventListener("click", goLive);
  for (const [id, apply] of Object.entries({ speed: setSpeed, span: setSpanLength })) {
    byId(id).addEventListener("change", ({ target }) => apply(Number(target.value)));
  }
  span.watch(({ start, end }) =>
    Object.assign(slider, { min: start, max: end, step: (end - start) / SLIDER_STEPS }),
  );
  watchAll([time, motion, span], showTime);
  const redraw = throttled(500, drawDemand);
  watchAll([holders, span], redraw);
  new ResizeObserver(redraw).observe(byId("track"));
  setInterval(redraw, 10_000);
}

function showTime() {
  const ahead = time.value - now();
  const offset = ahead < 0 ? `${duration(ahead)} ago` : `in ${duration(ahead)}`;
  byId("slider").value = time.value;
  byId("slider").ariaValueText = `${day(time.value)} ${shortTime(time.value)} UTC`;
  byId("now").ariaPressed = motion.value === "live";
  setText(byId("play"), motion.value === "playing" ? "Pause" : "Play");
  setText(byId("chosen-time"), clockTime(time.value));
  setText(byId("chosen-offset"), `${day(time.value)}, ${motion.value === "live" ? "now" : offset}`);
}

function drawDemand() {
  const { clientWidth: width, clientHeight: height } = byId("track");
  const context = clearedContext(byId("demand"), width, height);
  const { start, end } = span.value;
  const x = (instant) => (width * (instant - start)) / (end - start);
  const bars = flightsPerBar(Math.floor(width / BAR_PX));
  const peak = Math.max(0, ...bars);
  const ground = height - AXIS_PX;

  bars.forEach((flights, index) => {
    const size = flights ? Math.max(((ground - CAPTION_PX) * flights) / peak, 2) : 0;
    context.fillStyle = (index + 1) * BAR_PX < x(now()) ? "#26374c" : "#2f6f9f";
    context.fillRect(index * BAR_PX, ground - size, BAR_PX - 1, size);
  });
  context.fillStyle = COLOURS.muted;
  context.fillRect(0, ground, width, 0.5);
  context.fillRect(x(now()), 0, 1, ground);
  context.textAlign = "center";
  const tick = TICKS_S.find((length) => x(start + length) >= LEAST_TICK_PX) ?? TICKS_S.at(-1);
  for (let instant = Math.ceil(start / tick) * tick; instant <= end; instant += tick) {
    if (x(instant) < 18 || x(instant) > width - 18) continue;
    context.fillRect(x(instant), ground, 1, 3);
    context.fillText(instant % 86_400 ? shortTime(instant) : day(instant), x(instant), height - 2);
  }
  context.textAlign = "right";
  context.fillStyle = COLOURS.text;
  if (peak) context.fillText(`at most ${count(peak)} planned at once`, width - 4, 9);
}

/** The most flights under way at once in each of so many equal parts of the span. */
function flightsPerBar(bars) {
  const { start, end } = span.value;
  const flights = [...holders.value.values()].filter((holder) => !isZone(holder));
  const [starts, ends] = ["start", "end"].map((name) =>
    Float64Array.from(flights, (flight) => flight[name]).sort(),
  );
  let [begun, over] = [0, 0];
  const underWayAt = (instant) => {
    while (starts[begun] <= instant) begun++;
    while (ends[over] < instant) over++;
    return begun - over;
  };
  return Array.from({ length: bars }, (_, bar) => {
    const [from, until] = [bar, bar + 1].map((edge) => start + ((end - start) * edge) / bars);
    let most = underWayAt(from);
    while (starts[begun] < until) most = Math.max(most, underWayAt(starts[begun]));
    return most;
  });
}
