"""Settings, from HEXLANE_* environment variables. docs/reference/settings.md describes each."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, FilePath, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.airspace.grid import Grid
from app.airspace.instants import DAY_S
from app.airspace.lifecycle import Rules


class EnvironmentSettings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="HEXLANE_", env_ignore_empty=True, allow_inf_nan=False, frozen=True
    )


class Settings(EnvironmentSettings):
    database_url: str | None = Field(None, repr=False)
    database_connections: int = Field(20, ge=2, le=200)
    data_dir: Path = Path(".data")

    h3_resolution: int = Field(9, ge=5, le=12)
    layer_height_m: float = Field(30, ge=1, le=1000)
    horizontal_separation_m: float = Field(60, ge=1, le=10_000)
    vertical_separation_m: float = Field(15, ge=1, le=1000)
    terrain: FilePath | None = None

    planner_processes: int = Field(2, ge=1, le=64)
    planning_time_limit_s: float = Field(10, gt=0, le=120)
    planning_queue: int = Field(256, ge=2, le=10_000)
    requests_in_flight: int = Field(512, ge=1, le=100_000)
    operator_requests_per_s: float = Field(50, gt=0)

    retention_days: float | None = Field(None, ge=1, le=10_000)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    auth_public_key: FilePath | None = None
    auth_jwks_url: str | None = Field(None, pattern=r"^https?://")
    auth_audience: str = "hexlane"
    auth_issuer: str | None = None

    hold: Literal["corridor", "cells"] = "corridor"
    operator_positions_per_s: float = Field(1_000, gt=0)
    request_deadline_s: float = Field(55, ge=1, le=3_600)
    operator_max_flights: int | None = Field(None, ge=1)
    operator_max_km2_h: float | None = Field(None, gt=0)
    lost_link_s: float = Field(Rules().lost_link_s, ge=2, le=600)
    silence_limit_s: float = Field(Rules().silence_limit_s, ge=10, le=7 * DAY_S)
    widest_hold_m: float = Field(Rules().widest_hold_m, ge=1_000, le=100_000)

    @model_validator(mode="after")
    def _separation_fits_the_grid(self) -> Self:
        if self.horizontal_separation_m > 12 * self.grid.edge_m:
            raise ValueError(
                "HEXLANE_HORIZONTAL_SEPARATION_M may be at most 12 cell edges "
                f"({12 * self.grid.edge_m:.0f} m): use a lower HEXLANE_H3_RESOLUTION"
            )
        return self

    @property
    def grid(self) -> Grid:
        return Grid(
            self.h3_resolution,
            self.layer_height_m,
            self.horizontal_separation_m,
            self.vertical_separation_m,
        )

    @property
    def rules(self) -> Rules:
        return Rules(self.lost_link_s, self.silence_limit_s, self.widest_hold_m)

    @property
    def authenticates(self) -> bool:
        return bool(self.auth_public_key or self.auth_jwks_url)
