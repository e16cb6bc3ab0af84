"""What replanning asks a `PlannerPool` to run. As in `planner_calls`, the imports happen there."""

import pickle
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from app.airspace.snapshot import Snapshot
from app.airspace.volumes import Volume
from app.planners.flight import Flight, NoPlan, Plan
from app.planners.replanning.progress import Situation

if TYPE_CHECKING:
    from app.planners.replanning.chart import Chart


class Kept(NamedTuple):
    """A flight's chart and its searches, packed, so that any planner's process can repair them."""

    chart: bytes
    reach_m: float


def from_the_ground(
    flight: Flight, snapshot: Snapshot, kept: Kept | None, time_limit_s: float
) -> tuple[Plan | NoPlan, Kept]:
    from app.planners.replanning import planner

    chart = _chart_for(snapshot, kept)
    return planner.from_the_ground(flight, snapshot, chart, time_limit_s), _packed(chart)


def in_the_air(
    situation: Situation,
    snapshot: Snapshot,
    upon_it: Collection[Volume],
    kept: Kept | None,
    time_limit_s: float,
) -> tuple[Plan | NoPlan, Kept]:
    from app.planners.replanning import planner

    chart = _chart_for(snapshot, kept)
    return planner.in_the_air(situation, snapshot, upon_it, chart, time_limit_s), _packed(chart)


def _chart_for(snapshot: Snapshot, kept: Kept | None) -> "Chart":
    from app.planners.replanning.chart import Chart

    chart: Chart | None = pickle.loads(kept.chart) if kept else None
    return chart if chart and chart.suits(snapshot.scope) else Chart(snapshot.scope, snapshot.grid)


def _packed(chart: "Chart") -> Kept:
    return Kept(pickle.dumps(chart), chart.reach_m)
