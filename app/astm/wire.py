"""F3548's messages, and the two kinds of entity that they are about."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar
from urllib.parse import quote, urlsplit
from uuid import UUID

import orjson
from pydantic import BaseModel, BeforeValidator, Field, ValidationError
from uas_standards.astm.f3548.v21.api import OPERATIONS, OperationID
from uas_standards.astm.f3548.v21.constants import Scope

from app.airspace.conflicts import HolderKind
from app.airspace.geodesy import Point
from app.airspace.instants import ALWAYS_S, FOREVER_S, from_rfc3339
from app.airspace.volumes import HIGHEST_M
from app.formats.volume4d import Json, Time, Volume4D, time_json
from app.services.errors import Malformed, describe_errors

M = TypeVar("M", bound=BaseModel)

# What InterUSS's DSS shows in place of another manager's OVN.
HIDDEN_OVN = "Available from USS"
NO_SUBSCRIPTION = UUID("00000000-0000-4000-8000-000000000000")
NO_FLOOR_M = -8_000.0
# A range that is a single value is given this much width, in metres or in seconds.
_HAIR = 1e-3


@dataclass(frozen=True)
class Kind:
    """`noun` is how the standard's field names call it."""

    noun: str
    holder: HolderKind
    read_scope: str
    write_scope: str
    query: OperationID
    get: OperationID
    create: OperationID
    update: OperationID
    delete: OperationID
    details: OperationID
    notify: OperationID


INTENT = Kind(
    "operational_intent",
    HolderKind.PEER_INTENT,
    Scope.StrategicCoordination.value,
    Scope.StrategicCoordination.value,
    OperationID.QueryOperationalIntentReferences,
    OperationID.GetOperationalIntentReference,
    OperationID.CreateOperationalIntentReference,
    OperationID.UpdateOperationalIntentReference,
    OperationID.DeleteOperationalIntentReference,
    OperationID.GetOperationalIntentDetails,
    OperationID.NotifyOperationalIntentDetailsChanged,
)
CONSTRAINT = Kind(
    "constraint",
    HolderKind.PEER_CONSTRAINT,
    Scope.ConstraintProcessing.value,
    Scope.ConstraintManagement.value,
    OperationID.QueryConstraintReferences,
    OperationID.GetConstraintReference,
    OperationID.CreateConstraintReference,
    OperationID.UpdateConstraintReference,
    OperationID.DeleteConstraintReference,
    OperationID.GetConstraintDetails,
    OperationID.NotifyConstraintDetailsChanged,
)
KINDS = {kind.noun: kind for kind in (INTENT, CONSTRAINT)}
CONFORMANCE_SCOPE: str = Scope.ConformanceMonitoringForSituationalAwareness.value


def endpoint(operation: OperationID, **parameters: object) -> tuple[str, str]:
    """The method and the path."""
    escaped = {name: quote(str(value), safe="") for name, value in parameters.items()}
    return OPERATIONS[operation].verb, OPERATIONS[operation].path.format(**escaped)


def decode(body: bytes) -> Json:
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        raise Malformed("invalid_json", f"The body is not JSON: {error.msg}.") from error
    if not isinstance(document, dict):
        raise Malformed("invalid_json", "The body is not a JSON object.")
    return document


def parse(model: type[M], document: object) -> M:
    """Unknown fields are ignored, as the standard asks."""
    try:
        return model.model_validate(document, extra="ignore")
    except ValidationError as error:
        raise Malformed("invalid_request", describe_errors(error.errors())) from error


def check_scheme(url: str, allow_http: bool) -> str:
    """All that a DSS asks of a base URL. Raises ValueError."""
    parts = urlsplit(url)
    if not parts.hostname or parts.scheme not in ("https", "http" if allow_http else "https"):
        raise ValueError(
            f"a base URL must begin with {'http:// or ' * allow_http}https:// and a host"
        )
    return url


