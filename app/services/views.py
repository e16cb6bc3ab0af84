"""The JSON that operators see, in answers and in events. `app.api.schemas` describes it."""

from dataclasses import asdict
from functools import partial
from http import HTTPStatus
from itertools import zip_longest

from app.airspace.conflicts import Conflict
from app.airspace.grid import cell_to_text
from app.airspace.instants import to_rfc3339
from app.airspace.intent import Intent
from app.airspace.lifecycle.tracking import PositionReport
from app.airspace.trajectory import Trajectory
from app.formats.volume4d import Json, volume_json
from app.services.callers import Caller, Permission
from app.services.errors import Refusal, Rejected

_MOST_CONFLICTS = 100


def summary_json(intent: Intent) -> Json:
    return {
        "id": str(intent.id),
        "version": intent.version,
        "state": intent.state.value,
        "operator": intent.operator,
        "name": intent.name,
        "priority": intent.priority,
        "auto_replan": intent.auto_replan,
        "planner": intent.planner,
        "planner_reason": intent.planner_reason,
        "start": to_rfc3339(intent.start_s),
        "end": to_rfc3339(intent.end_s),
        "metrics": intent.metrics,
    }


def intent_json(intent: Intent, caller: Caller | None = None) -> Json:
    reservation, shown = intent.reservation, partial(conflict_json, caller=caller)
    tolerances, (opens_s, closes_s) = reservation.margins.tolerances, intent.takeoff_window_s
    return summary_json(intent) | {
        "created_at": to_rfc3339(intent.created_s),
        "updated_at": to_rfc3339(intent.updated_s),
        **_request_json(intent, caller),
        "trajectory": _trajectory_with_heights(intent),
        "holds": reservation.holds if reservation.trajectory else "volumes",
        **({"tolerances": tolerances.as_dict()} if tolerances else {}),
        "takeoff_window": {"start": to_rfc3339(opens_s), "end": to_rfc3339(closes_s)},
        "ground_m": next(iter(intent.ground_m), None),
        "times_out_at": to_rfc3339(intent.times_out_s) if intent.times_out_s else None,
        "warnings": list(intent.warnings),
        "voxels": [
            {
                "cell": cell_to_text(voxel.cell),
                "layer": voxel.layer,
                "start": to_rfc3339(voxel.start_s),
                "end": to_rfc3339(voxel.end_s),
            }
            for voxel in reservation.voxels
        ],
        "volumes": list(map(volume_json, reservation.volumes)),
        "off_nominal_volumes": list(map(volume_json, intent.off_nominal_volumes)),
        "conflicts": list(map(shown, intent.conflicts)),
        "advisories": list(map(shown, intent.advisories)),
    }


def trajectory_json(trajectory: Trajectory) -> list[Json]:
    return [
        {"lat": lat, "lng": lng, "alt_m": alt_m, "time": to_rfc3339(time_s)}
        for lat, lng, alt_m, time_s in trajectory.rows()
    ]


def position_json(report: PositionReport) -> Json:
    return asdict(report.point) | {
        "time": to_rfc3339(report.measured_s),
        "speed_mps": report.speed_mps,
        "track_deg": report.track_deg,
        "on_ground": report.on_ground,
    }


def _request_json(intent: Intent, caller: Caller | None) -> Json:
    """U-space's details identify a person, and so does the authorisation's number."""
    if not (
        caller and (caller.operator == intent.operator or caller.has(Permission.PERSONAL_DATA))
    ):
        request = {name: value for name, value in intent.request.items() if name != "uspace"}
        return {"request": request, "authorisation": None}
    number, tolerances = intent.authorisation_number, intent.reservation.margins.tolerances
    authorisation = {"number": number, "deviation_thresholds": tolerances and tolerances.as_dict()}
    return {"request": intent.request, "authorisation": authorisation if number else None}


def _trajectory_with_heights(intent: Intent) -> list[Json]:
    plan = intent.reservation.trajectory
    points = trajectory_json(plan) if plan else []
    for point, ground_m in zip_longest(points, intent.ground_m):
        point["height_m"] = None if ground_m is None else round(point["alt_m"] - ground_m, 1)
    return points


def conflict_json(conflict: Conflict, caller: Caller | None = None) -> Json:
    """Constraints are public. Of an intent, only a caller who may read all learns which it is."""
    holder = conflict.holder
    identified = holder.restriction or (caller and caller.has(Permission.READ_ALL))
    return {
        "kind": holder.kind.value,
        "id": str(holder.id) if identified else None,
        "name": holder.name if identified else None,
        "identifier": holder.identifier,
        "restriction": holder.restriction,
        "lat": conflict.lat,
        "lng": conflict.lng,
        "cell": cell_to_text(conflict.cell) if conflict.cell else None,
        "lower_m": conflict.lower_m,
        "upper_m": conflict.upper_m,
        "start": to_rfc3339(conflict.start_s),
        "end": to_rfc3339(conflict.end_s),
    }


def problem_json(refusal: Refusal, caller: Caller | None = None) -> Json:
    """An RFC 9457 problem document."""
    problem = bare_problem_json(refusal.status, refusal.code, refusal.detail) | refusal.members
    if isinstance(refusal, Rejected):
        problem["conflicts"] = [
            conflict_json(conflict, caller) for conflict in refusal.conflicts[:_MOST_CONFLICTS]
        ]
    return problem


def bare_problem_json(status: int, code: str, detail: str) -> Json:
    title = HTTPStatus(status).phrase
    return {"type": "about:blank", "title": title, "status": status, "code": code, "detail": detail}
