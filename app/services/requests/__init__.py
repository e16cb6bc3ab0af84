"""What an operator files. These models check all that needs neither the clock nor the grid."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from app.airspace.altitudes import FOOT_M, AltitudeReference
from app.airspace.reservation import MAX_VERTICES
from app.airspace.route import MAX_ACTIONS
from app.airspace.volumes import LOWEST_M
from app.formats.routes.firmware import Autopilot
from app.formats.volume4d import Instant, LatLngPoint, Name, Number, Strict, Volume4D
from app.planners.flight import Airframe, PlannerName, Tuning
from app.planners.motion.energy import check_energy_parameters
from app.services import limits
from app.services.requests.aircraft import Action, DynamicsFields, Wind
from app.services.requests.uspace import UspaceDetails

DEFAULT_SPEED_MPS = 10


def _odd(robust: int) -> int:
    if robust % 2 == 0:
        raise ValueError("must be odd: the cell itself, and as many crossings before as after")
    return robust


def _few_enough_vertices(volumes: list[Volume4D]) -> list[Volume4D]:
    if sum(volume.to_volume().vertex_count for volume in volumes) > MAX_VERTICES:
        raise ValueError(f"the volumes may have at most {MAX_VERTICES} vertices in all")
    return volumes


Whole = Annotated[int, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
AltitudeM = Annotated[Number, Field(ge=LOWEST_M, le=20_000)]
ElevationM = Annotated[Number, Field(ge=-500, le=9_000)]
SpeedMps = Annotated[Number, Field(ge=0.1, le=200)]
DurationS = Annotated[Number, Field(ge=0, le=limits.MAX_DURATION_S)]
DelayS = Annotated[Number, Field(ge=0, le=limits.MAX_DELAY_S)]
Volumes = Annotated[
    list[Volume4D],
    Field(min_length=1, max_length=limits.MAX_VOLUMES),
    AfterValidator(_few_enough_vertices),
]


class Position(LatLngPoint):
    alt_m: AltitudeM = Field(description="Metres above the `altitude_reference`.")


class Place(LatLngPoint):
    alt_m: AltitudeM | None = Field(
        None, description="In the request's `altitude_reference`. By default, on the ground."
    )


class ViaPoint(Place):
    dwell_s: DurationS = Field(0, description="How long to stay there.")
    on_ground: Flag = Field(False, description="The aircraft lands here.")


class RoutePoint(Position):
    altitude_reference: AltitudeReference | None = Field(None, description="If not the request's.")
    speed_mps: SpeedMps | None = Field(None, description="On the leg that arrives here.")
    hold_s: DurationS = Field(0, description="How long to stay here.")
    on_ground: Flag = Field(False, description="The aircraft lands here.")
    actions: list[Action] = Field(
        [], max_length=MAX_ACTIONS, description="What the payload does at this point."
    )


class AltitudeRangeM(Strict):
    min: AltitudeM = Field(description="The lowest at which the flight may cruise.")
    max: AltitudeM = Field(description="The highest that it may go.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError("min is above max")
        return self


class HeightRange(AltitudeRangeM):
    """Heights above the ground."""

    unit: Literal["m", "ft"] = Field("m", description="Of `min` and `max`.")

    @property
    def in_metres(self) -> AltitudeRangeM:
        unit_m = FOOT_M if self.unit == "ft" else 1
        return AltitudeRangeM(min=self.min * unit_m, max=self.max * unit_m)


class TolerancesAsked(Strict):
    """How far the aircraft may be from its trajectory. `GET /v1/airspace` has the defaults."""

    horizontal_m: Number | None = Field(None, description="Sideways; half the separation or more.")
    vertical_m: Number | None = Field(None, description="Up or down; half the separation or more.")
    time_s: Number | None = Field(None, description="Early or late at take-off; 2 or more.")
    time_growth: Number | None = Field(
        None, description="The share of the time flown that is added to `time_s`."
    )


class Options(Strict):
    """Settings of the planners. With `lock` or `robust`, the flight holds whole cells."""

    lock: Whole = Field(1, ge=1, le=4, description="Holds lock - 1 rings of neighbouring cells.")
    robust: Annotated[Whole, AfterValidator(_odd)] = Field(
        3, ge=1, le=15, description="Holds each cell (robust - 1) / 2 crossings before and after."
    )
    thickness: Whole | None = Field(None, ge=1, le=20, description="Fixes the canvas's width.")
    horizon_factor: Number = Field(
        Tuning().horizon_factor,
        ge=1,
        le=10,
        description="The longest flight considered, as a multiple of the direct one.",
    )
    max_layers_per_cell: Whole | None = Field(
        None,
        ge=1,
        le=limits.MAX_CRUISE_LAYERS,
        description="The most layers held in one cell at once.",
    )
    separation_weight: Number = Field(
        Tuning().separation_weight,
        ge=0,
        le=1,
        description="For SSPP: 0 weighs only delay, 1 only separation.",
    )
    max_waypoints: Whole | None = Field(
        None, ge=0, le=20, description="For SSPP: the most turning points."
    )
    min_leg_m: Number | None = Field(
        None, ge=0, le=limits.MAX_DISTANCE_M, description="For SSPP: the shortest leg."
    )


_SHARED_FIELDS = {"name", "priority", "authorisations", "uspace"}
_TRIP_FIELDS = {"origin", "destination", "via", "via_order", "through", "planner", "height_range"}
_EXAMPLE = {
    "origin": {"lat": 47.3769, "lng": 8.50},
    "destination": {"lat": 47.3769, "lng": 8.58},
    "height_range": {"min": 60, "max": 120},
}


class IntentRequest(Strict):
    """A trip (`origin` and `destination`), a `route` of your own, or `volumes` held as such."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})  # type: ignore[list-item]

    origin: Place | None = Field(None, description="Where a trip takes off.")
    destination: Place | None = Field(None, description="Where it lands.")
    via: list[ViaPoint] = Field([], max_length=limits.MAX_VIA, description="Stops on the way.")
    via_order: Literal["given", "best"] = Field("given", description="`best` reorders the stops.")
    through: LatLngPoint | None = Field(None, description="A point from the solution space.")
    route: list[RoutePoint] | None = Field(
        None, min_length=2, max_length=limits.MAX_WAYPOINTS, description="Flown exactly as given."
    )
    volumes: Volumes | None = Field(None, description="Airspace to hold exactly as given.")

    departure_time: Instant | None = Field(
        None, description="The earliest take-off. With `height_range`, by default now."
    )
    max_departure_delay_s: DelayS = Field(600, description="How long it may wait on the ground.")
    required_arrival_time: Instant | None = Field(None, description="When it must land.")
    max_arrival_delay_s: DelayS = Field(0, description="How much later than that it may land.")

    altitude_range_m: AltitudeRangeM | None = Field(
        None, description="Where it may cruise, in `altitude_reference`."
    )
    altitude_reference: AltitudeReference = Field(
        AltitudeReference.W84, description="What `alt_m` and `altitude_range_m` are measured from."
    )
    takeoff_elevation_m: ElevationM | None = Field(
        None, description="AMSL; what TAKEOFF is measured from. By default, the ground there."
    )
    ground_elevation_m: ElevationM | None = Field(
        None, description="AMSL; level ground for AGL, in place of the server's terrain."
    )

    cruise_speed_mps: SpeedMps | None = Field(
        None, description=f"With `height_range`, by default {DEFAULT_SPEED_MPS}."
    )
    max_speed_mps: SpeedMps | None = Field(None, description="By default, the cruising speed.")
    min_speed_mps: Number = Field(0, ge=0, le=200, description="Above 0, it cannot hover.")
    climb_rate_mps: Number = Field(3, ge=0.1, le=100, description="Limits the descent too.")
    can_hover: Flag | None = Field(None, description="By default, true for a multirotor.")
    max_turn_deg: Number = Field(180, ge=1, le=180, description="The sharpest turn at one point.")
    airframe: Airframe | None = Field(None, description="By default, follows can_hover.")
    energy: dict[str, Number] = Field({}, max_length=50, description="Energy model parameters.")

    max_altitude_changes: Whole | None = Field(
        None, ge=0, le=1000, description="Besides the climbs to and from your own points."
    )
    max_hover_s: DurationS | None = Field(None, description="In all, besides the time at stops.")
    max_flight_time_s: Annotated[DurationS, Field(gt=0)] | None = Field(
        None, description="How long the battery lasts."
    )
    planner: PlannerName = Field(PlannerName.AUTO, description="Which method plans a trip.")
    options: Options = Field(Options(), description="Settings of the planners.")

    name: Name | None = Field(None, description="Your own label.")
    priority: Whole = Field(
        0, ge=0, le=limits.MAX_PRIORITY, description="Above 0, needs the scope hexlane.priority."
    )
    authorisations: list[Name] = Field([], max_length=1000, description="Zone identifiers or ids.")
    auto_replan: Flag = Field(False, description="Consent to be moved when the airspace changes.")
    height_range: HeightRange | None = Field(
        None, description="Where a trip may cruise, above the ground. Every `alt_m` is then too."
    )
    tolerances: TolerancesAsked | None = Field(None, description="The width of its corridor.")
    uspace: UspaceDetails | None = Field(None, description="For a U-space flight authorisation.")
    autopilot: Autopilot | None = Field(
        None, description="Times the flight by this firmware's defaults, and exports for it."
    )
    dynamics: DynamicsFields = Field(
        DynamicsFields(), description="How the aircraft accelerates, turns and lands."
    )
    wind: Wind | None = Field(None, description="By default, still air.")

    @property
    def asks_for_whole_cells(self) -> bool:
        return not self.options.model_fields_set.isdisjoint({"lock", "robust"})

    @property
    def hovers(self) -> bool:
        if self.can_hover is None:
            return self.airframe is not Airframe.FIXED_WING and not self.min_speed_mps
        return self.can_hover

    @property
    def effective_airframe(self) -> Airframe:
        return self.airframe or (Airframe.MULTIROTOR if self.hovers else Airframe.FIXED_WING)

    @property
    def _departs_with_its_volumes(self) -> bool:
        """So that a suggestion can be merged into a request of volumes as it is."""
        return self.departure_time == min(v.time_start.value for v in self.volumes or ())

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        fields = type(self).model_fields
        changed = {f for f in self.model_fields_set if getattr(self, f) != fields[f].default}
        if self.volumes:
            kind, needed, unused = "volumes", set(), changed - _SHARED_FIELDS - {"volumes"}
            unused -= {"departure_time"} if self._departs_with_its_volumes else set()
            unused -= set() if self.max_departure_delay_s else {"max_departure_delay_s"}
        elif self.route:
            kind, needed, unused = "route", {"departure_time"}, changed & _TRIP_FIELDS
            if not all(point.speed_mps for point in self.route[1:]):
                needed.add("cruise_speed_mps")
        else:
            kind, unused = "a trip", set()
            needed = {"origin", "destination"}
            if not self.height_range:
                needed |= {"departure_time", "cruise_speed_mps", "altitude_range_m"}
        if missing := needed - changed:
            raise ValueError(f"filing {kind} needs {', '.join(sorted(missing))}")
        if unused:
            raise ValueError(f"{', '.join(sorted(unused))} cannot be given with {kind}")
        return self

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        if self.tolerances and self.asks_for_whole_cells:
            raise ValueError("tolerances cannot be given with options.lock or options.robust")
        if self.height_range and self.altitude_range_m:
            raise ValueError("give height_range or altitude_range_m, not both")
        named = "altitude_reference" in self.model_fields_set
        if self.height_range and named and self.altitude_reference is not AltitudeReference.AGL:
            raise ValueError("height_range is above the ground: leave out altitude_reference")
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        speeds_mps = [self.cruise_speed_mps, *(point.speed_mps for point in self.route or ())]
        for speed_mps in filter(None, speeds_mps):
            if self.max_speed_mps and speed_mps > self.max_speed_mps:
                raise ValueError(f"a speed of {speed_mps:g} m/s is above max_speed_mps")
            if speed_mps < self.min_speed_mps:
                raise ValueError(f"a speed of {speed_mps:g} m/s is below min_speed_mps")
        if self.can_hover and self.min_speed_mps:
            raise ValueError("an aircraft with a min_speed_mps cannot hover: leave out one of them")
        if not self.hovers and any(stop.dwell_s for stop in self.via):
            raise ValueError("dwell_s needs an aircraft that can hover")
        if self.through and self.via:
            raise ValueError("through cannot be given with via")
        arrival, departure = self.required_arrival_time, self.departure_time
        if arrival and departure and arrival <= departure:
            raise ValueError("required_arrival_time must be after departure_time")
        check_energy_parameters(self.effective_airframe, self.energy)
        return self
