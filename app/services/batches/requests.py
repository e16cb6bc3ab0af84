"""What an operator submits as a batch, and the settings of the servers that run it."""

from typing import Self

from pydantic import Field, model_validator

from app.formats.volume4d import Strict
from app.planners.fleet.strategy import Strategy
from app.services import limits
from app.services.requests import Flag, IntentRequest
from app.services.settings import EnvironmentSettings


class BatchRequest(Strict):
    strategy: Strategy = Strategy.JOINT
    all_or_nothing: Flag = Field(False, description="File no flight unless all can be filed.")
    intents: list[IntentRequest] = Field(
        min_length=1,
        max_length=limits.MAX_BATCH_FLIGHTS,
        description="The flights, each written as it would be filed by itself.",
    )

    @model_validator(mode="after")
    def _fits_one_transaction(self) -> Self:
        most = limits.MAX_BATCH_FLIGHTS_ALL_OR_NOTHING
        if self.all_or_nothing and len(self.intents) > most:
            raise ValueError(f"all_or_nothing takes at most {most} flights")
        return self


class BatchSettings(EnvironmentSettings):
    """docs/guides/batches.md describes each."""

    batches_per_operator: int = Field(10, ge=1, le=1000)
    batch_search_limit_s: float = Field(10, gt=0, le=600)
    batch_lease_s: float = Field(10, ge=1, le=600)
