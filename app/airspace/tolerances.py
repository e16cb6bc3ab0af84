"""How far a flight may be from its trajectory, in space and in time."""

from dataclasses import dataclass
from typing import Self

from app.airspace.grid import Grid

DEFAULT_TIME_S, DEFAULT_TIME_GROWTH = 20.0, 0.02
LEAST_TIME_S, MOST_TIME_S = 2.0, 3_600.0
MOST_HORIZONTAL_M, MOST_VERTICAL_M = 1_000.0, 500.0
# A wider corridor would touch too many cells.
_MOST_HORIZONTAL_EDGES = 6


@dataclass(frozen=True, slots=True)
class Tolerances:
    """`time_s` holds at take-off, and grows by `time_growth` times the time flown."""

    horizontal_m: float
    vertical_m: float
    time_s: float = DEFAULT_TIME_S
    time_growth: float = DEFAULT_TIME_GROWTH

    @classmethod
    def of(
        cls,
        grid: Grid,
        horizontal_m: float | None = None,
        vertical_m: float | None = None,
        time_s: float | None = None,
        time_growth: float | None = None,
    ) -> Self:
        """None is the default. Raises ValueError, naming the value that is out of range.

        Each distance is at least half the separation, so disjoint corridors prove separation.
        """
        across_m, up_m = grid.horizontal_separation_m / 2, grid.vertical_separation_m / 2
        widest_m = max(min(MOST_HORIZONTAL_M, _MOST_HORIZONTAL_EDGES * grid.edge_m), across_m)
        return cls(
            _checked("horizontal_m", horizontal_m, across_m, across_m, widest_m),
            _checked("vertical_m", vertical_m, up_m, up_m, MOST_VERTICAL_M),
            _checked("time_s", time_s, DEFAULT_TIME_S, LEAST_TIME_S, MOST_TIME_S),
            _checked("time_growth", time_growth, DEFAULT_TIME_GROWTH, 0, 1),
        )

    def as_dict(self) -> dict[str, float]:
        """`dataclasses.asdict` takes thirty times as long."""
        return {name: getattr(self, name) for name in self.__slots__}

    def time_after_s(self, flown_s: float) -> float:
        """How early or late the aircraft may be, so long after take-off."""
        return self.time_s + self.time_growth * max(flown_s, 0)


def _checked(name: str, value: float | None, default: float, least: float, most: float) -> float:
    if value is not None and not least <= value <= most:
        why = ", so at least half the separation" if name.endswith("_m") and value < least else ""
        raise ValueError(
            f"tolerances.{name} is {value:g}, but must be between {least:g} and {most:g}{why}"
        )
    return float(default if value is None else value)
