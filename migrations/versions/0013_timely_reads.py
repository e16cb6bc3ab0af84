"""Reads that look at fewer rows."""

from alembic import op

revision = "0013"
down_revision = "0012"

_PLANNED_ONCE = """
    SET plan_cache_mode = force_generic_plan
    SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
"""


def upgrade() -> None:
    _create_reads()
    for function in ("voxel_sharers", "refuse_double_booking"):
        _sift_by_layer_too(function)


def _sift_by_layer_too(function: str) -> None:
    """Before the exact comparison, which is many times slower. Equal voxels have equal sums."""
    op.execute(f"""
        DO $$ BEGIN EXECUTE replace(replace(pg_get_functiondef(CAST('{function}' AS regproc)),
            'AS layers,', 'AS layers, array_agg(cell + layer) AS sums,'),
            'cell = ANY(visit.cells)', 'cell + layer = ANY(visit.sums)');
        END $$
    """)


def _create_reads() -> None:
    op.execute(f"""
        -- The few flights that may hold airspace far from their track. A search looks far for these
        -- alone.
        CREATE INDEX wide_live_intents ON intents
            USING gist (footprint, tstzrange(starts_at, ends_at, '[]'))
            WHERE state <> 'Ended'
              AND (CAST(sketch #>> '{{4,horizontal_m}}' AS float8) <= 50) IS NOT TRUE;

        -- As `packed_traffic`, which an older server still calls, with times for each range.
        CREATE FUNCTION timely_traffic(
            firsts bigint[], lasts bigint[], masks bigint[], starts_s float8[], ends_s float8[],
            lowest int, highest int, own_id uuid, least_priority int, spare_airborne boolean,
            exactly boolean
        ) RETURNS bytea LANGUAGE plpgsql STABLE {_PLANNED_ONCE} AS $$ BEGIN RETURN (
            SELECT int4send(length(cells)) || cells || runs FROM (
                SELECT coalesce(string_agg(cells, ''), '') AS cells,
                    coalesce(string_agg(CASE WHEN cells IS NULL THEN (
                        SELECT substring(volumes FROM 160 * first + 1 FOR 160 * (last - first + 1))
                        FROM corridors WHERE intent_id = near.intent_id AND version = near.version
                    ) END, ''), '') AS runs
                FROM (
                    SELECT intent_id, version, priority,
                        min(first_volume) AS first, max(last_volume) AS last,
                        string_agg(int8send(cell) || int4send(layer)
                            || timestamptz_send(lower(period)) || timestamptz_send(upper(period)),
                            '') FILTER (WHERE first_volume IS NULL OR NOT exactly) AS cells
                    FROM unnest(firsts, lasts, masks, starts_s, ends_s)
                        AS span(first, last, mask, start_s, end_s), LATERAL (
                        SELECT * FROM (
                            SELECT * FROM voxels WHERE exclusive
                            UNION ALL SELECT * FROM voxels WHERE NOT exclusive
                        ) AS voxels
                        WHERE region_of(cell) BETWEEN region_of(span.first) AND region_of(span.last)
                          AND period && tstzrange(to_timestamp(start_s), to_timestamp(end_s), '[]')
                          AND (mask >> CAST(
                              (cell >> CAST(45 - 3 * ((cell >> 52) & 15) AS int)) & 63 AS int
                          )) & 1 = 1
                          AND layer BETWEEN lowest AND highest AND intent_id <> own_id OFFSET 0
                    ) AS held GROUP BY 1, 2, 3
                ) AS near
                WHERE priority >= least_priority OR spare_airborne
                    AND (SELECT state FROM intents WHERE id = near.intent_id) <> 'Accepted'
            ) AS traffic
        ); END $$;
    """)
