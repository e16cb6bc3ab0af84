"""The fields of a request that say how its aircraft flies, and what its payload does."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from app.airspace.route import MAX_ACTIONS as MAX_ACTIONS
from app.formats.routes.mavlink import PAYLOAD_COMMANDS
from app.formats.volume4d import Number, Strict

MOST_ACCELERATION_MPS2 = 50.0
_Flag = Annotated[bool, Field(strict=True)]
# MAVLink carries single-precision numbers.
_Parameter = Annotated[Number, Field(ge=-3e38, le=3e38)]


def _for_the_payload(command: int) -> int:
    if command not in PAYLOAD_COMMANDS:
        raise ValueError(f"{command} is not a camera, gimbal or payload command")
    return command


class Action(Strict):
    """A MAVLink camera, gimbal or payload command, which is kept for the flight's exports."""

    command: Annotated[int, Field(strict=True), AfterValidator(_for_the_payload)] = Field(
        description="Its MAV_CMD number."
    )
    params: list[_Parameter | None] = Field(
        [], max_length=7, description="Its parameters from the first on; null is MAVLink's NaN."
    )
    frame: Literal[0, 2, 3, 5, 6, 10, 11] = Field(2, description="The MAV_FRAME of its position.")


class Wind(Strict):
    """One wind for the whole flight."""

    speed_mps: Number = Field(ge=0, le=100, description="Its speed.")
    from_deg: Number = Field(ge=0, le=360, description="Where it blows from; 270 is a west wind.")


class DynamicsFields(Strict):
    """What is left out follows from `airframe` and `autopilot`."""

    acceleration_mps2: Number | None = Field(
        None,
        ge=0.1,
        le=MOST_ACCELERATION_MPS2,
        description="A multirotor's mean over a change of speed.",
    )
    vertical_acceleration_mps2: Number | None = Field(
        None, ge=0.1, le=MOST_ACCELERATION_MPS2, description="The same, up and down."
    )
    descent_rate_mps: Number | None = Field(
        None, ge=0.1, le=100, description="If it is less than `climb_rate_mps`."
    )
    landing_speed_mps: Number | None = Field(
        None, ge=0.1, le=100, description="Of the last metres of a vertical landing."
    )
    landing_height_m: Number | None = Field(
        None, ge=0, le=200, description="How many metres those are."
    )
    bank_deg: Number | None = Field(
        None, ge=5, le=70, description="A fixed wing's bank in a turn, which sets its radius."
    )
    approach_deg: Number | None = Field(
        None, ge=1, le=45, description="The slope of a fixed wing's final approach."
    )
    instant: _Flag = Field(
        False, description="Speed and course change at once, as for a track that has its times."
    )

    @model_validator(mode="after")
    def _is_instant_alone(self) -> Self:
        if self.instant and (others := self.model_dump(exclude_none=True).keys() - {"instant"}):
            raise ValueError(f"{', '.join(sorted(others))} cannot be given with instant")
        return self
