// Times, lengths and positions as people read them. All times are UTC.

export const FOOT_M = 0.3048;

export const seconds = (text) => Date.parse(text) / 1000;
export const iso = (time) => new Date(Math.round(time * 1000)).toISOString();
export const clockTime = (time) => iso(time).slice(11, 19);
export const shortTime = (time) => iso(time).slice(11, 16);
export const count = (number) => number.toLocaleString("en");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const metres = (value) => `${count(Math.round(value))} m`;
export const distance = (value) =>
  value < 1000 ? metres(value) : `${(value / 1000).toFixed(1)} km`;
export const words = (name) => name[0].toUpperCase() + name.slice(1).replace(/[_.]/g, " ");

const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
export const day = (time) => DAY.format(time * 1000);

/** The time, with its day unless that is the day of `today`. */
export function moment(time, today, show = shortTime) {
  const [date, current] = [iso(time), iso(today)];
  if (date.slice(0, 4) !== current.slice(0, 4)) return `${date.slice(0, 10)} ${show(time)}`;
  return date.slice(0, 10) === current.slice(0, 10) ? show(time) : `${day(time)} ${show(time)}`;
}

export function period(start, end, today, show = shortTime) {
  const endless = end - today > 100 * 365 * 86400;
  if (endless) return start < today ? "permanent" : `from ${moment(start, today, show)}`;
  if (start <= 0) return `until ${moment(end, today, show)}`;
  return `${moment(start, today, show)}–${moment(end, start, show)}`;
}

export function duration(length) {
  const whole = Math.round(Math.abs(length));
  const pair = (large, small, names) =>
    `${Math.floor(whole / large)} ${names[0]}` +
    (whole % large >= small ? ` ${Math.floor((whole % large) / small)} ${names[1]}` : "");
  if (whole < 60) return `${whole} s`;
  if (whole < 600) return pair(60, 1, ["min", "s"]);
  if (whole < 3600) return `${Math.round(whole / 60)} min`;
  return whole < 172800 ? pair(3600, 60, ["h", "min"]) : pair(86400, 3600, ["d", "h"]);
}

export function degrees(value, [positive, negative], digits) {
  return `${Math.abs(value).toFixed(digits)}° ${value < 0 ? negative : positive}`;
}

export const latLng = ({ lat, lng }) => `${lat.toFixed(5)}, ${lng.toFixed(5)}`;
