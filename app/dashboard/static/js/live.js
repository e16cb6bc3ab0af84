// Keeps `aircraft` and `attention` current. Positions make no events, so these are asked for.

import { attempt, call } from "./api.js";
import { seconds } from "./format.js";
import { located } from "./geometry.js";
import { aircraft, attention, connection, lastEvent, mayReadFlights } from "./state.js";
import { throttled } from "./timing.js";

const POLL_MS = 2000;

export const refreshLive = throttled(400, async () => {
  if (connection.value !== "live" || !mayReadFlights()) return;
  await attempt("the aircraft’s positions", async () => {
    const [traffic, troubles] = await Promise.all([call("v1/traffic"), call("v1/attention")]);
    aircraft.set(new Map(traffic.flights.map((flight) => [flight.id, withPlace(flight)])));
    attention.set(new Map(troubles.flights.map((trouble) => [trouble.id, trouble])));
  });
});

export function followAircraft() {
  setInterval(refreshLive, POLL_MS);
  connection.watch(refreshLive);
  lastEvent.watch(
    ({ kind }) => ["intent.accepted", "intent.rejected"].includes(kind) || refreshLive(),
  );
}

function withPlace({ position, ...flight }) {
  const time = position && seconds(position.time);
  return { ...flight, position: position && located({ ...position, alt: position.alt_m, time }) };
}
