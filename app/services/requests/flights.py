"""From a request to the flight that planners see, with every altitude above the ellipsoid."""

from dataclasses import replace
from functools import partial

import numpy as np

from app.airspace.cover import Margins
from app.airspace.geodesy import Point, leg_lengths_m
from app.airspace.grid import Grid
from app.airspace.tolerances import Tolerances
from app.planners.flight import Aircraft, Flight, Stop, Tuning
from app.planners.motion.direct import given_points
from app.services import limits
from app.services.elevation.datum import Datum
from app.services.errors import Invalid
from app.services.requests import IntentRequest, Options
from app.services.requests.clearance import check_above_ground
from app.services.requests.defaults import spelt_out
from app.services.requests.drafts import Draft
from app.services.requests.dynamics import dynamics_warnings, with_dynamics
from app.services.requests.heights import read_heights, terrain_round
from app.services.requests.plausibility import (
    implausible_flight,
    implausible_volumes,
    unused_elevations,
)
from app.services.requests.time_growth import time_growth_warnings, with_room_for_tuning
from app.services.requests.uspace import UspaceSettings, check_endurance, within_endurance
from app.services.settings import Settings

_TUNING = tuple(Options.model_fields.keys() - {"lock", "robust"})


class FlightReader:
    def __init__(self, settings: Settings) -> None:
        self._grid: Grid = settings.grid
        self._holds_cells = settings.hold == "cells"
        self.datum = Datum.of(settings)
        self._uspace = UspaceSettings()

    def drafted(self, draft: Draft) -> Draft:
        """The draft with its flight, its warnings and the ground under it. Raises Invalid."""
        filed, datum = draft.request, self.datum
        number = self._uspace.authorisation_number(filed.uspace, draft.id, draft.previous)
        draft = replace(draft, authorisation_number=number)
        if filed.volumes:
            return replace(draft, warnings=tuple(implausible_volumes(filed, datum)))
        request, warnings = spelt_out(filed, datum)
        flight = self.read(request)
        check_endurance(flight, filed.uspace, self._grid)
        warnings += [*unused_elevations(filed), *implausible_flight(filed, flight, datum)]
        warnings += [*dynamics_warnings(filed), *time_growth_warnings(flight, request, self._grid)]
        if filed.tolerances and self._holds_cells:
            warnings.append("tolerances is not used, because this server holds whole cells.")
        ground = partial(datum.level_or_ground_m, elevation_m=request.ground_elevation_m)
        known = datum.raster or (request.ground_elevation_m is not None and datum.geoid)
        return replace(
            draft, flight=flight, warnings=tuple(warnings), ground=ground if known else None
        )

    def read(self, request: IntentRequest) -> Flight:
        """For a trip or a route. Raises Invalid."""
        request, _ = spelt_out(request, self.datum)
        (origin, *stops, destination), route, band = read_heights(request, self.datum)
        aircraft, options = _aircraft(request), request.options
        arrival = request.required_arrival_time
        assert request.departure_time
        flight = Flight(
            origin=origin,
            destination=destination,
            departure_s=request.departure_time.timestamp(),
            aircraft=aircraft,
            altitudes=band,
            margins=self._margins(request, origin, aircraft.cruise_speed_mps),
            max_departure_delay_s=request.max_departure_delay_s,
            planner=request.planner,
            tuning=Tuning(**{name: getattr(options, name) for name in _TUNING}),
            route=route,
            via=tuple(map(Stop, stops, [stop.dwell_s for stop in request.via])),
            reorder_via=request.via_order == "best",
            through=Point(request.through.lat, request.through.lng) if request.through else None,
            max_altitude_changes=request.max_altitude_changes,
            max_hover_s=request.max_hover_s,
            max_flight_time_s=within_endurance(request.max_flight_time_s, request.uspace),
            required_arrival_s=arrival.timestamp() if arrival else None,
            max_arrival_delay_s=request.max_arrival_delay_s,
        )
        flight = with_room_for_tuning(with_dynamics(flight, request), request, self._grid)
        return self._over_the_ground(request, flight)

    def _margins(self, request: IntentRequest, origin: Point, speed_mps: float) -> Margins:
        options = request.options
        if self._holds_cells or request.asks_for_whole_cells:
            return Margins.of(self._grid, origin, speed_mps, options.robust, options.lock)
        asked = request.tolerances.model_dump() if request.tolerances else {}
        try:
            return Margins.corridor(Tolerances.of(self._grid, **asked))
        except ValueError as error:
            raise Invalid("invalid_request", f"{error}.") from None

    def _over_the_ground(self, request: IntentRequest, flight: Flight) -> Flight:
        """With terrain loaded, every flight clears it, whatever its heights are measured from."""
        if self.datum.raster is None:
            check_above_ground(request, flight, self.datum)
            return flight
        lat, lng = np.array([(point.lat, point.lng) for point in given_points(flight)]).T
        # A flight past the limit is about to be refused, and could make us read a continent.
        if (length_m := float(leg_lengths_m(lat, lng).sum())) > limits.MAX_DISTANCE_M:
            return flight
        check_above_ground(request, flight, self.datum)
        if flight.altitudes.terrain:
            return flight
        return replace(flight, ground=terrain_round(lat, lng, length_m, self.datum))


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
