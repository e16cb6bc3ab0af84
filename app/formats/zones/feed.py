"""A whole geozone file, zone by zone."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache

from app.formats.field_names import missing_field, read_mapping
from app.formats.text import UnreadableFile, quoted
from app.formats.zones.documents import open_file
from app.formats.zones.entries import Entry
from app.formats.zones.fields import Fields, keyword
from app.formats.zones.published import Defaults, Document, Drawn, NotAZone, PublishedZone
from app.formats.zones.publishers import MEANINGS, unnested
from app.formats.zones.shapes import Shapes


def read_feed(
    data: bytes,
    defaults: Defaults,
    warnings: list[str],
    skip_unreadable: bool = False,
    fields: Sequence[str] = (),
) -> Iterator[PublishedZone]:
    """Every zone, in file order. Raises UnreadableFile, and adds to `warnings` about the file.

    `fields` are the user's `MEANING=NAME` pairs.
    """
    yield from read_zones(open_file(data, warnings), defaults, skip_unreadable, fields)


def read_zones(
    documents: Sequence[Document],
    defaults: Defaults,
    skip_unreadable: bool,
    fields: Sequence[str],
    share: tuple[int, int] = (0, 1),
) -> Iterator[PublishedZone]:
    """`share` is which of so many equal parts of the entries to read, counted from 0."""
    mapping, shapes_in = read_mapping(fields, MEANINGS), cache(Shapes)
    entries = [(written, document) for document in documents for written in document.entries]
    _check_mapped(mapping, [written for written, _ in entries])
    first, last = (len(entries) * index // share[1] for index in (share[0], share[0] + 1))
    for number, (written, document) in enumerate(entries[first:last], first + 1):
        zone, shapes = PublishedZone(document.format, None, None), shapes_in(document.crs)
        try:
            entry = Entry(written, shapes, defaults, document.format, mapping)
            zone = entry.zone
            zone.rules = entry.read_rules()
        except NotAZone as reason:
            zone.skipped = str(reason)
        except (ValueError, UnreadableFile) as error:
            fault = str(error).rstrip(".")
            if not skip_unreadable:
                label = f"Zone {number} ({quoted(zone.name)})" if zone.name else f"Zone {number}"
                cause = f"{label}: {fault}. With skip_unreadable, the other zones are imported."
                raise UnreadableFile("bad_zone", cause, parameter="skip_unreadable") from error
            zone.skipped = f"It cannot be read: {fault}."
        if zone.rules and not zone.name:
            centre = zone.rules[0].layers[0].outline.centre
            zone.name = f"Zone at {centre.lat:.4f}, {centre.lng:.4f}"
        zone.name = zone.name or f"Zone {number}"
        yield zone


def _check_mapped(mapping: Mapping[str, str], entries: Sequence[object]) -> None:
    """A name that no entry has, not even without a value, is a slip of the hand."""
    lacking = set(mapping.values())
    present: dict[str, str] = {}
    for written in entries:
        if not lacking:
            return
        own = written.properties if isinstance(written, Drawn) else written
        if isinstance(own, dict) and not isinstance(written, Drawn):
            own = Fields(own).get("properties", "attributes") or own
        if isinstance(own, dict):
            present |= {keyword(name): name for name in own}
            fields = unnested(Fields(own))
            lacking = {n for n in lacking if keyword(n) not in present and not fields.reaches(n)}
    if lacking and entries:
        raise missing_field(min(lacking), present.values())
