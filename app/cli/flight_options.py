"""The options that describe a flight, and how their values are written."""

import json
import math
import re
from datetime import UTC, datetime, time, timedelta
from typing import Annotated, Any

import typer

from app.cli.output import warn

_TRIP, _FILE, _FLIGHT = "A trip", "What a route file leaves open", "The flight"
_TOLERANCES = "How far it may stray from its plan"
_HEIGHT, FOOT_M = r"(-?\d{1,6}(?:\.\d+)?) *(m|ft)?", 0.3048
# A time of day that passed no longer ago than this still means today.
_JUST_PAST_S = 300
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def _option(panel: str, meaning: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=meaning, metavar=metavar, rich_help_panel=panel)


_PLACE = "LAT,LNG[,ALT]"
Origin = Annotated[str | None, _option(_TRIP, "Where it takes off.", "--from", metavar=_PLACE)]
Destination = Annotated[str | None, _option(_TRIP, "Where it lands.", "--to", metavar=_PLACE)]
Via = Annotated[
    list[str] | None,
    _option(_TRIP, "A stop; repeat for several.", metavar="LAT,LNG[,ALT[,DWELL_S]]"),
]
Height = Annotated[
    str | None,
    _option(_TRIP, "Cruising heights above the ground: 60-120, or 200-400ft.", metavar="LOW-HIGH"),
]
Range = Annotated[
    str | None, _option(_TRIP, "Or cruising altitudes, for places with an ALT.", metavar="MIN,MAX")
]
Planner = Annotated[str | None, _option(_TRIP, "auto, cp-sat, sspp or arrival-time.")]

DEPARTURE = _option(
    _FLIGHT, "Departure: now, +10m, 14:30 (local) or 2027-03-01T09:00Z.", "--at", metavar="TIME"
)
Departure = Annotated[str, DEPARTURE]
Arrival = Annotated[str | None, _option(_FLIGHT, "Required arrival.", "--arrive", metavar="TIME")]
MaxDelay = Annotated[float | None, _option(_FLIGHT, "How much later it may depart.")]
Speed = Annotated[
    float | None, _option(_FLIGHT, "Cruising speed, in m/s.", "--cruise-speed-mps", "--speed")
]
Reference = Annotated[str | None, _option(_FLIGHT, "W84, AMSL, TAKEOFF or AGL.")]
TakeoffElevation = Annotated[float | None, _option(_FLIGHT, "Of the take-off point, AMSL.")]
GroundElevation = Annotated[float | None, _option(_FLIGHT, "Of level ground, AMSL.")]
Airframe = Annotated[str | None, _option(_FLIGHT, "multirotor, fixed-wing or, for a file, vtol.")]
Autopilot = Annotated[str | None, _option(_FLIGHT, "ardupilot or px4: whose habits it has.")]
MaxSpeed = Annotated[float | None, _option(_FLIGHT, "The fastest that it can fly.")]
Wind = Annotated[
    str | None, _option(_FLIGHT, "The wind to plan for.", metavar="SPEED_MPS,FROM_DEG")
]
Name = Annotated[str | None, _option(_FLIGHT, "A name of your own.")]
Authorisations = Annotated[
    list[str] | None, _option(_FLIGHT, "A zone that you may enter.", "--authorisation")
]
Fields = Annotated[
    list[str] | None,
    _option(_FLIGHT, "Any other field, such as options.lock=2.", "--set", metavar="FIELD=VALUE"),
]
Replaces = Annotated[
    str | None, _option(_FLIGHT, "Amend that flight to this, whole.", metavar="FLIGHT")
]

HorizontalTolerance = Annotated[float | None, _option(_TOLERANCES, "Sideways.")]
VerticalTolerance = Annotated[float | None, _option(_TOLERANCES, "Up or down.")]
TimeTolerance = Annotated[float | None, _option(_TOLERANCES, "Early or late at take-off.")]
TimeGrowth = Annotated[
    float | None, _option(_TOLERANCES, "The share of the time flown that is added to that.")
]

