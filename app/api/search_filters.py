"""The query parameters that say where, when and whose."""

import math
from typing import Annotated, Self
from uuid import UUID

from pydantic import Field, PrivateAttr, model_validator
from shapely.geometry.base import BaseGeometry

from app.airspace.conflicts import HolderKind
from app.airspace.grid import text_to_cell
from app.airspace.intent import State
from app.airspace.volumes import Polygon
from app.formats import map_shapes as shapes
from app.formats.volume4d import Instant, Name, Strict
from app.store.reservations.search import Search

Height = Annotated[float, Field(ge=-1e6, le=1e6, allow_inf_nan=False)]


class Filters(Strict):
    bbox: str | None = Field(
        None,
        max_length=200,
        description="`west,south,east,north`. West is above east across the antimeridian.",
    )
    polygon: str | None = Field(None, max_length=20_000, description="`lng,lat,lng,lat,…`")
    cell: str | None = Field(None, max_length=16, description="An H3 cell of any resolution.")
    start: Instant | None = None
    end: Instant | None = None
    min_alt_m: Height | None = Field(None, description="Above the WGS84 ellipsoid.")
    max_alt_m: Height | None = None
    kind: list[HolderKind] = Field([], description="By default, `intent` and `peer_intent`.")
    state: list[State] = Field([], description="By default, all but `Ended`.")
    operator: Name | None = None
    id: list[UUID] = Field([], max_length=200)
    _search: Search = PrivateAttr()

    @model_validator(mode="after")
    def _convert(self) -> Self:
        anything = Search()
        self._search = search = Search(
            self._area(),
            self.start.timestamp() if self.start else anything.start_s,
            self.end.timestamp() if self.end else anything.end_s,
            anything.lower_m if self.min_alt_m is None else self.min_alt_m,
            anything.upper_m if self.max_alt_m is None else self.max_alt_m,
            self.kind or anything.kinds,
            self.state or anything.states,
            self.operator,
            self.id,
            text_to_cell(self.cell) if self.cell else None,
        )
        if search.start_s > search.end_s:
            raise ValueError("start is after end")
        if search.lower_m > search.upper_m:
            raise ValueError("min_alt_m is above max_alt_m")
        return self

    def to_search(self) -> Search:
        return self._search

    def _area(self) -> BaseGeometry | None:
        readers = (self.bbox, _box), (self.polygon, _polygon), (self.cell, _cell)
        areas = [read(text) for text, read in readers if text]
        if len(areas) > 1:
            raise ValueError("give only one of bbox, polygon and cell")
        return areas[0] if areas else None


def _box(text: str) -> BaseGeometry:
    numbers = _numbers(text, "bbox")
    if len(numbers) != 4:
        raise ValueError("bbox is four numbers: west,south,east,north")
    west, south, east, north = numbers
    if not (abs(west) <= 180 and abs(east) <= 180 and -90 <= south <= north <= 90):
        raise ValueError("bbox needs longitudes within ±180, and south up to north within ±90")
    return shapes.box_shape(west, south, east, north)


def _polygon(text: str) -> BaseGeometry:
    numbers = _numbers(text, "polygon")
    if len(numbers) % 2:
        raise ValueError("polygon is pairs of numbers: lng,lat,lng,lat,…")
    ring = tuple(zip(numbers[1::2], numbers[::2], strict=True))
    return shapes.outline_shape(Polygon.checked(ring))


def _cell(text: str) -> BaseGeometry:
    try:
        return shapes.cell_shape(text_to_cell(text))
    except ValueError as error:
        raise ValueError("cell is not an H3 cell") from error


def _numbers(text: str, name: str) -> list[float]:
    try:
        numbers = list(map(float, text.split(",")))
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"{name} must be numbers with commas between them")
    return numbers
