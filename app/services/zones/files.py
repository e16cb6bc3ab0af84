"""Turns a geozone file into rows that are ready to store: all of an import's heavy work."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from app.airspace.altitudes import FOOT_M, AltitudeReference
from app.airspace.volumes import Volume
from app.airspace.zones import Restriction, Zone, ZoneVolume
from app.formats.text import UnreadableFile, quoted
from app.formats.volume4d import Name
from app.formats.zones.documents import is_packed, open_file
from app.formats.zones.feed import read_zones
from app.formats.zones.published import Defaults, PublishedZone, Rule, ZoneFormat
from app.formats.zones.publishers import MEANINGS
from app.services.elevation.datum import Datum
from app.services.errors import Throttled, TooLarge
from app.services.planning.pool import when_parent_dies
from app.services.zones.limits import ZoneLimits
from app.store.reservations import volumes

MAX_FEED_VERTICES = 3_000_000
MAX_FEED_VOLUMES = 200_000
# A larger file is read in a process of its own, since Python runs one thread at a time.
_LARGEST_IN_THREAD_BYTES = 100_000
_TIME_LIMIT_S = 300
_NAMED_ZONES, _MOST_WARNINGS = 3, 100
_one_large_file = threading.Lock()


class ImportOptions(BaseModel, extra="forbid", frozen=True):
    source: Name | None = Field(
        None, description="Importing a source again replaces it. By default, a hash of the file."
    )
    dry_run: bool = Field(False, description="Only show what would change.")
    restriction: Restriction | None = Field(None, description="For zones that state none.")
    altitude_reference: Literal["W84", "AMSL", "AGL"] | None = Field(
        None, description="For limits that state none."
    )
    altitude_unit: Literal["m", "ft"] | None = Field(
        None, description="For limits that state none."
    )
    ground_elevation_m: Annotated[float, Field(ge=-500, le=9_000)] | None = Field(
        None, description="AMSL; level ground for AGL limits, in place of the server's terrain."
    )
    skip_unreadable: bool = Field(False, description="Import the rest if a zone cannot be read.")
    allow_empty: bool = Field(False, description="Let a file without zones lift the source.")
    allow_removals: bool = Field(
        False, description="Let the file lift more than a fifth of its source's zones."
    )
    field: tuple[Name, ...] = Field(
        (),
        max_length=len(MEANINGS),
        description="Says what a field of the file means, as `MEANING=NAME`; may be repeated. "
        f"The meanings are {', '.join(MEANINGS)}.",
    )

    @property
    def defaults(self) -> Defaults:
        reference = AltitudeReference(self.altitude_reference) if self.altitude_reference else None
        unit_m = {"m": 1, "ft": FOOT_M, None: None}[self.altitude_unit]
        return Defaults(self.restriction, reference, unit_m)


@dataclass(frozen=True)
class PackedZone:
    """A zone whose own `volumes` are empty, because they are `packed`."""

    zone: Zone
    packed: volumes.Packed


@dataclass(frozen=True)
class FileZone:
    """An entry of the file: a constraint for each of its restrictions, or none if skipped."""

    name: str
    identifier: str | None
    parts: list[PackedZone]


@dataclass
class ZoneFile:
    """`is_partial` if it shows that it holds only some of its feed's zones."""

    format: ZoneFormat | None = None
    zones: list[FileZone] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_partial: bool = False


def read_zone_file(data: bytes, options: ImportOptions, datum: Datum, now_s: float) -> ZoneFile:
    """Raises UnreadableFile or a Refusal."""
    if len(data) <= _LARGEST_IN_THREAD_BYTES and not is_packed(data):
        return _read(data, options, datum, now_s)
    if not _one_large_file.acquire(timeout=30):
        raise Throttled("import_in_progress", "Another large file is being read.")
    try:
        with multiprocessing.get_context("spawn").Pool(1, _become_reader) as pool:
            job = pool.apply_async(_read_apart, (data, options, datum.paths, now_s))
            return job.get(_TIME_LIMIT_S)
    except multiprocessing.TimeoutError:
        detail = f"The file was not read within {_TIME_LIMIT_S} s: split it into several sources."
        raise TooLarge("too_large", detail) from None
    finally:
        _one_large_file.release()


