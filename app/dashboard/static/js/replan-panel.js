// A new route for a flight, shown beside the old one before it is put in force.

import { call, flightPath, ifMatch } from "./api.js";
import { put } from "./dom.js";
import { refusalMarks, refusalView } from "./filing.js";
import { backTo, openFlight } from "./flight-panel.js";
import { trackOfTrajectory } from "./geometry.js";
import { title } from "./holders.js";
import { bringIntoView } from "./map.js";
import { openPanel } from "./panel.js";
import { planFacts, planTiles } from "./plan-facts.js";
import { marks } from "./state.js";
import { action, facts, note, problem, prompt, stack, warningList } from "./widgets.js";

export async function openReplan(flight) {
  const answer = stack(prompt("Planning…"));
  const closed = openPanel(`Replan ${title(flight)}`, stack(answer, backTo(flight)));
  const wanted = trackOfTrajectory(flight.trajectory);
  const replan = (apply, options) =>
    call(`${flightPath(flight.id)}/replan`, { method: "POST", body: { apply }, ...options });
  const apply = async () => {
    await replan(true, { headers: ifMatch(flight) });
    openFlight(flight.id, "Replanned: the new route is in force.");
  };
  marks.set({ wanted, focus: true });
  try {
    const { intent } = await replan(false, { signal: closed });
    const route = trackOfTrajectory(intent.trajectory);
    put(
      answer,
      prompt("Nothing has changed yet. The new route is yellow, and the old one dashed."),
      planTiles(intent.metrics),
      facts({ ...planFacts(intent), Because: intent.planner_reason }),
      warningList(intent.warnings),
      action("Put the new route in force", apply),
      note("It is planned once more as you confirm, so it may differ if the airspace has changed."),
    );
    marks.update({ route });
    bringIntoView([...route, ...wanted]);
  } catch (error) {
    if (closed.aborted) return;
    if (!error.problem?.conflicts?.length) return put(answer, problem(error.message));
    put(answer, refusalView(error.problem, {}));
    marks.update({ ...refusalMarks(error.problem, {}), wanted });
  }
}
