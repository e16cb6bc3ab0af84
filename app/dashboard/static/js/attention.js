// The flights that need attention, each as a card: what is wrong, what to do, and who has seen it.

import { call, flightPath } from "./api.js";
import { now } from "./clock.js";
import { html, setText } from "./dom.js";
import { clockTime, duration, seconds } from "./format.js";
import { title } from "./holders.js";
import { refreshLive } from "./live.js";
import { action } from "./widgets.js";
import { TROUBLES } from "./wording.js";

/** One that has changed or is over by now is refused, and the list then shows how it stands. */
async function acknowledge(troubles) {
  for (const { id, reason, since } of troubles) {
    const body = { reason, since };
    await call(`${flightPath(id)}/acknowledgement`, { method: "POST", body }).catch((error) => {
      if (error.problem?.status !== 409) throw error;
    });
  }
  refreshLive();
}

/** One stray may put dozens of flights in conflict. Worse troubles are acknowledged one by one. */
export function conflictsButton() {
  let unseen = [];
  const element = html(
    "li",
    { class: "all-conflicts" },
    action("", () => acknowledge(unseen), ""),
  );
  function show(troubles) {
    unseen = troubles.filter(({ reason, acknowledged }) => reason === "conflict" && !acknowledged);
    element.hidden = unseen.length < 2;
    setText(element.querySelector("button"), `Acknowledge all ${unseen.length} in conflict`);
  }
  return { element, show };
}

/** Its `show` changes it in place, so that a new report never takes a button from under a finger. */
export function troubleCard(open) {
  let shown;
  const name = html(open ? "button" : "b", { class: "name", click: open, hidden: !open });
  const [badge, age, what, advice, seen] = ["span", "small", "p", "p", "p"].map((tag) => html(tag));
  advice.className = "note advice";
  seen.className = "note";
  const button = action("Acknowledge", () => acknowledge([shown]), "");
  const top = html("div", { class: "spread" }, badge, age);
  const element = html(open ? "li" : "div", {}, top, name, what, advice, seen, button);

  function show(trouble) {
    shown = trouble;
    const { reason, acknowledged } = trouble;
    element.className = `trouble ${reason}${acknowledged ? " seen" : ""}`;
    badge.className = `status ${reason}`;
    setText(badge, TROUBLES[reason].label);
    setText(age, `for ${duration(Math.max(now() - seconds(trouble.since), 0))}`);
    setText(name, `${title(trouble)} · ${trouble.operator}`);
    setText(what, trouble.problem);
    setText(advice, trouble.advice);
    seen.hidden = !acknowledged;
    button.hidden = Boolean(acknowledged);
    if (acknowledged)
      setText(seen, `✓ Seen by ${acknowledged.by} at ${clockTime(seconds(acknowledged.at))} UTC`);
  }
  return { element, show };
}
