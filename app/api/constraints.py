"""No-fly zones, and zones that need an authorisation or only inform."""

from datetime import datetime
from typing import Annotated, Any
from uuid import UUID

from fastapi import Query, Response
from pydantic import BaseModel, Field

from app.airspace.instants import to_rfc3339
from app.airspace.volumes import Polygon
from app.airspace.zones import WEEKDAYS, Restriction, Zone, ZoneVolume
from app.api import schemas
from app.api.routing import (
    Cursor,
    Json,
    Limit,
    Services,
    Version,
    Who,
    etag,
    operator_router,
    problems,
)
from app.formats.volume4d import Name, OutlinePolygon, Strict, Volume4D, volume_json
from app.services.callers import Caller, Permission
from app.services.requests import Volumes
from app.services.views import conflict_json
from app.services.zones.constraints import Affected
from app.store.zones import Constraint as StoredConstraint

router = operator_router("/v1/constraints", "Constraints")


class ConstraintRequest(Strict):
    name: Name
    volumes: Volumes
    restriction: Restriction = Restriction.PROHIBITED
    identifier: Name | None = Field(None, description="What a request cites as its authorisation.")
    message: str | None = Field(None, max_length=2000, pattern=r"^[^\x00]*$")

    def to_zone(self) -> Zone:
        volumes = tuple(ZoneVolume(volume.to_volume()) for volume in self.volumes)
        return Zone(self.name, volumes, self.restriction, self.identifier, self.message)


class WeeklyHours(BaseModel):
    days: list[str] = Field(examples=[["SAT", "SUN"]])
    start_s: float = Field(description="Seconds after that day's midnight UTC; may be negative.")
    end_s: float = Field(description="The same; may lie in a later day.")


class ConstraintVolume(Volume4D):
    holes: list[OutlinePolygon] = Field([], description="Parts of the outline that are left free.")
    schedule: list[WeeklyHours] = Field([], description="If given, it applies only in these hours.")


class Constraint(BaseModel):
    id: UUID
    version: int
    name: str
    restriction: Restriction
    identifier: str | None
    message: str | None
    source: str | None
    updated_at: datetime
    volumes: list[ConstraintVolume]


class AffectedIntent(BaseModel):
    intent_id: UUID | None = Field(description="Only with the scope hexlane.read_all.")
    conflict: schemas.Conflict


class ConstraintChange(Constraint):
    affected: list[AffectedIntent]


class ConstraintPage(BaseModel):
    constraints: list[Constraint]
    next_cursor: int | None


def constraint_json(constraint: StoredConstraint) -> dict[str, Any]:
    zone = constraint.zone
    return {
        "id": constraint.id,
        "version": constraint.version,
        "name": zone.name,
        "restriction": zone.restriction,
        "identifier": zone.identifier,
        "message": zone.message,
        "source": constraint.source,
        "updated_at": to_rfc3339(constraint.updated_s),
        "volumes": list(map(_volume_json, zone.volumes)),
    }


def _volume_json(part: ZoneVolume) -> dict[str, Any]:
    """Without holes or a schedule it is a plain Volume4D, and can be sent back as it is."""
    outline = part.volume.outline
    more = {
        "holes": [
            {"vertices": [{"lat": lat, "lng": lng} for lat, lng in hole]}
            for hole in (outline.holes if isinstance(outline, Polygon) else ())
        ],
        "schedule": [
            {"days": [WEEKDAYS[d] for d in w.weekdays], "start_s": w.start_s, "end_s": w.end_s}
            for w in part.schedule
        ],
    }
    return volume_json(part.volume) | {name: value for name, value in more.items() if value}


def affected_json(affected: Affected, caller: Caller) -> list[dict[str, Any]]:
    named = caller.has(Permission.READ_ALL)
    return [
        {"intent_id": intent_id if named else None, "conflict": conflict_json(conflict)}
        for intent_id, conflict in affected
    ]


def _change_response(
    constraint: StoredConstraint, affected: Affected, caller: Caller, status: int
) -> Response:
    body = constraint_json(constraint) | {"affected": affected_json(affected, caller)}
    return Json(body, status, etag(constraint.version))


@router.post(
    "",
    status_code=201,
    response_model=ConstraintChange,
    responses={200: {"model": ConstraintChange, "description": "What a dry run found."}},
)
def create_constraint(
    body: ConstraintRequest,
    core: Services,
    caller: Who,
    dry_run: Annotated[bool, Query(description="Only list the flights it would affect.")] = False,
) -> Response:
    """Close airspace. Flights that already hold some of it are marked, and their operators told."""
    constraint, affected = core.constraints.create(body.to_zone(), caller, dry_run)
    return _change_response(constraint, affected, caller, 200 if dry_run else 201)


@router.get("", response_model=ConstraintPage)
def list_constraints(
    core: Services,
    caller: Who,
    cursor: Cursor = None,
    limit: Limit = 100,
    source: Name | None = None,
) -> Response:
    found, next_cursor = core.constraints.page(caller, cursor, limit, source)
    return Json({"constraints": list(map(constraint_json, found)), "next_cursor": next_cursor})


@router.get("/{constraint_id:uuid}", response_model=Constraint, responses=problems(404))
def read_constraint(constraint_id: UUID, core: Services, caller: Who) -> Response:
    constraint = core.constraints.read(constraint_id, caller)
    return Json(constraint_json(constraint), headers=etag(constraint.version))


@router.put("/{constraint_id:uuid}", response_model=ConstraintChange, responses=problems(404, 412))
def change_constraint(
    constraint_id: UUID, body: ConstraintRequest, core: Services, caller: Who, version: Version
) -> Response:
    constraint, affected = core.constraints.change(constraint_id, body.to_zone(), caller, version)
    return _change_response(constraint, affected, caller, 200)


@router.delete("/{constraint_id:uuid}", status_code=204, responses=problems(404, 412))
def delete_constraint(constraint_id: UUID, core: Services, caller: Who, version: Version) -> None:
    core.constraints.delete(constraint_id, caller, version)
