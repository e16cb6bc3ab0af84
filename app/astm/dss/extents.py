"""Where something is, as coarsely as a DSS knows it.

The matching is coarse on purpose: flights that merely pass close by should hear of each other.
"""

from collections.abc import Sequence

from app.airspace.geodesy import LocalPlane
from app.airspace.grid import cells_around
from app.airspace.volumes import Volume
from app.services.errors import TooLarge
from app.store.f3548.dss import Extent

# Cells of about 0.7 km², and the same limit on one outline as InterUSS's DSS.
_RESOLUTION = 8
_LARGEST_OUTLINE_KM2 = 2_500
_LONGEST_SPAN_KM = 500
_LARGEST_SUM_KM2 = 250_000


def extent_of(volumes: Sequence[Volume]) -> Extent:
    shapes, searched_km2 = [], 0.0
    for outline in {volume.outline for volume in volumes}:
        centre = outline.centre
        plane = LocalPlane(centre.lat, centre.lng)
        shape = outline.on(plane)
        west, south, east, north = shape.bounds
        if (
            shape.area > _LARGEST_OUTLINE_KM2 * 1e6
            or max(east - west, north - south) > _LONGEST_SPAN_KM * 1e3
        ):
            raise TooLarge(
                "area_too_large",
                f"An outline may cover {_LARGEST_OUTLINE_KM2} km² and span {_LONGEST_SPAN_KM} km.",
            )
        if (searched_km2 := searched_km2 + shape.envelope.area / 1e6) > _LARGEST_SUM_KM2:
            detail = f"The outlines' bounding boxes may cover {_LARGEST_SUM_KM2} km² in all."
            raise TooLarge("area_too_large", detail)
        shapes.append((shape, plane))
    return Extent(
        frozenset(cell for area in shapes for cell in cells_around(*area, _RESOLUTION).tolist()),
        min(volume.lower_m for volume in volumes),
        max(volume.upper_m for volume in volumes),
        min(volume.start_s for volume in volumes),
        max(volume.end_s for volume in volumes),
    )
