"""What dashboards ask: who holds what, how full it is, and what was decided."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal
from uuid import UUID

from fastapi import Query, Request, Response
from pydantic import BaseModel, Field

from app.airspace.instants import DAY_S
from app.api.event_schemas import Event as Event
from app.api.routing import Cursor, Json, Limit, Services, Who, operator_router, problems
from app.api.search_filters import Filters
from app.formats.volume4d import Instant, Name
from app.services.callers import Permission
from app.services.queries import decisions
from app.services.queries.occupancy import occupancy
from app.services.queries.reservations import Reservations, Shape
from app.store.history.totals import Period

router = operator_router("/v1", "Queries")


class GeoJson(Json):
    media_type = "application/geo+json"


class ReservationFilters(Filters):
    shape: Shape = Field(
        Shape.TRACK,
        description="Draw a flight by its `track`, its `voxels`, or the `volumes` that it holds.",
    )
    limit: int = Field(1000, ge=1, le=10_000, description="Flights, or other holders' volumes.")
    cursor: int | None = Field(None, ge=0, lt=2**53, description="The last page's `next_cursor`.")


class OccupancyFilters(Filters):
    resolution: int | None = Field(None, ge=0, le=15, description="By default, the grid's less 2.")


class Feature(BaseModel):
    type: Literal["Feature"] = Field(description="As GeoJSON requires.")
    geometry: dict[str, Any] = Field(description="A GeoJSON line or area, longitude first.")
    properties: dict[str, Any] = Field(description="Whose it is, and its altitudes and times.")


class Link(BaseModel):
    rel: Literal["next"] = Field(description="What it leads to.")
    type: str = Field(description="The media type there.")
    href: str = Field(description="The address.")


class FeatureCollection(BaseModel):
    type: Literal["FeatureCollection"] = Field(description="As GeoJSON requires.")
    features: list[Feature] = Field(description="What was found.")


class FeaturePage(FeatureCollection):
    next_cursor: int | None = Field(
        description="Pass it as `cursor` for more; null on the last page."
    )
    links: list[Link] = Field(description="The next page, if there is one.")


class EventPage(BaseModel):
    events: list[Event] = Field(description="This page's events.")
    next_cursor: int | None = Field(
        description="Pass it as `cursor` for more; null on the last page."
    )


class Figures(BaseModel):
    start: datetime = Field(description="The period's first instant.")
    end: datetime = Field(description="The first instant after it.")
    accepted: int = Field(description="How many new flights were accepted.")
    rejected: int = Field(description="How many requests were refused.")
    acceptance: float | None = Field(description="The accepted share of all decisions.")
    reasons: dict[str, int] = Field(description="Refusals by their problem's code.")
    blocked_by: dict[str, int] = Field(description="Refusals by the kind of holder first met.")
    delay_mean_s: float | None = Field(description="The accepted flights' mean delay.")
    delay_median_s: float | None = Field(description="Their median delay.")
    delay_p95_s: float | None = Field(description="The delay that 95% of them are within.")
    delay_max_s: float | None = Field(description="Their longest delay.")


class Statistics(BaseModel):
    total: Figures = Field(description="The whole period.")
    intervals: list[Figures] = Field(description="Each interval, oldest first.")


class Identity(BaseModel):
    operator: str = Field(description="The name that the caller's flights are filed under.")
    scopes: list[Permission] = Field(description="What the caller may do.")
    time_s: float = Field(description="The server's clock, in POSIX seconds.")


@router.get("/reservations", response_model=FeaturePage, response_class=GeoJson)
def search_reservations(
    filters: Annotated[ReservationFilters, Query()], request: Request, core: Services, caller: Who
) -> Response:
    """Your reservations, or everyone's with the scope hexlane.read_all. Newest first."""
    search = Reservations(core.grid, filters.to_search(), filters.shape, caller, core.clock())
    features, cursor = search.page(core.store, filters.cursor, filters.limit)
    href = str(request.url.include_query_params(cursor=cursor))
    links = [] if cursor is None else [{"rel": "next", "type": GeoJson.media_type, "href": href}]
    paging = {"next_cursor": cursor, "links": links}
    return GeoJson({"type": "FeatureCollection", "features": features} | paging)


@router.get("/occupancy", response_model=FeatureCollection, response_class=GeoJson)
def sum_occupancy(
    filters: Annotated[OccupancyFilters, Query()], core: Services, caller: Who
) -> Response:
    """The reservations that you may read, summed by H3 cell."""
    grid = core.grid
    resolution = grid.h3_resolution - 2 if filters.resolution is None else filters.resolution
    features = occupancy(core.store, grid, filters.to_search(), resolution, caller, core.clock())
    return GeoJson({"type": "FeatureCollection", "features": features})


@router.get("/statistics", response_model=Statistics)
def sum_decisions(
    core: Services,
    caller: Who,
    start: Annotated[Instant | None, Query(description="By default, 24 intervals back.")] = None,
    end: Annotated[Instant | None, Query(description="By default, this interval's end.")] = None,
    interval_s: Annotated[int, Query(ge=1, le=31 * DAY_S)] = 3600,
    operator: Name | None = None,
) -> Response:
    """Acceptance, reasons for refusal and delay, by when each request was decided."""
    end_s = end.timestamp() if end else (math.floor(core.clock() / interval_s) + 1) * interval_s
    start_s = start.timestamp() if start else max(end_s - 24 * interval_s, 0)
    period = Period(start_s, end_s, interval_s)
    return Json(decisions.statistics(core.store, period, operator, caller))


@router.get("/rejections", response_model=EventPage)
def list_rejections(
    core: Services,
    caller: Who,
    since: Annotated[Instant | None, Query(description="By default, a day ago.")] = None,
    operator: Name | None = None,
    cursor: Cursor = None,
    limit: Limit = 100,
) -> Response:
    """Refused requests, each with what blocked it and the suggestion made. Newest first."""
    since_s = since.timestamp() if since else core.clock() - DAY_S
    return Json(decisions.rejections(core.store, operator, since_s, caller, cursor, limit))


@router.get(
    "/operational-intents/{intent_id}/history", response_model=EventPage, responses=problems(404)
)
def read_history(
    intent_id: UUID, core: Services, caller: Who, cursor: Cursor = None, limit: Limit = 1000
) -> Response:
    """Every decision about the flight. Oldest first."""
    return Json(decisions.history(core.store, intent_id, caller, cursor, limit))


@router.get("/me")
async def read_identity(core: Services, caller: Who) -> Identity:
    """Whom the token names, and what it allows."""
    scopes = list(filter(caller.has, Permission))
    return Identity(operator=caller.operator, scopes=scopes, time_s=core.clock())
