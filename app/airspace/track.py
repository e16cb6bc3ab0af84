"""Where an aircraft really was."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints
from app.airspace.geodesy import LocalPlane, Point

COLUMNS = (
    *("time_s", "lat", "lng", "alt_m", "on_ground"),
    *("speed_mps", "track_deg", "received_s", "uploaded"),
)
# How far a satellite fix wanders while the aircraft stands.
_STANDING_M = 5


@dataclass(frozen=True, slots=True, eq=False)
class Track:
    """A row of `COLUMNS` for each position, in order of time. What was not given is NaN."""

    rows: Floats

    @classmethod
    def of(cls, rows: Iterable[Sequence[float | None]] | Floats = ()) -> Self:
        table = np.array(rows if isinstance(rows, np.ndarray) else list(rows), dtype=float)
        table = table.reshape(-1, len(COLUMNS))
        return cls(table[np.argsort(table[:, 0], kind="stable")])

    @classmethod
    def join(cls, *parts: Self) -> Self:
        return cls.of(np.concatenate([part.rows for part in parts]))

    @classmethod
    def from_bytes(cls, packed: bytes) -> Self:
        return cls.of(np.frombuffer(packed, "<f8"))

    def to_bytes(self) -> bytes:
        return self.rows.astype("<f8").tobytes()

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Bools | Ints | slice) -> Self:
        return type(self)(self.rows[chosen])

    def distinct(self) -> Self:
        """With only the first of positions that are the same, as when a report was repeated."""
        return self[np.sort(np.unique(self.rows[:, :4], axis=0, return_index=True)[1])]

    def column(self, name: str) -> Floats:
        return self.rows[:, COLUMNS.index(name)]

    def replacing(self, name: str, values: Floats | Bools | float) -> Self:
        changed = type(self)(self.rows.copy())
        changed.column(name)[:] = values
        return changed

    def point(self, index: int) -> Point:
        return Point(*self.rows[index, 1:4].tolist())

    @property
    def time_s(self) -> Floats:
        return self.column("time_s")

    @property
    def lat(self) -> Floats:
        return self.column("lat")

    @property
    def lng(self) -> Floats:
        return self.column("lng")

    @property
    def alt_m(self) -> Floats:
        return self.column("alt_m")

    @property
    def on_ground(self) -> Bools:
        return np.equal(self.column("on_ground"), 1)

    @property
    def uploaded(self) -> Bools:
        return np.equal(self.column("uploaded"), 1)

    def standing_at_the_ends(self) -> Bools:
        """The positions before it first moves and after it last does."""
        standing = np.zeros(len(self), dtype=bool)
        for order in (slice(None), slice(None, None, -1)):
            part = self[order]
            xy = LocalPlane(part.lat[0], part.lng[0]).project(part.lat, part.lng)
            moved_m = np.hypot(np.hypot(*xy.T), part.alt_m - part.alt_m[0])
            still = np.logical_and.accumulate(moved_m < _STANDING_M)
            standing[order] |= still & (still.sum() > 1)
        return standing