Route = Annotated[str | None, _option(_FILE, "Which of several: a number, a name, or points.")]
Home = Annotated[str | None, _option(_FILE, "The take-off point, or first.", metavar="LAT,LNG")]
Altitude = Annotated[float | None, _option(_FILE, "Flies a line at this altitude; AGL by default.")]
Finish = Annotated[str | None, _option(_FILE, "return, land or stay.")]
ReturnAltitude = Annotated[float | None, _option(_FILE, "Of a return to launch, above home.")]
ReturnSpeed = Annotated[float | None, _option(_FILE, "Of a return to launch.")]
CircleRate = Annotated[float | None, _option(_FILE, "How fast a multirotor turns in a loiter.")]
Columns = Annotated[
    list[str] | None,
    _option(_FILE, "What a column means, as wait=Pause.", "--field", metavar="MEANING=COLUMN"),
]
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
    least = len(names) - optional
    if not (least <= len(values) <= len(names) and all(map(math.isfinite, values))):
        form = ",".join(names[:least]) + "".join(f"[,{name}]" for name in names[least:])
        raise ValueError(f"{option} takes numbers as {form}, not {text!r}.")
    return dict(zip(names, values, strict=False))


def height_m(text: str, option: str) -> float:
    """From metres, or from a number that ends in m or ft."""
    if not (written := re.fullmatch(_HEIGHT, text.strip().lower())):
        raise ValueError(f"{option} takes a height such as 80, 80m or 260ft, not {text!r}.")
    return float(written[1]) * (FOOT_M if written[2] == "ft" else 1)


def height_range(text: str, option: str) -> dict[str, Any]:
    """From one height or two, as in 60-120, 60,120 or 200-400ft."""
    written = re.fullmatch(rf"{_HEIGHT}(?: *(?:-|,|to) *{_HEIGHT})?", text.strip().lower())
    units = {written[2], written[4]} - {None} if written else set()
    if not written or len(units) > 1:
        raise ValueError(f"{option} takes heights such as 60-120 or 200-400ft, not {text!r}.")
    lowest, highest = float(written[1]), float(written[3] or written[1])
    return {"min": lowest, "max": highest, "unit": units.pop() if units else "m"}


def instant(text: str, option: str) -> str:
    """A time with an offset, from `now`, a wait such as `+10m`, a time of day, or a date and time.

    Without an offset, a time is by this computer's clock.
    """
    now, written = datetime.now(UTC).replace(microsecond=0), text.strip().upper()
    if written == "NOW":
        return now.isoformat()
    if wait := re.fullmatch(r"\+(\d{1,6})([smhd])", written.lower()):
        return (now + timedelta(seconds=int(wait[1]) * _SECONDS[wait[2]])).isoformat()
    try:
        if re.match(r"\d?\d:\d\d", written):
            moment = _next(time.fromisoformat(re.sub(r"^\d:", r"0\g<0>", written)), now, option)
        else:
            moment = datetime.fromisoformat(written if ":" in written or "T" in written else "")
        offsets = {moment.replace(fold=fold).astimezone().utcoffset() for fold in (0, 1)}
    except (ValueError, OverflowError):
        forms = "now, +10m, 14:30 or 2027-03-01T09:00Z"
        raise ValueError(f"{option} takes {forms}, not {text!r}.") from None
    if len(offsets) > 1:
        raise ValueError(f"The clocks change at {text}: end {option} in an offset, such as +01:00.")
    return (moment if moment.tzinfo else moment.astimezone()).isoformat()


def _next(clock: time, now: datetime, option: str) -> datetime:
    today = datetime.combine(now.astimezone(clock.tzinfo).date(), clock)
    if today.timestamp() >= now.timestamp() - _JUST_PAST_S:
        return today
    warn([f"{clock:%H:%M} has passed today, so {option} means tomorrow."])
    return today + timedelta(days=1)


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
