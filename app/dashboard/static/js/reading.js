// Places and times as people type them.

import { iso } from "./format.js";

const NUMBER = String.raw`\d+(?:\.\d+)?`;
const ANGLE = String.raw`(${NUMBER})(?:[°\s]\s*(${NUMBER})(?:['′’\s]\s*(${NUMBER}))?)?[°'′’"″”\s]*`;
const WITH_LETTERS = new RegExp(String.raw`^${ANGLE}([NS])[\s,;]*${ANGLE}([EW])$`, "i");
const SIGNED = new RegExp(String.raw`^([+-]?${NUMBER})°?[\s,;]+([+-]?${NUMBER})°?$`);
const UNITS_S = { s: 1, m: 60, min: 60, h: 3600, d: 86_400 };
// A time of day that passed no longer ago than this still means today.
const JUST_PAST_S = 300;

export const LOCAL_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** Null unless the text is like 47.3769, 8.5417 or 47°22′37″N 8°32′30″E. */
export function readLatLng(text) {
  const tidy = text.trim().replaceAll("−", "-");
  const [signed, lettered] = [tidy.match(SIGNED), tidy.match(WITH_LETTERS)];
  if (!signed && !lettered) return null;
  const [lat, lng] = signed
    ? signed.slice(1).map(Number)
    : [angle(...lettered.slice(1, 5)), angle(...lettered.slice(5))];
  return Math.abs(lat) <= 90 && Math.abs(lng) <= 180 ? { lat, lng } : null;
}

function angle(degrees, minutes = 0, seconds = 0, letter) {
  if (minutes >= 60 || seconds >= 60) return NaN;
  return (/[SW]/i.test(letter) ? -1 : 1) * (Number(degrees) + minutes / 60 + seconds / 3600);
}

/**
 * Null unless the text is now, a wait such as +10m, a time of day, or a date and a time that exist.
 * A wait and a time of day count from `from`. The clock is the browser's if `local`, else UTC.
 */
export function readTime(text, from, local) {
  const tidy = text.trim().toLowerCase();
  if (tidy === "now") return Math.floor(from);
  const [, count, unit] = tidy.match(/^\+ ?(\d{1,6}) ?(s|min|m|h|d)$/) ?? [];
  if (count) return Math.floor(from) + count * UNITS_S[unit];
  const [, date, clock, utc] =
    tidy.match(/^(?:(\d{4}-\d\d-\d\d)[ t])?(\d?\d:\d\d(?::\d\d)?) ?(z|utc)?$/) ?? [];
  if (!clock) return null;
  const here = local && !utc;
  const on = (day) => {
    const written = `${day} ${clock.replace(/^\d:/, "0$&")}`;
    const time = Date.parse(written.replace(" ", "T") + (here ? "" : "Z")) / 1000;
    return Number.isFinite(time) && writeTime(time, here).startsWith(written) ? time : null;
  };
  if (date) return on(date);
  const day = writeTime(from, here).slice(0, 10);
  const today = on(day);
  if (today === null || today >= from - JUST_PAST_S) return today;
  return on(iso(Date.parse(day) / 1000 + UNITS_S.d).slice(0, 10));
}

/** As `readTime` reads it. */
export function writeTime(time, local) {
  const offset = local ? -60 * new Date(time * 1000).getTimezoneOffset() : 0;
  return iso(time + offset)
    .slice(0, 19)
    .replace("T", " ");
}

export const localIsUtc = (time) => writeTime(time, true) === writeTime(time, false);
