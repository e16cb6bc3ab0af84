"""Metrics of the time limits that F3548 sets, each of which must be kept 95% of the time."""

from enum import StrEnum

from prometheus_client import Counter, Histogram
from uas_standards.astm.f3548.v21 import constants


class Duty(StrEnum):
    ANSWER_DETAILS = "answer_details"
    ANSWER_TELEMETRY = "answer_telemetry"
    ANSWER_CONSTRAINT = "answer_constraint"
    NOTIFY_SUBSCRIBER = "notify_subscriber"
    WITHDRAW_ENDED = "withdraw_ended"
    PUBLISH_OFF_NOMINAL = "publish_off_nominal"


_LIMITS_S = {
    Duty.ANSWER_DETAILS: constants.MaxRespondToOIDetailsRequestSeconds,
    Duty.ANSWER_TELEMETRY: constants.PosInfoRequestMaxResponseTimeSeconds,
    Duty.ANSWER_CONSTRAINT: constants.CstrMaxTimeSendDetailsSeconds,
    Duty.NOTIFY_SUBSCRIBER: constants.MaxRespondToSubscriptionNotificationSeconds,
    Duty.WITHDRAW_ENDED: constants.OiMaxCancelTimeSeconds,
    Duty.PUBLISH_OFF_NOMINAL: constants.OiMaxUpdateTimeNonconfSeconds,
}
_TAKEN = Histogram(
    "hexlane_duty_seconds",
    "Time taken for what F3548 sets a deadline on.",
    ["duty"],
    buckets=(0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60),
)
_OUTCOMES = Counter(
    "hexlane_deadlines", "F3548's deadlines, kept and missed.", ["duty", "limit_s", "outcome"]
)


def record(duty: Duty, taken_s: float, done: bool = True) -> None:
    """What was not done misses its deadline, however soon that was known."""
    limit_s = _LIMITS_S[duty]
    _TAKEN.labels(duty).observe(max(taken_s, 0))
    kept = done and taken_s <= limit_s
    # Both exist from the first time on, so that their ratio does.
    _OUTCOMES.labels(duty, limit_s, "kept").inc(kept)
    _OUTCOMES.labels(duty, limit_s, "missed").inc(not kept)
