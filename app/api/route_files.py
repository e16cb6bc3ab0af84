"""Route files in and out."""

import json
from typing import Annotated
from uuid import UUID

from fastapi import Query, Response
from pydantic import BaseModel, Field

from app.airspace.altitudes import AltitudeReference
from app.api.routing import Json, Services, Who, etag, operator_router, problems
from app.api.uploads import FILE_BODY, RawFile
from app.formats.routes.firmware import Autopilot
from app.formats.routes.options import RouteOptions
from app.formats.routes.writing import WRITERS, ExportFormat
from app.planners.flight import Airframe
from app.services.filing.route_files import export_intent, parse_route
from app.services.requests import RoutePoint
from app.services.requests.aircraft import DynamicsFields

router = operator_router("/v1", "Route files")
_WARNINGS = "Hexlane-Warnings"
_FILES = {
    "description": "The file.",
    "content": {writer.media_type: {} for writer in WRITERS.values()},
    "headers": {
        _WARNINGS: {
            "description": "A JSON list of what the pilot must know, such as parameters to set.",
            "schema": {"type": "string"},
        }
    },
}


class ParsedRoute(BaseModel):
    """All but `warnings` are fields of a request: add `departure_time` and file them."""

    route: list[RoutePoint] = Field(description="The waypoints, in the order flown.")
    altitude_reference: AltitudeReference = Field(description="Of points that name none.")
    name: str | None = Field(None, description="As the file has it.")
    ground_elevation_m: float | None = Field(None, description="AMSL; level ground for AGL.")
    cruise_speed_mps: float | None = Field(None, description="For legs without their own speed.")
    climb_rate_mps: float | None = Field(None, description="The file's, or its autopilot's.")
    airframe: Airframe | None = Field(None, description="Given for a fixed wing only.")
    warnings: list[str] = Field(description="What was assumed, and what filing still needs.")
    max_speed_mps: float | None = Field(None, description="As given in the query.")
    autopilot: Autopilot | None = Field(None, description="Of a MAVLink mission.")
    dynamics: DynamicsFields | None = Field(None, description="What the file itself sets.")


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
    autopilot: Annotated[
        Autopilot | None, Query(description="For `plan` and `wpl`. By default, the flight's own.")
    ] = None,
) -> Response:
    """The reserved trajectory, with its speeds, holds and payload commands."""
    intent = core.lifecycle.read(intent_id, caller)
    file = export_intent(intent, export_format, core.flights.datum, autopilot, core.clock())
    headers = {
        "Content-Disposition": f'attachment; filename="{file.name}"',
        "X-Content-Type-Options": "nosniff",
        _WARNINGS: json.dumps(file.warnings),
    }
    return Response(file.content, 200, headers | etag(intent.version), file.media_type)
