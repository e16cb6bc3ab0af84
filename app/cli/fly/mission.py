"""The flight's mission and the aircraft: whether they suit each other, and uploads on request."""

from typing import Any

from app.airspace.geodesy import Point, distance_m
from app.cli.fly.display import Display
from app.cli.fly.link import Link
from app.cli.fly.service import Refused, Service
from app.cli.fly.upload import Upload
from app.formats.routes.parameters import Relation, Requirement
from app.formats.routes.plan import FIXED_WING

_PARAMETER_TRIES = 5
_OFF_PAD_M, _OFF_HEIGHT_M = 20.0, 5.0


class Mission:
    def __init__(self, link: Link, service: Service, display: Display, wanted: bool) -> None:
        self._link, self._service, self._display = link, service, display
        # The pilot has asked for one upload, which has not begun.
        self.wanted = wanted
        self._plan: dict[str, Any] | None = None
        self._upload: Upload | None = None
        self._unchecked: list[Requirement] = []
        self._tries = 0
        self._has_route = True

    @property
    def start_early_s(self) -> float:
        return float(self._plan["hexlane"]["start_early_s"]) if self._plan else 0.0

    def advance(self, now_s: float) -> None:
        if not (upload := self._upload):
            return
        upload.advance(now_s)
        if upload.done:
            self._display.note("The mission is aboard.", "mission uploaded")
        elif upload.fault:
            text = f"The upload failed: {upload.fault}. Type u to try again."
            self._display.note(text, "mission upload FAILED", urgent=True)
        self._upload = None if upload.done or upload.fault else upload

    def attend(self, now_s: float, flown: bool) -> None:
        """Once a second, while the aircraft is heard. Raises Unavailable."""
        if (self._plan is None and self._has_route) or (self.wanted and not self._upload):
            self._fetch()
            if self.wanted and self._plan:
                self._begin_upload(self._plan, now_s, flown)
            self.wanted = False
        self._check_parameters()
        if self._plan and not flown and not self._link.armed:
            self._check_pad(self._plan, now_s)

    def _fetch(self) -> None:
        query = {"format": "plan"} | ({"autopilot": a} if (a := self._link.autopilot) else {})
        try:
            plan = self._service.call("GET", "/export", params=query)
        except Refused as refusal:
            self._plan, self._has_route = None, False
            self._display.note(f"There is no mission: {refusal}", urgent=self.wanted)
            return
        known = self._plan["hexlane"]["warnings"] if self._plan else ()
        for warning in plan["hexlane"]["warnings"]:
            # The parameters are read from the aircraft instead.
            if warning not in known and not warning.startswith("On "):
                self._display.note(f"warning: {warning}")
        self._plan, self._tries = plan, 0
        self._unchecked = [
            Requirement(p["parameter"], Relation(p["relation"]), p["value"], p["default"])
            for p in plan["hexlane"]["parameters"]
            if p["autopilot"] == self._link.autopilot
        ]
        self._link.parameters.clear()

    def _begin_upload(self, plan: dict[str, Any], now_s: float, flown: bool) -> None:
        link, mission = self._link, plan["mission"]
        takes_off = not plan["hexlane"]["airborne"]
        in_flight = link.on_ground(now_s) is not True and (flown or link.armed)
        if link.autopilot is None:
            cause = "missions are written only for ArduPilot and PX4"
        elif link.fixed_wing != (mission["vehicleType"] == FIXED_WING):
            cause = "the flight was filed for another airframe"
        elif takes_off and (in_flight or flown):
            cause = "its mission begins at the take-off. Type r for a route from here"
        else:
            self._display.note(f"Uploading {len(mission['items'])} items.")
            self._upload = Upload(link, plan, in_flight, now_s)
            return
        self._display.note(f"Nothing is uploaded: {cause}.", "mission NOT uploaded", urgent=True)

    def _check_parameters(self) -> None:
        if not self._unchecked:
            return
        heard = self._link.parameters
        for needed in self._unchecked:
            if needed.parameter not in heard:
                self._link.ask_for(needed.parameter)
            elif not needed.is_met_by(heard[needed.parameter]):
                actual = f"{needed.parameter} is {heard[needed.parameter]:g}"
                text = f"{actual} on the aircraft, and the reservation relies on {needed}."
                self._display.once(text, f"set {needed}")
        self._unchecked = [needed for needed in self._unchecked if needed.parameter not in heard]
        self._tries += 1
        if self._unchecked and self._tries > _PARAMETER_TRIES:
            unread = ", ".join(map(str, self._unchecked))
            self._display.note(
                f"warning: These could not be read, so check them yourself: {unread}."
            )
            self._unchecked = []

    def _check_pad(self, plan: dict[str, Any], now_s: float) -> None:
        if not (fix := self._link.fresh_fix(now_s)):
            return
        lat, lng, amsl_m = plan["mission"]["plannedHomePosition"]
        if (off_m := distance_m(Point(lat, lng), Point(fix.lat, fix.lng))) > _OFF_PAD_M:
            text = f"The aircraft is {off_m:.0f} m from where the flight begins."
            self._display.once(text, "not at the take-off point")
        if abs(fix.amsl_m - amsl_m) > _OFF_HEIGHT_M:
            self._display.once(
                f"The aircraft stands {fix.amsl_m:.0f} m above sea level, and the flight begins at "
                f"{amsl_m:.0f} m. Every height of the mission may be off by as much.",
                "take-off height differs",
            )
