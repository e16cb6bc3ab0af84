"""The demo's city: zones, area operations and hours of flights, filed as any client would."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

import httpx

from app.airspace.geodesy import LocalPlane, Point
from app.airspace.instants import DAY_S, from_rfc3339, to_rfc3339
from app.airspace.volumes import Circle, Outline, Polygon, Volume
from app.cli.demo_pilots import Pilots
from app.cli.output import say
from app.cli.simulation.traffic import Body, City, city_traffic
from app.formats.volume4d import volume_json

_CITY = City(Point(47.3769, 8.5417, 450), radius_m=6_000)
_PLANE = LocalPlane(_CITY.centre.lat, _CITY.centre.lng)
_INTENTS, _CONSTRAINTS = "/v1/operational-intents", "/v1/constraints"
_AHEAD_S = 2.5 * 3600
# Flights that were due this recently leave at once, so that the airspace is not empty at the start.
_CATCH_UP_S = 240
_RETRY_S = 0.5


def keep_flying(url: str, flights_per_hour: int) -> None:
    """Runs for ever, filing each flight some hours before it leaves, and then flying it."""
    began_s = time.time()
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
        _send(http, "GET", "/readyz")
        _close_airspace(http, began_s)
        pilots = Pilots(partial(_send, http), time.time())
        threading.Thread(target=pilots.fly_for_ever, daemon=True).start()
        say(f"Simulated traffic is arriving. Open {url}/ and stop with Ctrl-C.", err=True)
        for key, body in _timetable(began_s - _CATCH_UP_S, flights_per_hour):
            due_s = from_rfc3339(body["departure_time"])
            time.sleep(max(due_s - _AHEAD_S - time.time(), 0))
            if due_s >= time.time() - _CATCH_UP_S - 60:
                departure = {"departure_time": to_rfc3339(max(due_s, math.ceil(time.time())))}
                _file(http, key, body | departure)


def _timetable(from_s: float, flights_per_hour: int) -> Iterator[tuple[str, Body]]:
    """The same on every run, and each flight has a key, so that a restart files none twice."""
    for day in count(int(from_s // DAY_S)):
        for body in city_traffic(_CITY, 24 * flights_per_hour, day * DAY_S, DAY_S, seed=day):
            if from_rfc3339(body["departure_time"]) >= from_s:
                yield f"{day} {body['name']}", body


def _close_airspace(http: httpx.Client, now_s: float) -> None:
    hour = int(now_s // 3600)
    start_s = now_s - now_s % 60
    # All of these lie clear of the ring that the hubs are on.
    stadium = _polygon((-2000, 500), (-1300, 300), (-1000, 900), (-1400, 1400), (-2050, 1150))
    zones = {
        "Hospital helipad": _volume(_circle(1500, 700, 330), 150, start_s, 7 * DAY_S),
        "Stadium event": _volume(stadium, 150, start_s, 2 * 3600),
        "Air display": _volume(_circle(2900, -4000, 800), 150, start_s + 3600, 1800),
    }
    for old in _send(http, "GET", _CONSTRAINTS, params={"limit": 1000}).json()["constraints"]:
        if old["name"] in zones:
            _send(http, "DELETE", f"{_CONSTRAINTS}/{old['id']}")
    for name, volume in zones.items():
        _send(http, "POST", _CONSTRAINTS, json={"name": name, "volumes": [volume]})
    yard = _polygon((-900, -1700), (100, -2100), (300, -1550), (-700, -1150))
    survey = {"name": "Rail yard survey", "volumes": [_volume(yard, 55, start_s + 30, 5400)]}
    _file(http, f"survey {hour}", survey)


def _volume(outline: Outline, height_m: float, start_s: float, length_s: float) -> Body:
    ground_m = _CITY.centre.alt_m
    return volume_json(Volume(outline, ground_m, ground_m + height_m, start_s, start_s + length_s))


def _circle(east_m: float, north_m: float, radius_m: float) -> Circle:
    lat, lng = _PLANE.unproject([east_m, north_m])
    return Circle(float(lat), float(lng), radius_m)


def _polygon(*corners_m: tuple[float, float]) -> Polygon:
    lat, lng = _PLANE.unproject(corners_m)
    return Polygon(tuple(zip(lat.tolist(), lng.tolist(), strict=True)))


def _file(http: httpx.Client, key: str, body: Body) -> None:
    """A refusal is part of the show."""
    _send(http, "POST", _INTENTS, json=body, headers={"Idempotency-Key": key})


def _send(http: httpx.Client, method: str, path: str, **request: Any) -> httpx.Response:
    """Waits for as long as the server is starting or busy."""
    while True:
        with suppress(httpx.TransportError):
            response = http.request(method, path, **request)
            if response.status_code not in (429, 503):
                return response
        time.sleep(_RETRY_S)
