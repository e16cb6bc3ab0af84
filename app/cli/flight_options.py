"""The options that describe a flight, and how their values are written."""

import json
import math
import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

import typer

_TRIP, _FILE, _FLIGHT = "A trip", "What a route file leaves open", "The flight"
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def _option(panel: str, meaning: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=meaning, metavar=metavar, rich_help_panel=panel)


Origin = Annotated[str | None, _option(_TRIP, "Where it starts.", "--from", metavar="LAT,LNG,ALT")]
Destination = Annotated[str | None, _option(_TRIP, "Where it ends.", "--to", metavar="LAT,LNG,ALT")]
Via = Annotated[
    list[str] | None, _option(_TRIP, "A stop; repeat for several.", metavar="LAT,LNG,ALT[,DWELL_S]")
]
Range = Annotated[str | None, _option(_TRIP, "Cruising altitudes, in metres.", metavar="MIN,MAX")]
Planner = Annotated[str | None, _option(_TRIP, "auto, cp-sat, sspp or arrival-time.")]

Departure = Annotated[
    str, _option(_FLIGHT, "Departure: now, +10m or 2027-03-01T09:00Z.", "--at", metavar="TIME")
]
Arrival = Annotated[str | None, _option(_FLIGHT, "Required arrival.", "--arrive", metavar="TIME")]
MaxDelay = Annotated[float | None, _option(_FLIGHT, "How much later it may depart.")]
Speed = Annotated[
    float | None, _option(_FLIGHT, "Where a file commands none.", "--cruise-speed-mps", "--speed")
]
Reference = Annotated[str | None, _option(_FLIGHT, "W84, AMSL, TAKEOFF or AGL.")]
TakeoffElevation = Annotated[float | None, _option(_FLIGHT, "Of the take-off point, AMSL.")]
GroundElevation = Annotated[float | None, _option(_FLIGHT, "Of level ground, AMSL.")]
Airframe = Annotated[str | None, _option(_FLIGHT, "multirotor, fixed-wing or, for a file, vtol.")]
Name = Annotated[str | None, _option(_FLIGHT, "A name of your own.")]
Authorisations = Annotated[
    list[str] | None, _option(_FLIGHT, "A zone that you may enter.", "--authorisation")
]
Fields = Annotated[
    list[str] | None,
    _option(_FLIGHT, "Any other field, such as options.lock=2.", "--set", metavar="FIELD=VALUE"),
]

Route = Annotated[str | None, _option(_FILE, "Which of several: a number, a name, or points.")]
Home = Annotated[str | None, _option(_FILE, "The take-off point, or first.", metavar="LAT,LNG")]
Altitude = Annotated[float | None, _option(_FILE, "Flies a line at this altitude; AGL by default.")]
Finish = Annotated[str | None, _option(_FILE, "return, land or stay.")]
ReturnAltitude = Annotated[float | None, _option(_FILE, "Of a return to launch, above home.")]
Repeats = Annotated[int | None, _option(_FILE, "How often an endless loop jumps back.")]
JumpCounters = Annotated[str | None, _option(_FILE, "keep or reset, for loops inside loops.")]
Loiter = Annotated[float | None, _option(_FILE, "How long an open-ended loiter lasts.")]
LoiterRadius = Annotated[float | None, _option(_FILE, "Of circles that state none.")]
Tolerance = Annotated[float | None, _option(_FILE, "Thins a track, staying this close to it.")]


def numbers(text: str, option: str, *names: str, optional: int = 0) -> dict[str, float]:
    """The numbers between commas, by name. Raises ValueError, as the others here do."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if not (len(names) - optional <= len(values) <= len(names) and all(map(math.isfinite, values))):
        raise ValueError(f"{option} takes numbers as {','.join(names)}, not {text!r}.")
    return dict(zip(names, values, strict=False))


def instant(text: str, option: str) -> str:
    """A time with an offset, from one such, from `now`, or from a wait such as `+10m`."""
    now = datetime.now(UTC).replace(microsecond=0)
    if text.lower() == "now":
        return now.isoformat()
    if wait := re.fullmatch(r"\+(\d{1,6})([smhd])", text.lower()):
        return (now + timedelta(seconds=int(wait[1]) * _SECONDS[wait[2]])).isoformat()
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        raise ValueError(f"{option} takes now, +10m or 2027-03-01T09:00Z, not {text!r}.") from None
    if moment.tzinfo is None:
        raise ValueError(f"{option} needs an offset: end it in Z or +hh:mm.")
    return moment.isoformat()


def set_field(request: dict[str, Any], assignment: str) -> None:
    """`a.b=VALUE`, where the value is JSON or else text."""
    path, equals, written = assignment.partition("=")
    *parents, name = path.strip().split(".")
    for parent in parents:
        request = request.setdefault(parent, {})
        if not isinstance(request, dict):
            raise ValueError(f"--set {path}: {parent} has no fields.")
    if not (equals and name):
        raise ValueError(f"--set takes FIELD=VALUE, not {assignment!r}.")
    try:
        request[name] = json.loads(written)
    except ValueError:
        request[name] = written
