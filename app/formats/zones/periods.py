"""When a zone applies. Whatever is left open is read so that it applies for longer."""

import re
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import Any

from app.airspace.instants import ALWAYS_S, DAY_S, FOREVER_S
from app.airspace.zones import WEEKDAYS, WeeklyPeriod
from app.formats.text import quoted
from app.formats.zones.fields import Fields, keyword
from app.formats.zones.published import Period

_MOST_DAILY_PERIODS = 100
# Local time is between 14 hours ahead of UTC and 12 behind it.
_EARLIEST_S, _LATEST_S = -14 * 3600, 12 * 3600
_NO_OFFSET = "Times have no UTC offset: widened to hold in every time zone."
_TIME = re.compile(
    r"T?([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d)(?:\.\d*)?)? ?"
    r"(Z|UTC|([+-])([01]\d)(?::?([0-5]\d))?)?",
    re.ASCII,
)
# Esri counts milliseconds and others seconds, from 2001 on. Ten digits from 2 may be 2030050112.
_POSIX_TIME = re.compile(r"(1\d{9}|[1-9]\d{12})(\.\d*)?", re.ASCII)
_MAIL_TIME = re.compile(r"[A-Z]{3}, \d\d? [A-Z]{3} \d{4} ", re.ASCII)
_START_NAMES = (
    *("startDateTime", "startTime", "timeStart", "start", "startDate", "validFrom"),
    "activeFrom",
)
_END_NAMES = (
    *("endDateTime", "endTime", "timeEnd", "end", "endDate", "validTo", "validUntil"),
    "activeUntil",
)


def read_periods(zone: Fields, notes: list[str]) -> list[Period]:
    """From a list of ED-269's or ED-318's, or else from the zone's own start and end."""
    written = [Fields(period) for period in zone.each("applicability", "limitedApplicability")]
    periods = list(dict.fromkeys(_period(period, notes) for period in written or [zone]))
    return [Period()] if Period() in periods else periods


def _period(fields: Fields, notes: list[str]) -> Period:
    # A table has no room for a list, so it puts a day and its hours beside the dates.
    is_flat = fields.has("day") and not fields.has("schedule", "dailyPeriod")
    dates = Fields(fields)
    if is_flat:
        dates.drop("startTime", "endTime")
    start_s = _instant_s(dates.get(*_START_NAMES), False, notes)
    end_s = _instant_s(dates.get(*_END_NAMES), True, notes)
    entries = [fields] if is_flat else fields.each("schedule", "dailyPeriod")
    period = Period(start_s, end_s, _schedule(entries, notes))
    if str(fields.get("permanent")).strip().lower() in ("yes", "true"):
        if period != Period():
            notes.append("It is permanent, and yet has dates or hours: read as always in force.")
        return Period()
    if start_s >= end_s:
        notes.append("A period does not end after its start: read as always in force.")
        return Period()
    return period


def _instant_s(written: object, is_end: bool, notes: list[str]) -> float:
    open_s = FOREVER_S if is_end else ALWAYS_S
    if written is None:
        return open_s
    text = str(written).strip().upper()
    try:
        moment = _moment(text)
    except (ValueError, OverflowError):
        side = "an end" if is_end else "a start"
        notes.append(f"{quoted(written)} is not an ISO 8601 time: read as without {side}.")
        return open_s
    instant_s = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if moment.tzinfo is None:
        notes.append(_NO_OFFSET)
        instant_s += (_LATEST_S + DAY_S * (":" not in text)) if is_end else _EARLIEST_S
    return min(max(instant_s, ALWAYS_S), FOREVER_S)


def _moment(text: str) -> datetime:
    """Raises ValueError or OverflowError. A date such as 01/02/2030 has two readings, so none."""
    if _POSIX_TIME.fullmatch(text):
        number = float(text)
        return datetime.fromtimestamp(number / 1000 if number > 1e11 else number, UTC)
    if _MAIL_TIME.match(text):
        return parsedate_to_datetime(text)
    text = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", re.sub(r" ?(UTC|GMT)$", "Z", text))
    if "T24:00" in text:
        return datetime.fromisoformat(text.replace("T24:00", "T00:00")) + timedelta(days=1)
    return datetime.fromisoformat(text if "-" in text else "")


def _schedule(written: list[Any], notes: list[str]) -> tuple[WeeklyPeriod, ...]:
    if len(written) > _MOST_DAILY_PERIODS:
        raise ValueError(f"a schedule may have at most {_MOST_DAILY_PERIODS} entries")
    if not all(isinstance(entry, dict | Fields) for entry in written):
        notes.append("The schedule cannot be read: read as in force at all hours.")
        return ()
    weekly = [
        WeeklyPeriod(_weekdays(entry, notes), *_hours_s(entry, notes))
        for entry in map(Fields, written)
    ]
    unbroken = any(len(w.weekdays) == 7 and w.end_s - w.start_s >= DAY_S for w in weekly)
    return () if unbroken else tuple(dict.fromkeys(weekly))


def _weekdays(entry: Fields, notes: list[str]) -> tuple[int, ...]:
    listed = ",".join(str(day) for day in entry.each("day", "days") if day is not None)
    written = re.findall(r"[^\s,;]+", listed.upper())
    days = {day[:3] if day.isalpha() else day for day in written}
    if unknown := days - {*WEEKDAYS, "ANY"}:
        notes.append(f"The day {quoted(min(unknown))} is not known: read as every day.")
    every_day = not days or not days <= set(WEEKDAYS)
    return tuple(number for number, day in enumerate(WEEKDAYS) if every_day or day in days)


def _hours_s(entry: Fields, notes: list[str]) -> tuple[float, float]:
    """Counted from midnight UTC of the day on which they begin."""
    written = entry.get("startTime"), entry.get("endTime")
    start, end = (_TIME.fullmatch(str(time).strip().upper()) for time in written)
    events = keyword(entry.get("startEvent")), keyword(entry.get("endEvent"))
    if any(events) or not (start and end):
        if any(events):
            notes.append("Hours depend on daylight: read as the whole day.")
        elif any(written):
            notes.append("Hours are missing or cannot be read: read as the whole day.")
        by_day = events[0] in ("bmct", "sr") and events[1] in ("ss", "eect")
        overnight_s = 0 if by_day or not any((*events, *written)) else DAY_S / 2
        return _EARLIEST_S, DAY_S + overnight_s + _LATEST_S
    start_s, end_s = _clock_s(start), _clock_s(end)
    # A day is often closed with 23:59 or 23:59:59, which is not meant to leave a gap.
    if (end[1], end[2]) == ("23", "59"):
        end_s += 60 - int(end[3] or 0)
    end_s = start_s + ((end_s - start_s) % DAY_S or DAY_S)
    if start[4] and end[4]:
        return start_s, end_s
    notes.append(_NO_OFFSET)
    return start_s + _EARLIEST_S, end_s + _LATEST_S


def _clock_s(time: re.Match[str]) -> int:
    hours, minutes, seconds, _, sign, offset_hours, offset_minutes = time.groups("0")
    offset_s = (int(offset_hours) * 3600 + int(offset_minutes) * 60) * (-1 if sign == "-" else 1)
    return int(hours) * 3600 + int(minutes) * 60 + int(seconds) - offset_s
