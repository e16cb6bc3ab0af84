"""What filing would answer, and the other ways through that a flight has."""

from app.formats.volume4d import Json
from app.services import planner_calls
from app.services.admission import Admission
from app.services.drafts import Draft
from app.services.errors import Invalid
from app.services.planner_pool import PlannerPool
from app.services.scopes import near_scope, wide_scope

_TIME_LIMIT_S = 10


def solution_space_of(draft: Draft, admission: Admission, pool: PlannerPool) -> Json:
    flight, sky = draft.flight, admission.sky()
    if flight is None or flight.route or flight.via:
        raise Invalid("no_solution_space", "Only a trip without via has a solution space.")
    near = sky.snapshot(near_scope(flight, sky.grid), draft.claimant)
    wide = sky.snapshot(wide_scope(flight, near), draft.claimant)
    return pool.run(planner_calls.solution_space, flight, wide, time_limit_s=_TIME_LIMIT_S)
