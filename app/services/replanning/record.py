"""What a replanned intent's `metrics` remember, since its trajectory holds only what is ahead."""

from app.airspace.instants import from_rfc3339, to_rfc3339
from app.airspace.intent import Intent
from app.formats.volume4d import Json
from app.planners.replanning.progress import Progress


def replans_json(previous: Intent) -> Json:
    return {"replans": previous.metrics.get("replans", 0) + 1}


def airborne_json(
    previous: Intent, progress: Progress, clear_from_s: float, lead_s: float = 0
) -> Json:
    return {
        "departure_delay_s": previous.metrics.get("departure_delay_s", 0),
        "airborne": {
            "since": to_rfc3339(progress.took_off_s),
            "clear_from": to_rfc3339(clear_from_s),
            "lead_s": round(lead_s, 3),
            "stops_ahead": list(progress.ahead),
            "dwell_until": to_rfc3339(max(progress.dwell_until_s, progress.took_off_s)),
            "hover_s": round(progress.hover_s, 3),
            "altitude_changes": progress.altitude_changes,
        },
    }


def progress_of(intent: Intent) -> Progress | None:
    """None unless it was last planned in the air."""
    if not (record := intent.metrics.get("airborne")):
        return None
    return Progress(
        from_rfc3339(record["since"]),
        tuple(record["stops_ahead"]),
        from_rfc3339(record["dwell_until"]),
        record["hover_s"],
        record["altitude_changes"],
    )


def clear_from_s(intent: Intent) -> float:
    """Before this time, its trajectory is the way out of a conflict."""
    record = intent.metrics.get("airborne")
    return from_rfc3339(record["clear_from"]) if record else 0.0
