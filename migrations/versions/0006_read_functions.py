"""The reads of voxels that every filing makes, as functions, which a connection plans only once.

Prepared statements would do that too, but not behind a pooler. A plan that is made while a table
is small must still be good when it is large, so scans of whole tables are ruled out, and OFFSET 0
keeps each lookup a probe of the index.
"""

from alembic import op

revision = "0006"
down_revision = "0005"

_PLANNED_ONCE = """
    LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan
    SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
"""


def upgrade() -> None:
    op.execute(f"""
        -- Thousands of rows as one value, which a client can read without a loop.
        CREATE FUNCTION packed_voxels(
            firsts bigint[], lasts bigint[], lowest int, highest int, during tstzrange,
            own_id uuid, least_priority int, with_holders boolean
        ) RETURNS bytea {_PLANNED_ONCE} AS $$ BEGIN RETURN (
            SELECT string_agg(
                int8send(cell) || int4send(layer)
                || timestamptz_send(lower(period)) || timestamptz_send(upper(period))
                || CASE WHEN with_holders THEN int4send(priority) || uuid_send(intent_id)
                        ELSE '' END,
                ''
            )
            FROM unnest(firsts, lasts) AS span(first, last), LATERAL (
                SELECT * FROM held_voxels
                WHERE region_of(cell) BETWEEN region_of(span.first) AND region_of(span.last)
                  AND period && during OFFSET 0
            ) AS held
            WHERE layer BETWEEN lowest AND highest
              AND intent_id <> own_id AND priority >= least_priority
        ); END $$;

        -- Each other intent's first clash with the given voxels, at one probe for each region.
        CREATE FUNCTION first_clashes(
            given_cells bigint[], given_layers int[], starts_s float8[], ends_s float8[],
            own_id uuid
        ) RETURNS SETOF held_voxels {_PLANNED_ONCE} AS $$ BEGIN RETURN QUERY
            SELECT DISTINCT ON (held.intent_id) held.* FROM (
                SELECT region_of(cell) AS region,
                    tstzrange(to_timestamp(min(start_s)), to_timestamp(max(end_s))) AS period,
                    array_agg(cell) AS cells, array_agg(layer) AS layers,
                    array_agg(tstzrange(to_timestamp(start_s), to_timestamp(end_s))) AS periods
                FROM unnest(given_cells, given_layers, starts_s, ends_s)
                    AS given(cell, layer, start_s, end_s)
                GROUP BY 1
            ) AS visit, LATERAL (
                SELECT * FROM held_voxels
                WHERE region_of(cell) = visit.region AND period && visit.period OFFSET 0
            ) AS held, LATERAL (
                SELECT * FROM unnest(cells, layers, periods) AS given(cell, layer, period)
                WHERE cell = held.cell AND layer = held.layer AND period && held.period OFFSET 0
            ) AS wanted
            WHERE held.cell = ANY(cells) AND held.intent_id <> own_id
            ORDER BY held.intent_id, lower(wanted.period);
        END $$;
    """)
