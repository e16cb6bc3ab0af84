"""Telling the pilot, in the terminal and on the ground station, without repeating too much."""

import math
from datetime import UTC, datetime

from app.cli.fly.link import Link
from app.cli.output import say

_STATUS_EVERY_S, _ALERT_EVERY_S = 5.0, 10.0


class Display:
    def __init__(self, link: Link) -> None:
        self._link, self.now_s = link, 0.0
        self._shown_s: dict[str, float] = {}

    def note(self, text: str, short: str | None = None, urgent: bool = False) -> None:
        """`short` is for the ground station, which takes 41 characters."""
        time = datetime.fromtimestamp(self.now_s, UTC).strftime("%H:%M:%S")
        say(f"{time}  {'ALERT  ' * urgent}{text}")
        if short:
            self._link.show(short, urgent)

    def status(self, text: str, short: str | None = None, every_s: float = _STATUS_EVERY_S) -> None:
        if self._is_due("status", every_s):
            self.note(text, short)

    def alert(self, topic: str, text: str, short: str, every_s: float = _ALERT_EVERY_S) -> None:
        """Call it for as long as the trouble lasts."""
        if self._is_due(topic, every_s):
            self.note(text, short, urgent=True)

    def once(self, text: str, short: str) -> None:
        self.alert(short, text, short, math.inf)

    def clear(self, topic: str, text: str) -> None:
        if self._shown_s.pop(topic, None) is not None:
            self.note(text, text)

    def forget(self, topic: str) -> None:
        self._shown_s.pop(topic, None)

    def _is_due(self, topic: str, every_s: float) -> bool:
        shown_s = self._shown_s.get(topic)
        if due := shown_s is None or self.now_s - shown_s >= every_s - 0.5:
            self._shown_s[topic] = self.now_s
        return due
