"""From a request to the flight that planners see, with every altitude above the ellipsoid."""

from app.airspace.cover import Margins
from app.airspace.geodesy import Point
from app.airspace.grid import Grid
from app.planners.flight import Aircraft, Flight, Stop, Tuning
from app.services.elevation.datum import Datum
from app.services.requests import IntentRequest, Options
from app.services.requests.heights import read_heights
from app.services.settings import Settings

_TUNING = tuple(Options.model_fields.keys() - {"lock", "robust"})


class FlightReader:
    def __init__(self, settings: Settings) -> None:
        self._grid: Grid = settings.grid
        self.datum = Datum.of(settings)

    def read(self, request: IntentRequest) -> Flight:
        """For a trip or a route. Raises Invalid."""
        (origin, *stops, destination), route, band = read_heights(request, self.datum)
        aircraft, options = _aircraft(request), request.options
        arrival = request.required_arrival_time
        assert request.departure_time
        return Flight(
            origin=origin,
            destination=destination,
            departure_s=request.departure_time.timestamp(),
            aircraft=aircraft,
            altitudes=band,
            margins=Margins.of(
                self._grid, origin, aircraft.cruise_speed_mps, options.robust, options.lock
            ),
            max_departure_delay_s=request.max_departure_delay_s,
            planner=request.planner,
            tuning=Tuning(**{name: getattr(options, name) for name in _TUNING}),
            route=route,
            via=tuple(map(Stop, stops, [stop.dwell_s for stop in request.via])),
            reorder_via=request.via_order == "best",
            through=Point(request.through.lat, request.through.lng) if request.through else None,
            max_altitude_changes=request.max_altitude_changes,
            max_hover_s=request.max_hover_s,
            max_flight_time_s=request.max_flight_time_s,
            required_arrival_s=arrival.timestamp() if arrival else None,
            max_arrival_delay_s=request.max_arrival_delay_s,
        )


def _aircraft(request: IntentRequest) -> Aircraft:
    speeds_mps = [request.cruise_speed_mps, *(point.speed_mps for point in request.route or ())]
    fastest_mps = max(filter(None, speeds_mps))
    return Aircraft(
        cruise_speed_mps=request.cruise_speed_mps or fastest_mps,
        max_speed_mps=request.max_speed_mps or fastest_mps,
        climb_rate_mps=request.climb_rate_mps,
        min_speed_mps=request.min_speed_mps,
        can_hover=request.hovers,
        max_turn_deg=request.max_turn_deg,
        airframe=request.effective_airframe,
        energy_parameters=request.energy,
    )
