"""Finding what other USSs hold: references from the DSS, then details from their managers."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar
from uuid import UUID

from app.airspace.grid import Grid
from app.airspace.intent import State
from app.airspace.snapshot import Scope
from app.airspace.volumes import Volume
from app.astm.client.dss import DssClient
from app.astm.client.peers import PeerClient, Unreachable
from app.astm.federation.neighbours import Neighbours, is_current
from app.astm.federation.tiles import close_tiles, search_tiles
from app.astm.routing import Clash
from app.astm.wire import INTENT, Entity, Kind, Reference, decode, endpoint, parse
from app.services.admission.federation import Key
from app.services.errors import Malformed, Unavailable
from app.store.database import Store
from app.store.f3548 import peers, pending, publications
from app.store.f3548.peers import PeerEntity

Listed = tuple[Kind, Reference]
A = TypeVar("A")
R = TypeVar("R")

_CALLS_AT_ONCE = 8
# A USS learns its new OVN from the DSS, so it serves a version a moment after it is listed.
_PAUSES_FOR_A_NEW_VERSION_S = (0.05, 0.15, 0.4, 0.8)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Unknown:
    """Something is listed, and we cannot tell where it is."""

    listed: Listed
    refusal: Unavailable


class Discovery:
    def __init__(
        self,
        store: Store,
        grid: Grid,
        dss: DssClient,
        peer_client: PeerClient,
        base_url: str,
        kinds: Sequence[Kind],
    ) -> None:
        self._store, self._grid, self._dss, self._peers = store, grid, dss, peer_client
        self._base_url, self._kinds = base_url, kinds
        self._neighbours = Neighbours(store, grid)

    def discover(self, extents: Sequence[Volume | Scope]) -> Key:
        wanted = [extent for extent in extents if isinstance(extent, Volume)]
        areas: list[Scope | list[Volume]] = [e for e in extents if isinstance(e, Scope)]
        areas += [wanted] if wanted else []
        tiles = [tile for area in areas for tile in search_tiles(area, self._grid)]
        with self._store.transaction() as tx:
            remembered = {entity for tile in tiles for entity in peers.meeting(tx, tile)}
        listed = self._search(self._kinds, tiles)
        unlisted = [entity for entity in remembered if entity.id not in listed]
        moved = filter(None, _each(self._trace, unlisted))
        key, unknown = self._obtain([*listed.values(), *moved], refresh=False)
        if unknown and wanted:
            kinds = list({entity.listed[0] for entity in unknown})
            near = self._search(kinds, close_tiles(wanted))
            _refuse_for([entity for entity in unknown if entity.listed[1].id in near])
        return key

    def complete(self, missing: Sequence[Listed]) -> Key:
        """The OVNs that the DSS found wanting in a key, with their details asked for afresh."""
        key, unknown = self._obtain(missing, refresh=True)
        _refuse_for(unknown)
        return key

    def _search(self, kinds: Iterable[Kind], tiles: Sequence[Volume]) -> dict[UUID, Listed]:
        searches = [(kind, tile) for kind in kinds for tile in tiles]
        results = _each(lambda search: self._dss.query(*search), searches)
        return {
            reference.id: (kind, reference)
            for (kind, _), references in zip(searches, results, strict=True)
            for reference in references
        }

    def _trace(self, entity: PeerEntity) -> Listed | None:
        """Where an entity has gone that is no longer listed where we have it."""
        for kind in self._kinds:
            if kind.holder is entity.kind and (
                reference := self._dss.get(kind, entity.id, kind.read_scope)
            ):
                return kind, reference
        self._neighbours.forget(entity)
        return None

    def _obtain(self, listed: Sequence[Listed], refresh: bool) -> tuple[Key, list[_Unknown]]:
        if not listed:
            return Key(), []
        ids = [reference.id for _, reference in listed]
        with self._store.transaction() as tx:
            known, local = peers.get_many(tx, ids), peers.our_own(tx, ids)
        key: set[str] = set()
        ours, wanted = [], []
        for kind, reference in listed:
            ovn, entity = reference.known_ovn, known.get(reference.id)
            if ovn and (reference.id in local or reference.uss_base_url == self._base_url):
                key.add(ovn)
                ours += [reference] if kind is INTENT else []
            elif entity and not refresh and is_current(entity, kind, reference):
                key.add(entity.ovn)
            else:
                wanted.append((kind, reference))
        self._audit(ours)
        outcomes = _each(lambda item: self._learn(*item, known.get(item[1].id)), wanted)
        key.update(outcome for outcome in outcomes if isinstance(outcome, str))
        return Key(key), [outcome for outcome in outcomes if isinstance(outcome, _Unknown)]

    def _audit(self, ours: Sequence[Reference]) -> None:
        """A write that reached the DSS after we had given it up shows as a version too new."""
        if ours:
            with self._store.transaction() as tx:
                recorded = publications.reference_versions(tx, [r.id for r in ours])
                pending.doubt(tx, [r.id for r in ours if r.version > recorded.get(r.id, -1)])

    def _learn(
        self, kind: Kind, reference: Reference, known: PeerEntity | None
    ) -> str | _Unknown | None:
        """The OVN of its details, now in the store. None when no key needs one."""
        try:
            entity = self._fetch(kind, reference)
            if entity:
                return self._neighbours.take_answer(kind, entity, known)
            if known:
                self._neighbours.forget(known)
            return None
        except Unreachable as error:
            cause = str(error)
        except (Malformed, Clash) as error:
            cause = f"gave details that cannot be used ({error})"
        log.warning("no details of %s: %s %s", reference.id, reference.manager, cause)

        code = "peer_unavailable"
        if kind is INTENT and reference.uss_availability == "Down":
            ovn = self._neighbours.rank_as_down(reference, known)
            if ovn or reference.state == State.ACCEPTED.value:
                return ovn
            code, cause = "peer_down", "is down, with a flight in the air"
        detail = f"The airspace is not known: the USS {reference.manager!r} holds some and {cause}."
        return _Unknown((kind, reference), Unavailable(code, detail))

    def _fetch(self, kind: Kind, reference: Reference) -> Entity | None:
        """None when it has left the DSS since it was listed."""
        target = endpoint(kind.details, entityid=reference.id)
        for pause_s in (*_PAUSES_FOR_A_NEW_VERSION_S, 0):
            status, body = self._peers.call(reference.uss_base_url, target, kind.read_scope)
            if status not in (200, 404):
                raise Unreachable(f"answered {status}")
            if status == 200:
                entity = parse(Entity, decode(body).get(kind.noun))
                served = entity.reference
                if (served.id, served.manager) != (reference.id, reference.manager):
                    raise Unreachable("gave the details of something else")
                if served.version >= reference.version:
                    return entity
            if not (current := self._dss.get(kind, reference.id, kind.read_scope)):
                return None
            reference = current
            time.sleep(pause_s)
        raise Unreachable("does not serve the version that the DSS lists")


def _refuse_for(unknown: Sequence[_Unknown]) -> None:
    if unknown:
        raise unknown[0].refusal


def _each(work: Callable[[A], R], items: Sequence[A]) -> list[R]:
    """Side by side. After a failure, what has not begun is dropped."""
    if len(items) < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(_CALLS_AT_ONCE) as pool:
        return list(pool.map(work, items))
