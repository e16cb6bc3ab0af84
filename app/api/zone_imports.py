"""Zone files, and the sources that they are imported as."""

from collections import Counter
from typing import Annotated, Any
from uuid import UUID

from fastapi import Depends, Query, Response
from pydantic import BaseModel, Field

from app.airspace.zones import Restriction
from app.api.constraints import AffectedIntent, affected_json
from app.api.routing import Json, Services, Who, operator_router, problems
from app.api.uploads import FILE_BODY, RawFile
from app.formats.volume4d import Name
from app.formats.zones.published import ZoneFormat
from app.services.zones.files import ImportOptions
from app.services.zones.imports import ImportedZone, Outcome, ZoneImports

router = operator_router("/v1/constraints", "Constraints")


class ZoneRead(BaseModel):
    id: UUID | None = Field(description="None if it is skipped, or a dry run would add it.")
    version: int | None = Field(description="Counts its changes from 1.")
    name: str = Field(description="From the file, or made from its place.")
    identifier: str | None = Field(description="Its publisher's code, which a request cites.")
    restriction: Restriction | None = Field(description="None if it is skipped.")
    message: str | None = Field(description="Free text for pilots.")
    status: Outcome = Field(description="What the import does with it.")
    volumes: int = Field(description="How many volumes it has.")
    constraint_ids: list[UUID] = Field(
        description="`id`, and for a facility map's cell also the prohibition above its ceiling."
    )


class ZoneRemoved(BaseModel):
    id: UUID = Field(description="The id that it had.")
    name: str = Field(description="Its name.")
    identifier: str | None = Field(description="Its publisher's code.")


class ImportCounts(BaseModel):
    added: int = Field(description="Zones that are new to the source.")
    changed: int = Field(description="Zones that replace an earlier version.")
    unchanged: int = Field(description="Zones that stay as they were.")
    skipped: int = Field(description="Entries that are not put in force.")
    removed: int = Field(description="Zones that are lifted.")


class ImportResult(BaseModel):
    source: str = Field(description="The name that the zones are kept under.")
    format: ZoneFormat | None = Field(description="What most of the entries were read as.")
    dry_run: bool = Field(description="If true, nothing has changed.")
    counts: ImportCounts = Field(description="How many zones had each outcome.")
    zones: list[ZoneRead] = Field(description="Every entry, in file order.")
    removed: list[ZoneRemoved] = Field(description="The zones that the file no longer has.")
    affected: list[AffectedIntent] = Field(
        description="The flights that new or changed zones block."
    )
    warnings: list[str] = Field(description="Each assumption, unread field and skipped entry.")


async def _imports(core: Services) -> ZoneImports:
    return ZoneImports(core.store, core.grid, core.flights.datum, core.clock)


Imports = Annotated[ZoneImports, Depends(_imports)]


def _zone_json(zone: ImportedZone, dry_run: bool) -> dict[str, Any]:
    first = next(iter(zone.constraints), None)
    kept = [] if dry_run and zone.outcome is Outcome.ADDED else zone.constraints
    return {
        "id": kept[0].id if kept else None,
        "version": kept[0].version if kept else None,
        "name": zone.read.name,
        "identifier": zone.read.identifier,
        "restriction": first.zone.restriction if first else None,
        "message": first.zone.message if first else None,
        "status": zone.outcome,
        "volumes": sum(len(part.packed.rows) for part in zone.read.parts),
        "constraint_ids": [constraint.id for constraint in kept],
    }


@router.post(
    "/import",
    response_model=ImportResult,
    responses={201: {"model": ImportResult, "description": "Zones were added."}},
    openapi_extra=FILE_BODY,
)
def import_zones(
    caller: Who, file: RawFile, options: Annotated[ImportOptions, Query()], imports: Imports
) -> Response:
    """Replace a source's zones with those of a file, whose format is recognised by content."""
    result = imports.run(file, options, caller)
    counts = Counter(zone.outcome for zone in result.zones)
    body = {
        "source": result.source,
        "format": result.file.format,
        "dry_run": options.dry_run,
        "counts": {each.value: counts[each] for each in Outcome} | {"removed": len(result.removed)},
        "zones": [_zone_json(zone, options.dry_run) for zone in result.zones],
        "removed": [
            {"id": c.id, "name": c.zone.name, "identifier": c.zone.identifier}
            for c in result.removed
        ],
        "affected": affected_json(result.affected, caller),
        "warnings": result.file.warnings,
    }
    return Json(body, 201 if counts[Outcome.ADDED] and not options.dry_run else 200)


@router.delete("", status_code=204, responses=problems(404))
def delete_source(source: Name, caller: Who, imports: Imports) -> None:
    """Lift every zone that was imported from this source."""
    imports.lift(source, caller)
