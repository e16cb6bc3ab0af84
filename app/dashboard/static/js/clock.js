// The time shown: it follows the server's clock, plays ahead, or stands where it was put.

import { motion, span, time } from "./state.js";

const LIVE_TICK_MS = 250;
// So much of the slider lies before the time that it was set to.
const LEAD_SHARE = 1 / 24;

const settings = { skew: 0, length: 10_800, speed: 30 };

export const now = () => Date.now() / 1000 + settings.skew;

export function startClock(serverTime) {
  settings.skew = serverTime - Date.now() / 1000;
  goLive();
  setInterval(() => motion.value === "live" && goLive(), LIVE_TICK_MS);
}

export function goLive() {
  if (motion.value !== "live") motion.set("live");
  const { start } = span.value;
  const instant = now();
  if (instant < start || instant > start + 3 * LEAD_SHARE * settings.length) anchor(instant);
  time.set(instant);
}

export function seek(instant) {
  if (motion.value === "live") motion.set("paused");
  if (instant < span.value.start || instant > span.value.end) anchor(instant);
  time.set(instant);
}

export function togglePlay() {
  if (motion.value === "playing") return motion.set("paused");
  if (time.value >= span.value.end)
    time.set(Math.max(span.value.start, Math.min(now(), span.value.end - 1)));
  motion.set("playing");
  cancelAnimationFrame(settings.frame);
  advance(performance.now());
}

export function setSpeed(speed) {
  settings.speed = speed;
}

export function setSpanLength(length) {
  settings.length = length;
  anchor(time.value);
}

function anchor(instant) {
  const lead = LEAD_SHARE * settings.length;
  const start = Math.floor((instant - lead / 2) / lead) * lead;
  span.set({ start, end: start + settings.length });
}

function advance(sinceMs) {
  settings.frame = requestAnimationFrame(() => {
    if (motion.value !== "playing") return;
    const nowMs = performance.now();
    time.set(
      Math.min(
        time.value + (settings.speed * Math.min(nowMs - sinceMs, 1000)) / 1000,
        span.value.end,
      ),
    );
    if (time.value < span.value.end) advance(nowMs);
    else motion.set("paused");
  });
}
