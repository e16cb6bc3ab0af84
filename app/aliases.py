"""Keeps the import paths and names of earlier releases working. The project itself uses none."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_HOLDS = "app.airspace.lifecycle.holds"

# A module's old path gives its path today. `module:name` and `module:Class.member`, under today's
# path and class, give the new name in the same place, or `module:name` for one that has moved.
ALIASES = {
    "app.astm.federation.courier": "app.astm.federation.notifier",
    "app.astm.federation.link": "app.astm.federation.connection",
    "app.astm.federation.turns": "app.astm.federation.write_queue",
    "app.planners.arrival.sky": "app.planners.arrival.airspace",
    "app.planners.cruise": "app.planners.motion.cruise",
    "app.planners.energy": "app.planners.motion.energy",
    "app.planners.flyable": "app.planners.motion.flyable",
    "app.planners.hexgrid.sky": "app.planners.hexgrid.prisms",
    "app.planners.impossible": "app.planners.motion.infeasible",
    "app.planners.places": "app.planners.geometry.complex_plane",
    "app.planners.profile": "app.planners.motion.profile",
    "app.planners.replanning.chart": "app.planners.replanning.search_area",
    "app.planners.slack": "app.planners.motion.slack",
    "app.planners.terrain": "app.planners.motion.terrain",
    "app.planners.visibility": "app.planners.geometry.visibility",
    "app.services.batches.pencil": "app.services.batches.provisional",
    "app.services.conformance": "app.services.lifecycle.conformance",
    "app.services.constraints": "app.services.zones.constraints",
    "app.services.coordination": "app.services.admission.coordination",
    "app.services.datum": "app.services.elevation.datum",
    "app.services.decisions": "app.services.queries.decisions",
    "app.services.drafts": "app.services.requests.drafts",
    "app.services.federation": "app.services.admission.federation",
    "app.services.feed": "app.services.queries.feed",
    "app.services.flights": "app.services.requests.flights",
    "app.services.geoid": "app.services.elevation.geoid",
    "app.services.heights": "app.services.requests.heights",
    "app.services.ledger": "app.services.admission.reserving",
    "app.services.navigator": "app.services.planning.route_search",
    "app.services.occupancy": "app.services.queries.occupancy",
    "app.services.peer_airspace": "app.services.admission.peer_airspace",
    "app.services.planner_calls": "app.services.planning.calls",
    "app.services.planner_parent": "app.services.planning.parent",
    "app.services.planner_pool": "app.services.planning.pool",
    "app.services.rasters": "app.services.elevation.rasters",
    "app.services.rejections": "app.services.filing.refusals",
    "app.services.replanning.pilot": "app.services.replanning.search",
    "app.services.reservations": "app.services.queries.reservations",
    "app.services.route_files": "app.services.filing.route_files",
    "app.services.scopes": "app.planners.scopes",
    "app.services.what_if": "app.services.filing.what_if",
    "app.services.zone_files": "app.services.zones.files",
    "app.services.zone_imports": "app.services.zones.imports",
    "app.services.zone_limits": "app.services.zones.limits",
    "app.store.airspace": "app.store.reservations.airspace",
    "app.store.backup": "app.store.postgres.backup",
    "app.store.batches": "app.store.flights.batches",
    "app.store.binaries": "app.store.postgres.binaries",
    "app.store.cluster": "app.store.postgres.cluster",
    "app.store.constraints": "app.store.zones",
    "app.store.dss": "app.store.f3548.dss",
    "app.store.events": "app.store.history.events",
    "app.store.exchange_reports": "app.store.f3548.exchange_reports",
    "app.store.feed": "app.store.history.feed",
    "app.store.intents": "app.store.flights.intents",
    "app.store.locks": "app.store.reservations.locks",
    "app.store.marks": "app.store.reservations.overlaps",
    "app.store.outbox": "app.store.f3548.outbox",
    "app.store.peers": "app.store.f3548.peers",
    "app.store.pending": "app.store.f3548.pending",
    "app.store.positions": "app.store.flights.positions",
    "app.store.publications": "app.store.f3548.publications",
    "app.store.questions": "app.store.scalar_reads",
    "app.store.replans": "app.store.flights.replans",
    "app.store.search": "app.store.reservations.search",
    "app.store.totals": "app.store.history.totals",
    "app.store.user_notifications": "app.store.history.user_notifications",
    "app.store.volumes": "app.store.reservations.volumes",
    "app.store.voxels": "app.store.reservations.voxels",
    "app.astm.federation.connection:Link": "DssConnection",
    "app.astm.federation.notifier:Courier": "Notifier",
    "app.astm.federation.write_queue:Turns": "WriteQueue",
    "app.planners.arrival.airspace:Sky": "PlaneAirspace",
    "app.planners.arrival.projection:empty_sky_of": "empty_airspace_of",
    "app.planners.arrival.projection:sky_of": "airspace_of",
    "app.planners.hexgrid.prisms:Sky": "Prisms",
    "app.planners.replanning.search_area:Chart": "SearchArea",
    "app.services.admission.reserving:lock": "app.services.admission.locking:lock",
    "app.services.admission:Sky": "AirspaceReader",
    "app.services.admission:Admission.sky": "reader",
    "app.services.batches.arranging:Arranging.sky": "reader",
    "app.planners.motion.cruise:soonest_clear": "app.planners.delays:soonest_clear",
    "app.services.batches.provisional:PencilledSky": "ProvisionalAirspace",
    "app.services.batches.provisional:ProvisionalAirspace.pencilled": "flights",
    "app.services.core:Core.navigator": "route_search",
    "app.services.lifecycle.conformance:Conformance.give_up_on_strays": "watch",
    "app.services.lifecycle:OFF_NOMINAL_DURATION_S": f"{_HOLDS}:OFF_NOMINAL_DURATION_S",
    "app.services.lifecycle:OFF_NOMINAL_HEIGHT_M": f"{_HOLDS}:OFF_NOMINAL_HEIGHT_M",
    "app.services.lifecycle:OFF_NOMINAL_RADIUS_M": f"{_HOLDS}:OFF_NOMINAL_RADIUS_M",
    "app.services.lifecycle:off_nominal_volume": f"{_HOLDS}:off_nominal_volume",
    "app.services.planning.route_search:Navigator": "RouteSearch",
    "app.services.replanning.replanner:Replanner.pilot": "search",
    "app.services.replanning.search:KeptCharts": "SearchCache",
    "app.services.replanning.search:Pilot": "ReplanSearch",
    "app.services.replanning.search:ReplanSearch.charts": "cache",
    "app.store.scalar_reads:Question": "ScalarRead",
    "app.store.scalar_reads:ScalarRead.ask": "fetch",
    "app.store.scalar_reads:ask_both": "read_both",
}


def install() -> None:
    sys.meta_path.insert(0, _Finder())


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in ALIASES:
            return _old_path_spec(name)
        if not (name.startswith("app.") and _old_names_in(name)):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
        return spec


def _old_path_spec(name: str) -> ModuleSpec | None:
    package = import_module(ALIASES[name].rpartition(".")[0])
    spec = PathFinder.find_spec(ALIASES[name], package.__path__)
    if spec is None or spec.origin is None:
        return None
    # The loader knows the new file, so that `python -m` runs it under the old path too.
    return ModuleSpec(name, _OldPath(name, spec.origin), origin=spec.origin)


class _OldPath(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        sys.modules[self.name] = import_module(ALIASES[self.name])


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        for old, new in _old_names_in(self.name).items():
            owner, _, member = old.rpartition(".")
            if owner:
                setattr(getattr(module, owner), member, _OldMember(new))
        vars(module)["__getattr__"] = partial(_by_old_name, module)


class _OldMember:
    def __init__(self, new_name: str) -> None:
        self._new_name = new_name

    def __get__(self, instance: object, owner: type) -> Any:
        return getattr(owner if instance is None else instance, self._new_name, self)

    def __set__(self, instance: object, value: object) -> None:
        setattr(instance, self._new_name, value)


def _by_old_name(module: ModuleType, name: str) -> Any:
    if (new := _old_names_in(module.__name__).get(name)) is None:
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
    return resolve_name(new) if ":" in new else getattr(module, new)


def _old_names_in(module: str) -> dict[str, str]:
    prefix = f"{module}:"
    return {old.removeprefix(prefix): new for old, new in ALIASES.items() if old.startswith(prefix)}
