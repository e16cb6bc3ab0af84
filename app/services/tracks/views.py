"""The JSON of tracks and of their conformance. `app.api.tracks` describes it."""

from dataclasses import asdict
from uuid import UUID

import numpy as np

from app.airspace.adherence import Adherence
from app.airspace.instants import to_rfc3339
from app.airspace.tolerances import Tolerances
from app.formats.volume4d import Json
from app.services.tracks.flight import Judged

_MOST_EXCURSIONS = 1000


def figures_json(adherence: Adherence, sufficient: Tolerances | None) -> Json:
    return {
        "flight_time_s": round(adherence.flight_s, 3),
        "observed_s": round(adherence.observed_s, 3),
        "inside_percent": adherence.inside_percent,
        "excursion_count": adherence.excursions,
        "excursions_per_hour": adherence.excursions_per_hour,
        "long_excursion_count": adherence.long_excursions,
        "longest_excursion_s": adherence.longest_excursion_s,
        "shortfalls": list(adherence.shortfalls.values()),
        "sufficient_tolerances": asdict(sufficient) if sufficient else None,
    }


def conformance_json(intent_id: UUID, judged: Judged) -> Json:
    return {
        "id": str(intent_id),
        "position_count": len(judged.track),
        **figures_json(judged.adherence, judged.sufficient),
        "excursions": [
            {
                "start": to_rfc3339(excursion.start_s),
                "end": to_rfc3339(excursion.end_s),
                "duration_s": excursion.duration_s,
                **asdict(excursion.place),
            }
            for excursion in judged.excursions[:_MOST_EXCURSIONS]
        ],
    }


def track_json(intent_id: UUID, judged: Judged, most: int | None, warnings: list[str]) -> Json:
    """Thinned to about `most` positions, it keeps those on either side of each crossing."""
    track, inside = judged.track, judged.inside
    if most and len(track) > most:
        crossings = np.flatnonzero(np.diff(inside))[: 2 * _MOST_EXCURSIONS]
        even = np.linspace(0, len(track) - 1, most).round().astype(np.int64)
        kept = np.unique(np.concatenate([even, crossings, crossings + 1]))
        track, inside = track[kept], inside[kept]
    columns = {
        "time": list(map(to_rfc3339, track.time_s.tolist())),
        **{name: track.column(name).tolist() for name in ("lat", "lng", "alt_m")},
        "on_ground": track.on_ground.tolist(),
        "inside": inside.tolist(),
        "uploaded": track.uploaded.tolist(),
    }
    rows = zip(*columns.values(), strict=True)
    return {
        "conformance": conformance_json(intent_id, judged),
        "positions": [dict(zip(columns, row, strict=True)) for row in rows],
        "warnings": warnings,
    }
