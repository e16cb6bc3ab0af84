"""No-fly zones, and zones that need an authorisation or only inform."""

from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any, Literal, Self
from uuid import UUID

from fastapi import Query, Response
from pydantic import BaseModel, ConfigDict, Field, model_validator

from app.airspace.instants import ALWAYS_S, FOREVER_S, to_rfc3339
from app.airspace.volumes import HIGHEST_M, LOWEST_M, Polygon, Volume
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
from app.formats.text import quoted
from app.formats.volume4d import Name, OutlinePolygon, Strict, Volume4D, volume_json
from app.formats.zones import writing
from app.services.callers import Caller, Permission
from app.services.core import Core
from app.services.elevation.datum import Datum
from app.services.errors import Invalid
from app.services.requests import Volumes
from app.services.views import conflict_json
from app.services.zones.areas import Area
from app.services.zones.constraints import Affected
from app.store.zones import Constraint as StoredConstraint

router = operator_router("/v1/constraints", "Constraints")
SourceName = Annotated[Name | None, Query(description="Only the zones imported under this name.")]
_GEOJSON = "application/geo+json"
_EXAMPLE: dict[str, Any] = {
    "name": "Fire at the sawmill",
    "area": {"circle": {"lat": 47.5, "lng": 8.7, "radius_m": 300}, "upper_m": 150},
}


class ConstraintRequest(Strict):
    """A new zone needs `volumes` or `area`. A change with neither keeps the zone's airspace."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    name: Name = Field(description="What pilots see when a flight is refused.")
    volumes: Volumes | None = Field(None, description="Exact volumes, above the ellipsoid.")
    restriction: Restriction = Field(
        Restriction.PROHIBITED, description="What it means for a flight that meets it."
    )
    identifier: Name | None = Field(None, description="What a request cites as its authorisation.")
    message: str | None = Field(
        None, max_length=2000, pattern=r"^[^\x00]*$", description="Free text for pilots."
    )
    area: Area | None = Field(None, description="One circle or polygon, in place of `volumes`.")

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.volumes and self.area:
            raise ValueError("give volumes or area, not both")
        return self

    def to_zone(self) -> Zone:
        """Without the volume of its `area`, which takes the server's terrain to work out."""
        volumes = tuple(ZoneVolume(volume.to_volume()) for volume in self.volumes or ())
        return Zone(self.name, volumes, self.restriction, self.identifier, self.message)


class WeeklyHours(BaseModel):
    days: list[str] = Field(
        examples=[["SAT", "SUN"]], description="The days of the week, MON to SUN."
    )
    start_s: float = Field(description="Seconds after that day's midnight UTC; may be negative.")
    end_s: float = Field(description="The same; may lie in a later day.")


class ConstraintVolume(Volume4D):
    holes: list[OutlinePolygon] = Field([], description="Parts of the outline that are left free.")
    schedule: list[WeeklyHours] = Field([], description="If given, it applies only in these hours.")


class ZoneExtent(BaseModel):
    lower_amsl_m: float | None = Field(description="Its lowest floor; null is the ground.")
    upper_amsl_m: float | None = Field(description="Its highest ceiling; null is none.")
    start: datetime | None = Field(description="Null if it has always been in force.")
    end: datetime | None = Field(description="Null if it holds until it is lifted.")


class _Stored(BaseModel):
    id: UUID = Field(description="A request may cite it as its authorisation.")
    version: int = Field(description="Counts its changes from 1; also the `ETag`.")
    name: str = Field(description="What pilots see when a flight is refused.")
    restriction: Restriction = Field(description="What it means for a flight that meets it.")
    identifier: str | None = Field(description="Its publisher's code, which a request cites.")
    message: str | None = Field(description="Free text for pilots.")
    source: str | None = Field(description="The feed that it was imported from, if any.")
    updated_at: datetime = Field(description="When it was made or last changed.")
    volumes: list[ConstraintVolume] = Field(description="Its airspace, above the ellipsoid.")


class _InPlainTerms(BaseModel):
    area: Area | None = Field(None, description="As it was entered, if it was made from one.")
    extent: ZoneExtent | None = Field(
        None, description="Its heights and times in all. Null on a server without the EGM96 grid."
    )


class Constraint(_InPlainTerms, _Stored):
    pass


class AffectedIntent(BaseModel):
    intent_id: UUID | None = Field(description="Only with the scope hexlane.read_all.")
    conflict: schemas.Conflict = Field(description="Where and when the zone meets the flight.")


class _Changed(_Stored):
    affected: list[AffectedIntent] = Field(description="The flights that it now blocks.")


class ConstraintChange(_InPlainTerms, _Changed):
    warnings: list[str] = Field([], description="What had to be assumed.")


class ConstraintPage(BaseModel):
    constraints: list[Constraint] = Field(description="The zones, newest first.")
    next_cursor: int | None = Field(description="For the next page; null on the last.")


class ZoneSource(BaseModel):
    source: str = Field(description="The name that it was imported under.")
    zones: int = Field(description="How many zones it has.")
    updated_at: datetime = Field(description="When one of them was last added or changed.")


class ZoneSources(BaseModel):
    sources: list[ZoneSource] = Field(description="By name.")


