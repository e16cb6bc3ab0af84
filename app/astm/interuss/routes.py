"""InterUSS's `flight_planning` v1 and `versioning` routes."""

from functools import partial
from typing import Literal

from fastapi import FastAPI
from pydantic import BaseModel
from uas_standards.interuss.automated_testing.flight_planning.v1.api import OPERATIONS, OperationID
from uas_standards.interuss.automated_testing.flight_planning.v1.constants import Scope
from uas_standards.interuss.automated_testing.versioning import api as versioning
from uas_standards.interuss.automated_testing.versioning.constants import Scope as VersioningScope

from app.airspace.instants import FOREVER_S
from app.astm.interuss.flight_plans import FlightPlan, FlightPlans, virtual_user
from app.astm.routing import Call, Routes
from app.astm.settings import AstmSettings
from app.astm.wire import OpenVolume4D, parse
from app.formats.volume4d import Instant, Json, time_json
from app.services.core import Core
from app.services.errors import NotFound, Unavailable
from app.store.history import user_notifications
from app.store.history.events import Event, EventKind

_PLANNING, _DIRECTING = [Scope.Plan.value], [Scope.DirectAutomatedTest.value]


class _Upsert(BaseModel):
    flight_plan: FlightPlan
    execution_style: Literal["Hypothetical", "IfAllowed", "InReality"]


class _ClearArea(BaseModel):
    extent: OpenVolume4D


class _Period(BaseModel):
    after: Instant
    before: Instant | None = None


def install_test_interfaces(app: FastAPI, core: Core) -> None:
    routes, plans = Routes(app, "/interuss/flight_planning/v1"), FlightPlans(core)
    for operation, scopes, handler in (
        (OperationID.GetStatus, _DIRECTING, partial(_status, core)),
        (OperationID.ClearArea, _DIRECTING, partial(_clear, plans)),
        (OperationID.UpsertFlightPlan, _PLANNING, partial(_upsert, plans)),
        # The interface names the director's scope here, and uss_qualifier sends the planner's.
        (OperationID.DeleteFlightPlan, _DIRECTING + _PLANNING, partial(_close, plans)),
        (OperationID.QueryUserNotifications, _PLANNING, partial(_notifications, core)),
    ):
        routes.add(OPERATIONS[operation], scopes, handler)
    routes.close()

    routes = Routes(app, "/interuss/versioning")
    get_version = versioning.OPERATIONS[versioning.OperationID.GetVersion]
    read_version = partial(_version, AstmSettings().versions_by_system)
    routes.add(get_version, [VersioningScope.ReadSystemVersions.value], read_version)
    routes.close()


def _status(core: Core, _: Call) -> Json:
    try:
        core.check_ready()
    except Unavailable:
        return {"status": "Starting"}
    return {"status": "Ready"}


def _clear(plans: FlightPlans, call: Call) -> Json:
    return {"outcome": plans.clear(call.read(_ClearArea).extent.to_volume())}


def _upsert(plans: FlightPlans, call: Call) -> Json:
    request, user = call.read(_Upsert), virtual_user(call.caller)
    hypothetical = request.execution_style == "Hypothetical"
    return plans.upsert(call.uuid("flight_plan_id"), request.flight_plan, user, hypothetical)


def _close(plans: FlightPlans, call: Call) -> Json:
    return plans.close(call.uuid("flight_plan_id"), virtual_user(call.caller))


def _notifications(core: Core, call: Call) -> Json:
    period, user = parse(_Period, dict(call.query)), virtual_user(call.caller)
    before_s = period.before.timestamp() if period.before else FOREVER_S
    with core.store.transaction() as tx:
        told = user_notifications.between(tx, user.operator, period.after.timestamp(), before_s)
    return {"user_notifications": list(map(_notification_json, told))}


def _notification_json(event: Event) -> Json:
    caused = event.kind is EventKind.OVERLAPPING
    happened = "overlaps another" if caused else "is now overlapped"
    return {
        "observed_at": time_json(event.at_s),
        "message": f"Operational intent {event.subject_id} {happened}.",
        "conflicts": "Single" if len(event.detail["conflicts"]) == 1 else "Multiple",
    }


def _version(versions: dict[str, str], call: Call) -> Json:
    system = call.path["system_identity"]
    if system not in versions:
        raise NotFound("no_such_system", f"The systems here are {', '.join(versions)}.")
    return {"system_identity": system, "system_version": versions[system]}
