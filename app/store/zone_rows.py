"""The rows of a zone's volumes, made from arrays where its outlines have them."""

import hashlib
import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import orjson

from app.airspace.arrays import Floats
from app.airspace.dense_polygons import DensePolygon
from app.airspace.regions import circle_round
from app.airspace.volumes import Circle, Volume
from app.airspace.zones import ZoneVolume
from app.store import codec

_LITTLE_ENDIAN, _POLYGON = 1, 3


class Rows(NamedTuple):
    """The members of a `volumes.Packed`, for a process that has not loaded SQLAlchemy."""

    rows: list[dict[str, Any]]
    digest: str
    extents: list[Volume]


def pack(parts: Sequence[ZoneVolume]) -> Rows:
    rows: list[dict[str, Any]] = []
    extents = []
    for part in parts:
        volume, outline = part.volume, part.volume.outline
        if isinstance(outline, DensePolygon):
            shape, envelope = _wkb_hex(outline.lng_lat), _wkb_hex([outline.envelope()])
            extent = outline.circle_round()
        else:
            shape = codec.outline_geometry(outline).wkb.hex()
            envelope, extent = codec.envelope_geometry(outline).wkb.hex(), circle_round(outline)
        rows.append(
            {
                "shape": shape,
                "radius_m": outline.radius_m if isinstance(outline, Circle) else 0,
                "envelope": envelope,
                "lower_m": volume.lower_m,
                "upper_m": volume.upper_m,
                "start_s": volume.start_s,
                "end_s": volume.end_s,
                "document": orjson.dumps(codec.encode_zone_volume(part)),
            }
        )
        extents.append(replace(volume, outline=extent))
    return Rows(rows, hashlib.sha256(b"".join(r["document"] for r in rows)).hexdigest(), extents)


def _wkb_hex(rings: list[Floats]) -> str:
    """Far quicker than making a Shapely polygon to write it."""
    pieces = [struct.pack("<BII", _LITTLE_ENDIAN, _POLYGON, len(rings))]
    for ring in rings:
        doubles = ring.astype("<f8").tobytes()
        pieces += struct.pack("<I", len(ring) + 1), doubles, doubles[:16]
    return b"".join(pieces).hex()
