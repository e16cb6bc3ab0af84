"""The service's own planning, first come, first served, on an airspace that is kept in memory."""

from uuid import uuid4

from app.airspace.conflicts import Claimant
from app.airspace.corridor import Corridors
from app.airspace.meeting import first_pair
from app.airspace.prisms import Prisms
from app.airspace.reservation import Reservation
from app.airspace.snapshot import Snapshot
from app.airspace.voxels import Voxels
from app.planners.flight import Plan
from app.services.planning.route_search import RouteSearch
from app.services.requests import IntentRequest
from app.services.requests.flights import FlightReader
from app.services.settings import Settings
from tests.builders import GRID

_READER = FlightReader(Settings())


def read_flight(request):
    return _READER.read(IntentRequest.model_validate(request))


class InThisProcess:
    def run(self, function, *arguments, **_):
        return function(*arguments)


class MemoryAirspace:
    """For flights that hold corridors."""

    grid = GRID

    def __init__(self):
        self._held = Corridors.of()
        self._search = RouteSearch(InThisProcess(), Settings().planning_time_limit_s)

    def snapshot(self, scope, _=None):
        assert scope.corridors
        return Snapshot(GRID, scope, Voxels.of(), (), self._held.within(scope))

    def plan(self, flight):
        outcome = self._search.plan(flight, Claimant(uuid4()), self)
        return outcome if isinstance(outcome, Plan) else None

    def take(self, trajectory, margins):
        corridor = Reservation.along(trajectory, GRID, margins).corridor
        live = self._held[self._held.end_s >= corridor.start_s.min()]
        assert not first_pair(Prisms.of_corridors(corridor), Prisms.of_corridors(live))
        self._held = Corridors.join(self._held, corridor)
