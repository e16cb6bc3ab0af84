"""Route files in and out."""

from typing import Annotated
from uuid import UUID

from fastapi import Query, Response
from pydantic import BaseModel, Field

from app.airspace.altitudes import AltitudeReference
from app.api.routing import Json, Services, Who, etag, operator_router, problems
from app.api.uploads import FILE_BODY, RawFile
from app.formats.routes.options import RouteOptions
from app.formats.routes.writing import WRITERS, ExportFormat
from app.planners.flight import Airframe
from app.services.filing.route_files import export_intent, parse_route
from app.services.requests import RoutePoint

router = operator_router("/v1", "Route files")
_FILES = {"description": "The file.", "content": {w.media_type: {} for w in WRITERS.values()}}


class ParsedRoute(BaseModel):
    """All but `warnings` are fields of a request: add `departure_time` and file them."""

    route: list[RoutePoint]
    altitude_reference: AltitudeReference
    name: str | None = None
    ground_elevation_m: float | None = None
    cruise_speed_mps: float | None = None
    climb_rate_mps: float | None = None
    airframe: Airframe | None = None
    warnings: list[str] = Field(description="What was assumed, and what filing still needs.")


@router.post("/routes/parse", response_model=ParsedRoute, openapi_extra=FILE_BODY)
def parse_route_file(
    core: Services, caller: Who, data: RawFile, options: Annotated[RouteOptions, Query()]
) -> Response:
    """The path as flown, from a .plan, WPL, KML, KMZ, WPML, GPX, Litchi CSV or GeoJSON file."""
    return Json(parse_route(data, options, core.flights.datum, caller))


@router.get(
    "/operational-intents/{intent_id}/export",
    response_class=Response,
    responses={200: _FILES} | problems(404, 409),
)
def export_route_file(
    intent_id: UUID,
    core: Services,
    caller: Who,
    export_format: Annotated[ExportFormat, Query(alias="format")],
) -> Response:
    """The reserved trajectory, with its speeds and holds."""
    intent = core.lifecycle.read(intent_id, caller)
    file = export_intent(intent, export_format, core.flights.datum)
    headers = {
        "Content-Disposition": f'attachment; filename="{file.name}"',
        "X-Content-Type-Options": "nosniff",
    }
    return Response(file.content, 200, headers | etag(intent.version), file.media_type)
