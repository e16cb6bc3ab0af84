// How flights, zones and refusals appear in the lists, and in which order.

import { now } from "./clock.js";
import { openRefusal } from "./filing.js";
import { clockTime, duration, moment, period, seconds, words } from "./format.js";
import { openHolder } from "./holder-panel.js";
import { isActive, isFlying, isZone, title } from "./holders.js";
import { aircraft, attention, marks, motion, time } from "./state.js";
import { TROUBLES, blockerName, eventSubject } from "./wording.js";

/** Trouble by its urgency; then what is active, what is to come and what is over, by its start. */
export function inOrder(found) {
  const urgency = new Map([...attention.value.keys()].map((id, at) => [id, at]));
  const groups = [[], [], [], []];
  for (const holder of found) {
    const timely = isBusy(holder) ? 1 : holder.end > time.value ? 2 : 3;
    groups[urgency.has(holder.id) ? 0 : timely].push(holder);
  }
  const place = (holder) => urgency.get(holder.id) ?? holder.start;
  return groups.flatMap((group) =>
    group.sort((a, b) => place(a) - place(b) || (a.id < b.id ? -1 : 1)),
  );
}

const isBusy = (holder) => (isZone(holder) ? isActive(holder, time.value) : isFlying(holder));

export const holderText = (holder) =>
  [
    title(holder),
    holder.operator,
    holder.state,
    holder.id,
    holder.identifier,
    holder.planner,
    holder.conflicts ? "in conflict" : "",
  ].join(" ");

export function holderRow(holder) {
  const owner = holder.operator ?? (holder.restriction ? words(holder.restriction) : "another USS");
  const trouble = attention.value.get(holder.id)?.reason;
  return {
    key: holder.id,
    name: title(holder),
    status: trouble ? TROUBLES[trouble].label : status(holder),
    tone: trouble ?? (isBusy(holder) ? "active" : ""),
    detail: holder.delay_s >= 30 ? `${owner} · +${duration(holder.delay_s)}` : owner,
    aside: period(holder.start, holder.end, now()),
    current: holder.id === marks.value.selected,
    open: () => openHolder(holder.id),
  };
}

function status(holder) {
  const live = motion.value === "live";
  if (isBusy(holder))
    return isZone(holder) ? "● In force" : live ? "▲ In the air" : "△ Planned to fly";
  if (live && aircraft.value.get(holder.id)?.position?.on_ground) return "On the ground";
  if (holder.end < time.value) return "Over";
  const wait = holder.start - time.value;
  if (wait > 0) return `in ${duration(Math.ceil(wait / 60) * 60)}`;
  if (isZone(holder)) return "Not in force";
  return holder.state === "Accepted" ? "Not activated" : (holder.state ?? "Reserved");
}

export function endedRow(flight) {
  return {
    key: flight.id,
    name: title(flight),
    status: `Ended ${moment(seconds(flight.updated_at), now())}`,
    detail: flight.operator,
    aside: period(seconds(flight.start), seconds(flight.end), now()),
    current: flight.id === marks.value.selected,
    open: () => openHolder(flight.id),
  };
}

export const refusalText = (event) =>
  [eventSubject(event), event.operator, event.detail.code, event.detail.detail].join(" ");

export function refusalRow(event, index, all) {
  const [first] = event.detail.conflicts ?? [];
  const sameMoment = index - all.findIndex(({ at }) => at === event.at);
  return {
    key: `${event.at} ${sameMoment}`,
    name: eventSubject(event),
    status: moment(seconds(event.at), now(), clockTime),
    detail: `${event.operator} · ${first ? `✕ ${blockerName(first)}` : words(event.detail.code)}`,
    open: () => openRefusal(event),
  };
}
