"""Constraints: zones where flight is forbidden, needs an authorisation, or deserves a notice."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

from app.airspace.instants import DAY_S
from app.airspace.volumes import Volume

WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_WEEKDAY_OF_EPOCH = 3


class Restriction(StrEnum):
    PROHIBITED = "prohibited"
    AUTHORISATION_REQUIRED = "authorisation_required"
    INFORMATIONAL = "informational"


@dataclass(frozen=True, slots=True)
class WeeklyPeriod:
    """Hours that recur on some days of the week (Monday is 0).

    `start_s` and `end_s` count from that day's midnight UTC. They may run into the day before or
    after, which is how a local time or a period across midnight is written.
    """

    weekdays: tuple[int, ...]
    start_s: float
    end_s: float


@dataclass(frozen=True, slots=True)
class ZoneVolume:
    """A volume that applies all through its time range, or only in the scheduled parts of it."""

    volume: Volume
    schedule: tuple[WeeklyPeriod, ...] = ()

    def in_force(self, start_s: float, end_s: float) -> list[Volume]:
        """One volume for each spell in force that meets this time range."""
        whole = self.volume
        start_s, end_s = max(start_s, whole.start_s), min(end_s, whole.end_s)
        if start_s > end_s:
            return []
        if not self.schedule:
            return [whole]
        spells = (
            (
                max(day * DAY_S + period.start_s, whole.start_s),
                min(day * DAY_S + period.end_s, whole.end_s),
            )
            for day in range(math.floor(start_s / DAY_S) - 2, math.floor(end_s / DAY_S) + 2)
            for period in self.schedule
            if (day + _WEEKDAY_OF_EPOCH) % 7 in period.weekdays
        )
        return [
            replace(whole, start_s=begin, end_s=end)
            for begin, end in spells
            if begin < end and begin <= end_s and end >= start_s
        ]


@dataclass(frozen=True, slots=True)
class Zone:
    """`identifier` is the publisher's name for the zone; a request cites it as an authorisation."""

    name: str
    volumes: tuple[ZoneVolume, ...]
    restriction: Restriction = Restriction.PROHIBITED
    identifier: str | None = None
    message: str | None = None