def check_base_url(url: str, allow_http: bool) -> str:
    """Raises ValueError unless routes can be appended to it."""
    plain = url.isascii() and url.isprintable() and not set(url) & set("@?#\\ ")
    if urlsplit(check_scheme(url, allow_http)).port == 0 or not plain:
        raise ValueError("a base URL has a host, perhaps a port and a path, and nothing else")
    return url


def _closed(given: Any) -> Any:
    """Give a Volume4D the bounds that it leaves open."""
    if not (isinstance(given, dict) and isinstance(given.get("volume"), dict)):
        return given
    space = given["volume"]
    lower = space.get("altitude_lower") or altitude_json(NO_FLOOR_M)
    upper = space.get("altitude_upper") or altitude_json(HIGHEST_M)
    start = given.get("time_start") or time_json(ALWAYS_S)
    end = given.get("time_end") or time_json(FOREVER_S)
    try:
        if lower == upper:
            upper = upper | {"value": upper["value"] + _HAIR}
        if start == end:
            end = end | {"value": time_json(from_rfc3339(end["value"]) + _HAIR)["value"]}
    except (KeyError, TypeError, OverflowError):
        return given
    space = space | {"altitude_lower": lower, "altitude_upper": upper}
    return {"volume": space, "time_start": start, "time_end": end}


def altitude_json(value_m: float) -> Json:
    return {"value": value_m, "reference": "W84", "units": "M"}


def telemetry_json(
    point: Point, measured_s: float, speed_mps: float | None, track_deg: float | None
) -> Json:
    telemetry = {
        "time_measured": time_json(measured_s),
        "position": {
            "latitude": point.lat,
            "longitude": point.lng,
            "altitude": altitude_json(point.alt_m),
            "accuracy_h": "HAUnknown",
            "accuracy_v": "VAUnknown",
            "extrapolated": False,
        },
    }
    if speed_mps is not None:
        # Left out, the direction would be read as north. 360 means unknown.
        track = 360 if track_deg is None else track_deg
        telemetry["velocity"] = {
            "speed": speed_mps,
            "units_speed": "MetersPerSecond",
            "track": track,
        }
    return telemetry


def _since_1970(given: Any) -> Any:
    """F3548 allows earlier times, which are as good as "since always"."""
    for name, first_s in (("time_start", ALWAYS_S), ("time_end", ALWAYS_S + _HAIR)):
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            if from_rfc3339(given[name]["value"]) < ALWAYS_S:
                given = given | {name: given[name] | {"value": time_json(first_s)["value"]}}
    return given


WireVolume4D = Annotated[Volume4D, BeforeValidator(_since_1970)]
OpenVolume4D = Annotated[WireVolume4D, BeforeValidator(_closed)]
Text = Annotated[str, Field(max_length=2000, pattern=r"^[^\x00-\x1f\x7f]*$")]
Int32 = Annotated[int, Field(strict=True, ge=-(2**31), lt=2**31)]
DssState = Literal["Accepted", "Activated", "Nonconforming", "Contingent"]


class Reference(BaseModel):
    """Of an intent or, without a state and a subscription, of a constraint."""

    id: UUID
    manager: Text
    uss_availability: Text = "Unknown"
    version: Int32
    state: DssState | None = None
    ovn: Text | None = None
    time_start: Time
    time_end: Time
    uss_base_url: Text
    subscription_id: UUID | None = None

    @property
    def known_ovn(self) -> str | None:
        return self.ovn if self.ovn and self.ovn != HIDDEN_OVN else None

    def to_json(self) -> Json:
        availability = {"uss_availability": self.uss_availability or "Unknown"}
        return self.model_dump(mode="json", exclude_none=True) | availability


class GeoZone(BaseModel):
    identifier: Text | None = None
    name: Text | None = None
    restriction: Text | None = None


class Details(BaseModel):
    volumes: list[OpenVolume4D] | None = None
    off_nominal_volumes: list[OpenVolume4D] | None = None
    priority: Int32 | None = None
    geozone: GeoZone | None = None


class Entity(BaseModel):
    reference: Reference
    details: Details


class Subscriber(BaseModel):
    uss_base_url: Text
    subscriptions: list[Json]
