"""A file's zones as rows: all of an import's heavy work. It loads no database library."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from app.airspace.volumes import Volume
from app.airspace.zones import Zone, ZoneVolume
from app.formats.text import UnreadableFile
from app.formats.zones.documents import open_file
from app.formats.zones.feed import read_zones
from app.formats.zones.published import Defaults, PublishedZone, Rule
from app.services.elevation.datum import Datum
from app.services.elevation.geoid import Geoid
from app.services.zones.limits import ZoneLimits
from app.store import zone_rows

MAX_FEED_VERTICES = 3_000_000
MAX_FEED_VOLUMES = 200_000


@dataclass(frozen=True)
class Task:
    """`share` is which of so many equal parts of the file's zones to read, counted from 0."""

    data: bytes
    defaults: Defaults
    skip_unreadable: bool
    fields: tuple[str, ...]
    ground_elevation_m: float | None
    now_s: float
    share: tuple[int, int] = (0, 1)


class ReadZone(NamedTuple):
    """`published` comes without its rules, which have become `parts`."""

    published: PublishedZone
    parts: list[tuple[Zone, zone_rows.Rows]]


class Share(NamedTuple):
    zones: list[ReadZone]
    warnings: list[str]
    is_partial: bool
    volumes: int
    vertices: int


def read_share(task: Task, datum: Datum) -> Share:
    """Raises UnreadableFile or a Refusal."""
    packer, zones = _Packer(ZoneLimits(datum, task.ground_elevation_m)), []
    warnings: list[str] = []
    documents = open_file(task.data, warnings)
    for zone in read_zones(documents, task.defaults, task.skip_unreadable, task.fields, task.share):
        parts = [packer.pack(zone, rule) for rule in zone.rules]
        ends_s = [period.end_s for rule in zone.rules for period in rule.periods]
        if ends_s and max(ends_s) < task.now_s:
            zone.notes.append("It has ended, and restricts nothing now.")
        zones.append(ReadZone(replace(zone, rules=[]), parts))
    is_partial = any(document.missing for document in documents)
    return Share(zones, warnings, is_partial, packer.volumes, packer.vertices)


def read_share_apart(
    task: Task, paths: tuple[Path | None, Path | None], geoid: Geoid | None
) -> Share:
    """In another process. It is sent the geoid, so that it loads GDAL only for terrain."""
    datum = Datum(*paths) if paths[0] else Datum()
    datum.geoid = geoid
    return read_share(task, datum)


def check_size(volumes: int, vertices: int) -> None:
    if volumes > MAX_FEED_VOLUMES or vertices > MAX_FEED_VERTICES:
        raise UnreadableFile(
            "too_large",
            f"The file makes more than {MAX_FEED_VOLUMES} volumes or {MAX_FEED_VERTICES} "
            "vertices: split it into several sources.",
        )


class _Packer:
    """Counts as it goes, because each period repeats every layer of its zone."""

    def __init__(self, limits: ZoneLimits) -> None:
        self._limits, self.volumes, self.vertices = limits, 0, 0

    def pack(self, zone: PublishedZone, rule: Rule) -> tuple[Zone, zone_rows.Rows]:
        parts = []
        for layer in rule.layers:
            limits_m = self._limits.of(layer, zone.notes)
            for period in rule.periods:
                volume = Volume(layer.outline, *limits_m, period.start_s, period.end_s)
                self.volumes += 1
                self.vertices += volume.vertex_count
                check_size(self.volumes, self.vertices)
                parts.append(ZoneVolume(volume, period.schedule))
        header = Zone(str(zone.name), (), rule.restriction, zone.identifier, zone.message)
        return header, zone_rows.pack(parts)
