"""What an operator files. These models check all that needs neither the clock nor the grid."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from app.airspace.altitudes import AltitudeReference
from app.airspace.reservation import MAX_VERTICES
from app.airspace.volumes import LOWEST_M
from app.formats.volume4d import Instant, LatLngPoint, Name, Number, Strict, Volume4D
from app.planners.flight import Airframe, PlannerName, Tuning
from app.planners.motion.energy import check_energy_parameters
from app.services import limits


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
    alt_m: AltitudeM


class ViaPoint(Position):
    dwell_s: DurationS = 0


class RoutePoint(Position):
    altitude_reference: AltitudeReference | None = Field(None, description="If not the request's.")
    speed_mps: SpeedMps | None = Field(None, description="On the leg that arrives here.")
    hold_s: DurationS = 0


class AltitudeRangeM(Strict):
    min: AltitudeM
    max: AltitudeM

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError("min is above max")
        return self


class Options(Strict):
    lock: Whole = Field(1, ge=1, le=4, description="Holds lock - 1 rings of neighbouring cells.")
    robust: Annotated[Whole, AfterValidator(_odd)] = Field(
        3, ge=1, le=15, description="Holds each cell (robust - 1) / 2 crossings before and after."
    )
    thickness: Whole | None = Field(None, ge=1, le=20, description="Fixes the canvas's width.")
    horizon_factor: Number = Field(Tuning().horizon_factor, ge=1, le=10)
    max_layers_per_cell: Whole | None = Field(None, ge=1, le=limits.MAX_CRUISE_LAYERS)
    separation_weight: Number = Field(Tuning().separation_weight, ge=0, le=1)
    max_waypoints: Whole | None = Field(None, ge=0, le=20)
    min_leg_m: Number | None = Field(None, ge=0, le=limits.MAX_DISTANCE_M)


_SHARED_FIELDS = {"name", "priority", "authorisations"}
_TRIP_FIELDS = {"origin", "destination", "via", "via_order", "through", "planner"}
_EXAMPLE = {
    "origin": {"lat": 47.3769, "lng": 8.50, "alt_m": 495},
    "destination": {"lat": 47.3769, "lng": 8.58, "alt_m": 495},
    "departure_time": "2027-03-01T09:00:00Z",
    "cruise_speed_mps": 15,
    "altitude_range_m": {"min": 510, "max": 600},
}


class IntentRequest(Strict):
    """A trip (`origin` and `destination`), a `route` of your own, or `volumes` held as such."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})  # type: ignore[list-item]

    origin: Position | None = None
    destination: Position | None = None
    via: list[ViaPoint] = Field([], max_length=limits.MAX_VIA)
    via_order: Literal["given", "best"] = "given"
    through: LatLngPoint | None = Field(None, description="A point from the solution space.")
    route: list[RoutePoint] | None = Field(None, min_length=2, max_length=limits.MAX_WAYPOINTS)
    volumes: Volumes | None = None

    departure_time: Instant | None = None
    max_departure_delay_s: DelayS = 600
    required_arrival_time: Instant | None = None
    max_arrival_delay_s: DelayS = 0

    altitude_range_m: AltitudeRangeM | None = None
    altitude_reference: AltitudeReference = AltitudeReference.W84
    takeoff_elevation_m: ElevationM | None = Field(
        None, description="AMSL; what TAKEOFF is measured from. By default, the ground there."
    )
    ground_elevation_m: ElevationM | None = Field(
        None, description="AMSL; level ground for AGL, in place of the server's terrain."
    )

    cruise_speed_mps: SpeedMps | None = None
    max_speed_mps: SpeedMps | None = None
    min_speed_mps: Number = Field(0, ge=0, le=200)
    climb_rate_mps: Number = Field(3, ge=0.1, le=100)
    can_hover: Flag | None = Field(None, description="By default, true for a multirotor.")
    max_turn_deg: Number = Field(180, ge=1, le=180)
    airframe: Airframe | None = Field(None, description="By default, follows can_hover.")
    energy: dict[str, Number] = Field({}, max_length=50, description="Energy model parameters.")

    max_altitude_changes: Whole | None = Field(None, ge=0, le=1000)
    max_hover_s: DurationS | None = None
    max_flight_time_s: Annotated[DurationS, Field(gt=0)] | None = None
    planner: PlannerName = PlannerName.AUTO
    options: Options = Options()

    name: Name | None = None
    priority: Whole = Field(0, ge=0, le=limits.MAX_PRIORITY)
    authorisations: list[Name] = Field([], max_length=1000, description="Zone identifiers or ids.")
    auto_replan: Flag = False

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
            needed = {"origin", "destination", "departure_time"}
            needed |= {"cruise_speed_mps", "altitude_range_m"}
        if missing := needed - changed:
            raise ValueError(f"filing {kind} needs {', '.join(sorted(missing))}")
        if unused:
            raise ValueError(f"{', '.join(sorted(unused))} cannot be given with {kind}")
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
