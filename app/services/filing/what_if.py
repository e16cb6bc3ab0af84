"""What filing would answer, and the other ways through that a flight has."""

from app.formats.volume4d import Json
from app.planners.scopes import near_scope, wide_scope
from app.services.admission import Admission
from app.services.errors import Invalid
from app.services.planning import calls
from app.services.planning.pool import PlannerPool
from app.services.requests.drafts import Draft

_TIME_LIMIT_S = 10


def solution_space_of(draft: Draft, admission: Admission, pool: PlannerPool) -> Json:
    flight, reader = draft.flight, admission.reader()
    if flight is None or flight.route or flight.via:
        raise Invalid("no_solution_space", "Only a trip without via has a solution space.")
    near = reader.snapshot(near_scope(flight, reader.grid), draft.claimant)
    wide = reader.snapshot(wide_scope(flight, near), draft.claimant)
    return pool.run(calls.solution_space, flight, wide, time_limit_s=_TIME_LIMIT_S)
