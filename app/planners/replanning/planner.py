"""A new route for a flight: D* Lite's where it finds one, and the other planners' where not."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from app.airspace.altitudes import AltitudeRange
from app.airspace.corridor import Pieces, held_voxels
from app.airspace.route import Waypoint
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.airspace.volumes import Volume
from app.planners import dispatch
from app.planners.delays import is_clear
from app.planners.flight import Failure, Flight, NoPlan, Plan, Planner, PlannerName
from app.planners.motion.flyable import altitude_changes, breach, ground_strike, sharpest_turn_deg
from app.planners.motion.infeasible import impossibility
from app.planners.motion.profile import fly_route
from app.planners.motion.winged import holding_patterns
from app.planners.replanning import shaping
from app.planners.replanning.detour import Detours
from app.planners.replanning.holding import longest_wait_s, stay, ways_to_wait
from app.planners.replanning.progress import Situation, after
from app.planners.replanning.search_area import SearchArea
from app.planners.replanning.way_out import ways_out
from app.planners.replanning.waypoints import plan_waypoints
from app.planners.via import plan_via

_OPENINGS_FOR_FALLBACK = 2
_NO_WAY_ON = NoPlan(Failure.NO_ROUTE, "There is no clear way on within the aircraft's limits.")
_NO_WAY_AHEAD = NoPlan(Failure.NO_ROUTE, "There is no clear way on from its present heading.")


def from_the_ground(
    flight: Flight, snapshot: Snapshot, chart: SearchArea, time_limit_s: float
) -> Plan | NoPlan:
    """By D* Lite alone, for a trip."""
    return _plan(flight, snapshot, time_limit_s, Detours(chart, snapshot))


def in_the_air(
    situation: Situation,
    snapshot: Snapshot,
    upon_it: Collection[Volume],
    chart: SearchArea,
    time_limit_s: float,
) -> Plan | NoPlan:
    """The plan begins with the lead-in. It touches the volumes `upon_it` only on its way out."""
    return _Onward(situation, snapshot, upon_it, chart).plan(time_limit_s)


def _plan(flight: Flight, snapshot: Snapshot, limit_s: float, planner: Planner) -> Plan | NoPlan:
    if flight.via:
        return plan_via(flight, snapshot, limit_s, planner)
    return planner(flight, snapshot, limit_s)


@dataclass(frozen=True, slots=True)
class _Opening:
    """What is flown before any search takes over, and what the operator should know of it."""

    flown: Trajectory
    notes: tuple[str, ...] = ()


class _Onward:
    def __init__(
        self,
        situation: Situation,
        snapshot: Snapshot,
        upon_it: Collection[Volume],
        area: SearchArea,
    ) -> None:
        self._situation, self._whole_airspace, self._upon_it = situation, snapshot, set(upon_it)
        self._sky = _less_the_unavoidable(snapshot, situation)
        self._detours = Detours(area, self._sky)

    def plan(self, time_limit_s: float) -> Plan | NoPlan:
        deadline_s, flight = time.monotonic() + time_limit_s, self._situation.flight
        if not (openings := list(self._openings())):
            return NoPlan(Failure.NO_ROUTE, "There is no clear way out from where the aircraft is.")
        if flight.required_arrival_s is None:
            return self._first_plan(flight, openings, deadline_s)
        punctual = self._first_plan(flight, openings, deadline_s - time_limit_s / 2)
        if isinstance(punctual, Plan):
            return punctual
        # Off schedule is better than in closed airspace.
        note = "It cannot keep required_arrival_time."
        openings = [replace(opening, notes=(*opening.notes, note)) for opening in openings]
        return self._first_plan(replace(flight, required_arrival_s=None), openings, deadline_s)

    def _openings(self) -> Iterator[_Opening]:
        lead_in, flight = self._situation.lead_in, self._situation.flight
        notes: tuple[str, ...] = ()
        if (dwell_s := self._situation.dwell_s) > 0.01:
            if is_clear(dwell := stay(flight, dwell_s), flight.margins, self._sky):
                yield _Opening(lead_in.then(dwell))
                return
            notes = ("Its stay at the present stop is cut short.",)
        if is_clear(stay(flight), flight.margins, self._sky):
            yield _Opening(lead_in, notes)
        volumes = self._sky.volumes
        upon_it = tuple(volume for volume in volumes if volume in self._upon_it)
        zones = replace(self._sky.without_traffic(), volumes=upon_it)
        others = replace(self._sky, volumes=tuple(v for v in volumes if v not in self._upon_it))
        for run in ways_out(flight, lead_in, zones, others):
            yield _Opening(lead_in.then(run), (*notes, "It first leaves the closed airspace."))

    def _first_plan(
        self, flight: Flight, openings: list[_Opening], deadline_s: float
    ) -> Plan | NoPlan:
        outcome = NoPlan(Failure.TIMED_OUT, "The search ran out of time.")
        for opening, fall_back in self._tries(flight, openings):
            if (left_s := deadline_s - time.monotonic()) <= 0:
                break
            found = self._try(after(flight, opening.flown), opening, fall_back, left_s / 2)
            if isinstance(found, Plan):
                return found
            if fall_back or outcome.failure is Failure.TIMED_OUT:
                outcome = found
        return outcome

    def _tries(self, flight: Flight, openings: list[_Opening]) -> Iterator[tuple[_Opening, bool]]:
        """Each with whether it is for the other planners. Moving aside to wait comes last."""
        yield from ((opening, False) for opening in openings)
        yield from ((opening, True) for opening in openings[:_OPENINGS_FOR_FALLBACK])
        for opening in openings[:_OPENINGS_FOR_FALLBACK]:
            for leg in ways_to_wait(after(flight, opening.flown), self._whole_airspace):
                notes = *opening.notes, "It moves aside to wait."
                yield _Opening(opening.flown.then(leg), notes), False
            rest = after(flight, opening.flown)
            for laps in holding_patterns(rest, opening.flown):
                if is_clear(laps, rest.margins, self._whole_airspace) and not ground_strike(
                    rest, laps
                ):
                    notes = *opening.notes, "It circles to wait."
                    yield _Opening(opening.flown.then(laps), notes), False

    def _try(
        self, rest: Flight, opening: _Opening, fall_back: bool, limit_s: float
    ) -> Plan | NoPlan:
        if not rest.route and (fault := impossibility(rest)):
            return _beyond_its_limits(fault)
        flown = opening.flown
        plan_leg = self._by_another_planner if fall_back else self._by_d_star
        if rest.route:
            outcome = plan_waypoints(rest, flown, self._sky, limit_s, plan_leg)
        else:
            outcome = plan_leg(_keeping_its_level(rest), flown, limit_s)
        if isinstance(outcome, NoPlan):
            return outcome
        whole = flown.then(outcome.trajectory)
        onward = whole.between(flown.end_s, whole.end_s)
        # Admission lets a flight stay in a conflict, so only this keeps it from going back in.
        if not is_clear(onward, rest.margins, self._sky):
            return _NO_WAY_ON
        if fault := breach(rest, onward) or _fault(rest, whole):
            return _beyond_its_limits(fault)
        notes = (*opening.notes, *(("D* Lite found no clear way on.",) if fall_back else ()))
        return Plan(whole, outcome.planner, reason=" ".join(notes) or None)

    def _by_d_star(self, trip: Flight, flown: Trajectory, limit_s: float) -> Plan | NoPlan:
        self._detours.arriving(trip.origin, flown)
        outcome = _plan(trip, self._sky, limit_s / 2, self._detours)
        if isinstance(outcome, NoPlan) and (patient := self._waiting(trip)).max_departure_delay_s:
            return _plan(patient, self._sky, limit_s / 2, self._detours)
        return outcome

    def _by_another_planner(self, trip: Flight, flown: Trajectory, limit_s: float) -> Plan | NoPlan:
        """They know nothing of the heading, so the aircraft first turns towards its next point."""
        plane, goal = self._sky.plane, trip.via[0].point if trip.via else trip.destination
        start_s, ends = flown.end_s, [shaping.place_of(end, plane) for end in (trip.origin, goal)]
        arc = shaping.steered(trip, ends, shaping.last_heading(flown, plane))[:-1]
        if len(arc) > 1:
            route = [
                Waypoint(p.lat, p.lng, trip.origin.alt_m) for p in shaping.points_at(arc, plane)
            ]
            turn = fly_route(route, trip.aircraft, trip.departure_s)
            if not is_clear(turn, trip.margins, self._sky) or ground_strike(trip, turn):
                return _NO_WAY_AHEAD
            trip, flown = after(trip, turn), flown.then(turn)
        onward = replace(self._waiting(trip), planner=PlannerName.AUTO)
        if isinstance(outcome := dispatch.plan(onward, self._sky, limit_s), NoPlan):
            return _NO_WAY_ON if outcome.failure is Failure.NO_ROUTE else outcome
        junction_deg = shaping.turn_between_deg(flown, outcome.trajectory, plane)
        if junction_deg > 2 * shaping.turn_limit_deg(trip.aircraft):
            return _NO_WAY_AHEAD
        whole = flown.then(outcome.trajectory)
        return replace(outcome, trajectory=whole.between(start_s, whole.end_s))

    def _waiting(self, trip: Flight) -> Flight:
        """A delay in the air is a hover."""
        return replace(trip, max_departure_delay_s=longest_wait_s(trip, self._whole_airspace))


def _less_the_unavoidable(snapshot: Snapshot, situation: Situation) -> Snapshot:
    """Without the other flights' airspace that the aircraft is in before it can turn."""
    lead_in, margins = situation.lead_in, situation.flight.margins
    if margins.tolerances and len(others := snapshot.corridors):
        own = Pieces.of(lead_in, margins).corridor()
        mine, theirs = own.crossings(others.outlines(snapshot.plane), others.rows, snapshot.plane)
        met = (own.start_s[mine] <= others.end_s[theirs]) & (
            others.start_s[theirs] <= own.end_s[mine]
        )
        snapshot = replace(
            snapshot, corridors=others[np.setdiff1d(np.arange(len(others)), theirs[met])]
        )
    held, unavoidable = snapshot.voxels, np.zeros(len(snapshot.voxels.cell), dtype=bool)
    for voxel in held_voxels(lead_in, snapshot.grid, margins):
        same = (held.cell == voxel.cell) & (held.layer == voxel.layer)
        unavoidable |= same & (held.start_s < voxel.end_s) & (voxel.start_s < held.end_s)
    return replace(snapshot, voxels=held[~unavoidable]) if unavoidable.any() else snapshot


def _keeping_its_level(trip: Flight) -> Flight:
    """Planners count a first climb as the take-off, so one with no change left must not get any."""
    band, own_m = trip.altitudes, trip.origin.alt_m
    lands = not trip.via and trip.destination.alt_m <= own_m
    if trip.max_altitude_changes == 0 and lands and band.terrain is None and own_m >= band.min_m:
        return replace(trip, altitudes=AltitudeRange(own_m, own_m))
    return trip


def _fault(rest: Flight, whole: Trajectory) -> str | None:
    """What only shows with the opening: the turn where it ends, and its change of altitude."""
    most = rest.max_altitude_changes
    if most is not None and altitude_changes(whole) > most + 2 * len(rest.via):
        return "it changes altitude more often than max_altitude_changes"
    if (sharpest_deg := sharpest_turn_deg(whole)) > rest.aircraft.max_turn_deg + 0.01:
        return f"it turns by {sharpest_deg:.0f} degrees, more than max_turn_deg"
    return None


def _beyond_its_limits(fault: str) -> NoPlan:
    return NoPlan(Failure.NO_ROUTE, f"No way on keeps to what is left of its limits: {fault}.")