def constraint_json(constraint: StoredConstraint, datum: Datum | None = None) -> dict[str, Any]:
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
        "area": constraint.area,
        "extent": _extent_json(zone, datum) if datum and datum.geoid and zone.volumes else None,
    }


def _extent_json(zone: Zone, datum: Datum) -> dict[str, Any]:
    volumes = [part.volume for part in zone.volumes]
    lowest, highest = min(volumes, key=lambda v: v.lower_m), max(volumes, key=lambda v: v.upper_m)
    start_s, end_s = min(v.start_s for v in volumes), max(v.end_s for v in volumes)

    def amsl_m(volume: Volume, height_m: float) -> float | None:
        if not LOWEST_M < height_m < HIGHEST_M:
            return None
        centre = volume.outline.centre
        return round(float(datum.to_amsl(centre.lat, centre.lng, height_m)), 1)

    return {
        "lower_amsl_m": amsl_m(lowest, lowest.lower_m),
        "upper_amsl_m": amsl_m(highest, highest.upper_m),
        "start": to_rfc3339(start_s) if start_s > ALWAYS_S else None,
        "end": to_rfc3339(end_s) if end_s < FOREVER_S else None,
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


def _entered(
    body: ConstraintRequest, core: Core, caller: Caller, warnings: list[str]
) -> tuple[Zone, dict[str, Any] | None]:
    """The zone, and the area that it is made from."""
    caller.require(Permission.CONSTRAINTS)
    if body.area is None:
        return body.to_zone(), None
    now_s = core.clock()
    area = body.area.starting(now_s)
    volume = area.to_volume(core.flights.datum, now_s, warnings)
    zone = replace(body.to_zone(), volumes=(ZoneVolume(volume),))
    return zone, area.model_dump(mode="json", exclude_none=True)


def _change_response(
    changed: tuple[StoredConstraint, Affected],
    warnings: list[str],
    core: Core,
    caller: Caller,
    status: int,
) -> Response:
    constraint, affected = changed
    more = {"affected": affected_json(affected, caller), "warnings": list(dict.fromkeys(warnings))}
    body = constraint_json(constraint, core.flights.datum) | more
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
    warnings: list[str] = []
    zone, area = _entered(body, core, caller, warnings)
    if not zone.volumes:
        raise Invalid("invalid_request", "A new zone needs volumes or an area.")
    created = core.constraints.create(zone, caller, dry_run, area)
    return _change_response(created, warnings, core, caller, 200 if dry_run else 201)


@router.get("", response_model=ConstraintPage)
def list_constraints(
    core: Services,
    caller: Who,
    cursor: Cursor = None,
    limit: Limit = 100,
    source: SourceName = None,
    search: Annotated[
        Name | None, Query(description="A part of a name or an identifier, or the start of an id.")
    ] = None,
) -> Response:
    """Newest first."""
    found, next_cursor = core.constraints.page(caller, cursor, limit, source, search)
    listed = [constraint_json(constraint, core.flights.datum) for constraint in found]
    return Json({"constraints": listed, "next_cursor": next_cursor})


@router.get("/sources", response_model=ZoneSources)
def list_sources(core: Services, caller: Who) -> Response:
    """The feeds that zones were imported from."""
    return Json({"sources": [source._asdict() for source in core.constraints.sources(caller)]})


@router.get(
    "/export",
    response_class=Response,
    responses={200: {"content": {_GEOJSON: {"schema": {"type": "object"}}}}, **problems(404)},
)
def export_zones(
    core: Services,
    caller: Who,
    kind: Annotated[
        Literal["geojson", "ed-318"], Query(alias="format", description="The file's format.")
    ] = "geojson",
    source: SourceName = None,
    country: Annotated[
        str, Query(pattern="^[A-Z]{3}$", description="ED-318's three-letter code of the state.")
    ] = "ZZZ",
) -> Response:
    """All zones as one file, with heights above the ellipsoid. Importing it gives them again."""
    zones = [(str(each.id), each.zone) for each in core.constraints.every(caller, source)]
    document = writing.ed318(zones, country) if kind == "ed-318" else writing.geojson(zones)
    name = "zones.ed318.json" if kind == "ed-318" else "zones.geojson"
    return Json(document, 200, {"Content-Disposition": f'attachment; filename="{name}"'}, _GEOJSON)


@router.get("/{constraint_id:uuid}", response_model=Constraint, responses=problems(404))
def read_constraint(constraint_id: UUID, core: Services, caller: Who) -> Response:
    constraint = core.constraints.read(constraint_id, caller)
    return Json(constraint_json(constraint, core.flights.datum), headers=etag(constraint.version))


@router.put("/{constraint_id:uuid}", response_model=ConstraintChange, responses=problems(404, 412))
def change_constraint(
    constraint_id: UUID, body: ConstraintRequest, core: Services, caller: Who, version: Version
) -> Response:
    warnings: list[str] = []
    zone, area = _entered(body, core, caller, warnings)
    changed = core.constraints.change(constraint_id, zone, caller, version, area)
    if source := changed[0].source:
        warnings.append(f"The next import of {quoted(source)} will undo this change.")
    return _change_response(changed, warnings, core, caller, 200)


@router.delete("/{constraint_id:uuid}", status_code=204, responses=problems(404, 412))
def delete_constraint(constraint_id: UUID, core: Services, caller: Who, version: Version) -> None:
    core.constraints.delete(constraint_id, caller, version)
