"""Sums over many intents and many decisions."""

from typing import NamedTuple

import numpy as np
from sqlalchemy import text

from app.airspace.grid import Grid
from app.airspace.regions import ancestors
from app.store.database import Transaction
from app.store.reservations.search import Search, intents_matching

_DECISIONS = """
    SELECT floor((date_part('epoch', at) - :start_s) / :interval_s) AS bucket, detail FROM events
    WHERE at >= to_timestamp(:start_s) AND at < to_timestamp(:end_s) AND kind = '{kind}'
      AND (CAST(:operator AS text) IS NULL OR operator = :operator)
"""
_ACCEPTANCES = text(f"""
    SELECT CAST(bucket AS int), count(*), avg(delay_s),
        percentile_cont(0.5) WITHIN GROUP (ORDER BY delay_s),
        percentile_cont(0.95) WITHIN GROUP (ORDER BY delay_s), max(delay_s)
    FROM (SELECT bucket, CAST(detail #>> '{{metrics,delay_s}}' AS float8) AS delay_s
          FROM ({_DECISIONS.format(kind="intent.accepted")}) AS decisions OFFSET 0) AS delays
    GROUP BY ROLLUP (bucket)
""")
_REJECTIONS = text(f"""
    SELECT CAST(bucket AS int), detail ->> 'code', detail #>> '{{conflicts,0,kind}}', count(*)
    FROM ({_DECISIONS.format(kind="intent.rejected")}) AS decisions GROUP BY 1, 2, 3
""")


class CellLoad(NamedTuple):
    cell: int
    flights: int
    voxels: int
    voxel_seconds: float
    lowest_layer: int
    highest_layer: int


class Period(NamedTuple):
    start_s: float
    end_s: float
    interval_s: int


class Acceptances(NamedTuple):
    """Delays are None where no accepted intent has a trajectory."""

    accepted: int = 0
    delay_mean_s: float | None = None
    delay_median_s: float | None = None
    delay_p95_s: float | None = None
    delay_max_s: float | None = None


class Rejections(NamedTuple):
    bucket: int
    code: str
    blocked_by: str | None
    rejected: int


def cell_loads(
    tx: Transaction, grid: Grid, search: Search, resolution: int, limit: int
) -> list[CellLoad]:
    """The voxels in the search's times and heights, summed by their ancestor at this resolution."""
    matching, given = intents_matching(search, grid)
    # Taking an ancestor sets some bits and clears others; all zeros and all ones show which.
    set_bits, kept_bits = ancestors(np.array([0, -1]), resolution).tolist()
    query = f"""
        SELECT ancestor, count(*), CAST(sum(voxels) AS bigint), sum(held_s),
            min(lowest), max(highest)
        FROM ({matching}) AS matching, LATERAL (
            SELECT (cell & ({kept_bits})) | {set_bits} AS ancestor, count(*) AS voxels,
                sum(date_part('epoch', least(upper(period), to_timestamp(:until_s))
                                       - greatest(lower(period), to_timestamp(:from_s)))) AS held_s,
                min(layer) AS lowest, max(layer) AS highest
            FROM voxels WHERE intent_id = matching.id AND version = matching.version
              AND layer BETWEEN :lowest AND :highest
              AND upper(period) > to_timestamp(:from_s) AND lower(period) <= to_timestamp(:until_s)
            GROUP BY 1
        ) AS share GROUP BY 1 LIMIT :limit
    """
    bounds = {
        "from_s": search.start_s,
        "until_s": search.end_s,
        "lowest": grid.layer_at(search.lower_m),
        "highest": grid.layer_at(search.upper_m),
        "limit": limit,
    }
    return list(map(CellLoad._make, tx.execute(text(query), given | bounds)))


def acceptances(
    tx: Transaction, period: Period, operator: str | None
) -> dict[int | None, Acceptances]:
    """By the interval's index, and under None for the whole period."""
    rows = tx.execute(_ACCEPTANCES, period._asdict() | {"operator": operator})
    return {bucket: Acceptances(*figures) for bucket, *figures in rows}


def rejections(tx: Transaction, period: Period, operator: str | None) -> list[Rejections]:
    rows = tx.execute(_REJECTIONS, period._asdict() | {"operator": operator})
    return list(map(Rejections._make, rows))
