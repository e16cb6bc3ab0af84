// Amending a flight. The server plans it afresh, and a refusal leaves it as it was.

import { call, flightPath, ifMatch } from "./api.js";
import { put } from "./dom.js";
import { endPins, refusalMarks, refusalView } from "./filing.js";
import { backTo, openFlight } from "./flight-panel.js";
import { inFormsWords } from "./forms.js";
import { trackOfTrajectory } from "./geometry.js";
import { title } from "./holders.js";
import { openPanel } from "./panel.js";
import { fillEnd, filedRouteForm, tripForm } from "./plan-form.js";
import { marks } from "./state.js";
import { action, note, problem, stack } from "./widgets.js";

export function openAmendment(flight) {
  const form = (flight.request.route ? filedRouteForm : tripForm)(flight.request);
  const answer = stack();
  const route = trackOfTrajectory(flight.trajectory);
  const mark = (more) =>
    marks.set({ selected: flight.id, route, pins: endPins(form.ends()), ...more });

  async function amend(body) {
    try {
      await call(flightPath(flight.id), { method: "PUT", body, headers: ifMatch(flight) });
      openFlight(flight.id, "Amended: its new airspace is reserved.");
    } catch (error) {
      if (error.problem?.status !== 409)
        return put(answer, problem(inFormsWords(error.message, form.element)));
      const follow = (text, suggestion) => action(text, () => amend({ ...body, ...suggestion }));
      put(answer, refusalView(error.problem, body, follow));
      mark(refusalMarks(error.problem, body));
    }
  }

  const body = stack(
    form.element,
    note("If the change is refused, the flight keeps the airspace that it has."),
    action("Amend the flight", () => amend(form.read().request)),
    answer,
    backTo(flight),
  );
  const onPick = (position) => fillEnd(form.element, position) && mark();
  openPanel(`Amend ${title(flight)}`, body, { onPick });
  form.element.addEventListener("change", () => mark());
  mark();
}
