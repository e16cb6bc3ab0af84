"""Settings for replanning. docs/guides/replanning.md describes each."""

from typing import Self

from pydantic import Field, model_validator

from app.services.settings import EnvironmentSettings


class ReplanSettings(EnvironmentSettings):
    replan_time_limit_s: float = Field(3, gt=0, le=60)
    replan_lead_s: float = Field(5, gt=0, le=120)
    replan_cache_mb: int = Field(128, ge=0)

    @model_validator(mode="after")
    def _plans_within_the_lead(self) -> Self:
        if self.replan_time_limit_s >= self.replan_lead_s:
            raise ValueError("HEXLANE_REPLAN_TIME_LIMIT_S must be less than HEXLANE_REPLAN_LEAD_S")
        return self
