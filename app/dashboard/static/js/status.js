// The header's figures and clock, and the notice that says when the picture cannot be trusted.

import { now } from "./clock.js";
import { byId, notice, setText } from "./dom.js";
import { clockTime, count } from "./format.js";
import { isActive, isFlying, isZone } from "./holders.js";
import {
  aircraft,
  attention,
  connection,
  coverage,
  failures,
  holders,
  motion,
  time,
  watchAll,
} from "./state.js";
import { throttled } from "./timing.js";

const CONNECTIONS = {
  connecting: "Connecting",
  live: "Live",
  lost: "Disconnected",
  "signed-out": "Signed out",
};

let lostAt = null;

export function addStatus() {
  watchAll([holders, attention, time, coverage], throttled(400, showFigures));
  watchAll([connection, coverage, failures], showHealth);
  setInterval(() => setText(byId("wall-clock"), `${clockTime(now())} UTC`), 250);
}

function showFigures() {
  if (coverage.value.loading && !holders.value.size) return;
  const live = motion.value === "live";
  const counts = { airborne: 0, waiting: 0, troubled: attention.value.size, zones: 0 };
  for (const holder of holders.value.values()) {
    if (isZone(holder)) counts.zones += isActive(holder, time.value);
    else if (isFlying(holder)) counts.airborne++;
    else counts.waiting += holder.start > time.value;
  }
  if (live) counts.airborne = [...aircraft.value.values()].filter((one) => one.airborne).length;
  for (const [name, number] of Object.entries(counts))
    setText(byId(`count-${name}`), count(number));
  setText(byId("airborne-label"), live ? "In the air" : "Planned to fly");
  const troubles = [...attention.value.values()];
  const unseen = troubles.filter(({ acknowledged }) => !acknowledged);
  byId("show-attention").className = unseen.length ? unseen[0].reason : "";
  notice(byId("count-unseen"), unseen.length > 0 && `${count(unseen.length)} new`);
  document.title = `${unseen.length ? `(${unseen.length}) ` : ""}Hexlane operations`;
}

function showHealth() {
  const live = connection.value === "live";
  lostAt = live || connection.value === "connecting" ? null : (lostAt ?? now());
  const [warning, news] = [warningText(), live && newsText()];
  setText(
    byId("connection"),
    live && coverage.value.loading ? "Loading" : CONNECTIONS[connection.value],
  );
  byId("connection").classList.toggle("live", live);
  document.body.classList.toggle(
    "stale",
    lostAt !== null ||
      Boolean(failures.value["the airspace"] || failures.value["the aircraft’s positions"]),
  );
  notice(byId("banner"), warning || news);
  byId("banner").className = warning ? "problem" : "prompt";
}

function warningText() {
  if (connection.value === "lost") {
    return `Disconnected since ${clockTime(lostAt)} UTC: this picture may be out of date. Reconnecting…`;
  }
  const failed = Object.entries(failures.value).filter(([, cause]) => cause);
  return failed.map(([topic, cause]) => `Could not load ${topic}. ${cause}`).join(" ");
}

function newsText() {
  if (coverage.value.loading) return "Loading the airspace…";
  return (
    coverage.value.capped && "There is more here than can be listed. Zoom in, or shorten the span."
  );
}
