"""What replanning asks a `PlannerPool` to run. As in `planning.calls`, the imports happen there."""

import pickle
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from app.airspace.snapshot import Snapshot
from app.airspace.volumes import Volume
from app.planners.flight import Flight, NoPlan, Plan
from app.planners.replanning.progress import Situation

if TYPE_CHECKING:
    from app.planners.replanning.search_area import SearchArea


class Kept(NamedTuple):
    """A flight's search area, packed, so that any planner's process can repair its searches."""

    chart: bytes
    reach_m: float


def from_the_ground(
    flight: Flight, snapshot: Snapshot, kept: Kept | None, time_limit_s: float
) -> tuple[Plan | NoPlan, Kept]:
    from app.planners.replanning import planner

    area = _area_for(snapshot, kept)
    return planner.from_the_ground(flight, snapshot, area, time_limit_s), _packed(area)


def in_the_air(
    situation: Situation,
    snapshot: Snapshot,
    upon_it: Collection[Volume],
    kept: Kept | None,
    time_limit_s: float,
) -> tuple[Plan | NoPlan, Kept]:
    from app.planners.replanning import planner

    area = _area_for(snapshot, kept)
    return planner.in_the_air(situation, snapshot, upon_it, area, time_limit_s), _packed(area)


def _area_for(snapshot: Snapshot, kept: Kept | None) -> "SearchArea":
    from app.planners.replanning.search_area import SearchArea

    area: SearchArea | None = pickle.loads(kept.chart) if kept else None
    return (
        area if area and area.suits(snapshot.scope) else SearchArea(snapshot.scope, snapshot.grid)
    )


def _packed(area: "SearchArea") -> Kept:
    return Kept(pickle.dumps(area), area.reach_m)