def _become_reader() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    when_parent_dies(lambda: os._exit(1))


def _read_apart(
    data: bytes, options: ImportOptions, paths: tuple[Path | None, Path | None], now_s: float
) -> ZoneFile:
    # The process is short-lived, and the collector would walk millions of coordinates many times.
    gc.disable()
    return _read(data, options, Datum(*paths), now_s)


def _read(data: bytes, options: ImportOptions, datum: Datum, now_s: float) -> ZoneFile:
    file, packer = ZoneFile(), _Packer(ZoneLimits(datum, options.ground_elevation_m))
    formats: Counter[ZoneFormat] = Counter()
    noted: dict[str, list[str]] = defaultdict(list)
    skipped: dict[str, list[str]] = defaultdict(list)
    unread: dict[str, list[str]] = defaultdict(list)
    documents = open_file(data, file.warnings)
    file.is_partial = any(document.missing for document in documents)
    for zone in read_zones(documents, options.defaults, options.skip_unreadable, options.field):
        name = str(zone.name)
        parts = [packer.pack(zone, rule) for rule in zone.rules]
        file.zones.append(FileZone(name, zone.identifier, parts))
        formats[zone.format] += 1
        for field_name in zone.unread:
            unread[field_name].append(name)
        if zone.skipped:
            skipped[f"Not imported. {zone.skipped}"].append(name)
            continue
        if all(period.end_s < now_s for rule in zone.rules for period in rule.periods):
            zone.notes.append("It has ended, and restricts nothing now.")
        for note in dict.fromkeys(zone.notes):
            noted[note].append(name)
    file.format = max(formats, key=formats.__getitem__, default=None)
    file.warnings += _unread_warnings(unread)
    file.warnings += [f"{_listed(names)}: {note}" for note, names in (skipped | noted).items()]
    if (more := len(file.warnings) - _MOST_WARNINGS) > 0:
        file.warnings[_MOST_WARNINGS:] = [f"And {more} more warnings."]
    return file


def _unread_warnings(zones_by_field: dict[str, list[str]]) -> Iterator[str]:
    fields_by_zones: dict[str, list[str]] = defaultdict(list)
    for name, zones in zones_by_field.items():
        fields_by_zones[_listed(zones)].append(quoted(name))
    for zones_text, names in fields_by_zones.items():
        yield (
            f"{zones_text}: These fields may hold a limit, a size or a time, and are not used: "
            f"{', '.join(names[:_MOST_WARNINGS])}. The parameter field says what a field means, "
            "as in upper_limit=NAME."
        )


def _listed(names: list[str]) -> str:
    shown = list(dict.fromkeys(names))[:_NAMED_ZONES]
    more = len(names) - len(shown)
    return ", ".join(map(quoted, shown)) + (f" and {more} more" if more else "")


class _Packer:
    """Counts as it goes, because each period repeats every layer of its zone."""

    def __init__(self, limits: ZoneLimits) -> None:
        self._limits, self._volumes, self._vertices = limits, 0, 0

    def pack(self, zone: PublishedZone, rule: Rule) -> PackedZone:
        parts = []
        for layer in rule.layers:
            limits_m = self._limits.of(layer, zone.notes)
            for period in rule.periods:
                volume = Volume(layer.outline, *limits_m, period.start_s, period.end_s)
                self._count(volume)
                parts.append(ZoneVolume(volume, period.schedule))
        header = Zone(str(zone.name), (), rule.restriction, zone.identifier, zone.message)
        return PackedZone(header, volumes.pack(parts))

    def _count(self, volume: Volume) -> None:
        outline = volume.outline
        self._volumes += 1
        polygon = outline.polygon()
        self._vertices += sum(map(len, (polygon.ring, *polygon.holes)))
        if self._volumes > MAX_FEED_VOLUMES or self._vertices > MAX_FEED_VERTICES:
            raise UnreadableFile(
                "too_large",
                f"The file makes more than {MAX_FEED_VOLUMES} volumes or {MAX_FEED_VERTICES} "
                "vertices: split it into several sources.",
            )
