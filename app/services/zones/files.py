"""Turns a geozone file into rows that are ready to store, and the warnings about them."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from app.airspace.altitudes import FOOT_M, AltitudeReference
from app.airspace.zones import Restriction, Zone
from app.formats.text import quoted
from app.formats.volume4d import Name
from app.formats.zones.documents import is_packed
from app.formats.zones.published import Defaults, ZoneFormat
from app.formats.zones.publishers import MEANINGS
from app.services.elevation.datum import Datum
from app.services.zones.packing import Share, Task, check_size, read_share, read_share_apart
from app.services.zones.processes import run_apart
from app.store.reservations import volumes

_LARGEST_IN_THREAD_BYTES, _LARGEST_IN_ONE_PROCESS_BYTES = 100_000, 4_000_000
# Each process parses the whole file, so more of them would only cost memory.
_MOST_PROCESSES = 2
_NAMED_ZONES, _MOST_WARNINGS = 3, 100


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
    choices = options.defaults, options.skip_unreadable, options.field, options.ground_elevation_m
    task = Task(data, *choices, now_s)
    if len(data) <= _LARGEST_IN_THREAD_BYTES and not is_packed(data):
        return _joined([read_share(task, datum)])
    is_large = len(data) > _LARGEST_IN_ONE_PROCESS_BYTES
    count = min(os.cpu_count() or 1, _MOST_PROCESSES) if is_large else 1
    tasks = [replace(task, share=(index, count)) for index in range(count)]
    return _joined(
        run_apart([partial(read_share_apart, t, datum.paths, datum.geoid) for t in tasks])
    )


def _joined(shares: list[Share]) -> ZoneFile:
    check_size(sum(share.volumes for share in shares), sum(share.vertices for share in shares))
    file = ZoneFile(warnings=shares[0].warnings, is_partial=shares[0].is_partial)
    formats: Counter[ZoneFormat] = Counter()
    noted: dict[str, list[str]] = defaultdict(list)
    skipped: dict[str, list[str]] = defaultdict(list)
    unread: dict[str, list[str]] = defaultdict(list)
    for zone, parts in (read for share in shares for read in share.zones):
        name = str(zone.name)
        packed = [PackedZone(header, volumes.Packed(*rows)) for header, rows in parts]
        file.zones.append(FileZone(name, zone.identifier, packed))
        formats[zone.format] += 1
        for field_name in zone.unread:
            unread[field_name].append(name)
        if zone.skipped:
            skipped[f"Not imported. {zone.skipped}"].append(name)
            continue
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
