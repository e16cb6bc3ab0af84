"""Corridors, which may share a voxel when their volumes are apart.

Flights that are stored already hold their cells whole, as before. A server of the release before
sees a corridor's voxels as whole cells, which contain the corridor. The triggers keep `corridors`
in step with whatever such a server does to them.
"""

from alembic import op

revision = "0008"
down_revision = "0007"

_PLANNED_ONCE = """
    SET plan_cache_mode = force_generic_plan
    SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
"""
# Each half is read through its own partial index.
_ALL_VOXELS = """
    (SELECT * FROM voxels WHERE exclusive UNION ALL SELECT * FROM voxels WHERE NOT exclusive)
        AS voxels
"""
# A mask has a bit for each cell of a region, numbered by the last two digits of its H3 index.
_IN_RANGES = f"""
    unnest(firsts, lasts, masks) AS span(first, last, mask), LATERAL (
        SELECT * FROM {_ALL_VOXELS}
        WHERE region_of(cell) BETWEEN region_of(span.first) AND region_of(span.last)
          AND period && during OFFSET 0
    ) AS held
    WHERE (mask >> CAST((cell >> CAST(45 - 3 * ((cell >> 52) & 15) AS int)) & 63 AS int)) & 1 = 1
      AND layer BETWEEN lowest AND highest AND intent_id <> own_id
"""
_PACKED = """
    int8send(cell) || int4send(layer)
    || timestamptz_send(lower(period)) || timestamptz_send(upper(period))
"""
# A volume takes 160 bytes: twenty little-endian doubles, as in `Corridors.to_bytes`.
_RUN = """(
    SELECT substring(volumes FROM 160 * near.first + 1 FOR 160 * (near.last - near.first + 1))
    FROM corridors WHERE intent_id = near.intent_id AND version = near.version
)"""
_WHOLE_AIRSPACE = 0x4845_5801


def _sharing(given: str) -> str:
    """Each voxel `held` that overlaps a `wanted` one, at one probe of the index for each region."""
    return f"""(
        SELECT region_of(cell) AS region, tstzrange(min(lower(period)), max(upper(period))) AS span,
            array_agg(cell) AS cells, array_agg(layer) AS layers, array_agg(period) AS periods,
            array_agg(place) AS places
        FROM ({given}) AS given GROUP BY 1
    ) AS visit, LATERAL (
        SELECT * FROM {_ALL_VOXELS}
        WHERE region_of(cell) = visit.region AND period && visit.span
          AND cell = ANY(visit.cells) AND intent_id <> own_id OFFSET 0
    ) AS held, LATERAL (
        SELECT place FROM unnest(cells, layers, periods, places)
            AS given(cell, layer, period, place)
        WHERE cell = held.cell AND layer = held.layer AND period && held.period OFFSET 0
    ) AS wanted"""


def upgrade() -> None:
    _create_tables()
    _create_reads()
    _refuse_double_bookings()
    _follow_older_servers()


def _create_tables() -> None:
    op.execute("""
        -- `exclusive` means what it does for whole cells. A corridor's voxels never have it.
        CREATE TABLE corridors (
            intent_id uuid NOT NULL,
            version int NOT NULL,
            exclusive boolean NOT NULL,
            volumes bytea NOT NULL,
            PRIMARY KEY (intent_id, version)
        ) WITH (toast_tuple_target = 8160);
        -- In the row where it fits, and never compressed, so that a run is read without the rest.
        ALTER TABLE corridors ALTER volumes SET STORAGE EXTERNAL;

        -- The run of the corridor's volumes that may touch the voxel. Null for a whole cell.
        ALTER TABLE voxels ADD first_volume int, ADD last_volume int;

        ALTER TABLE volumes ADD off_nominal boolean NOT NULL DEFAULT false;
        UPDATE volumes SET off_nominal = true WHERE number IN (
            SELECT last.number FROM intents, LATERAL (
                SELECT number FROM volumes
                WHERE holder_id = intents.id AND version = intents.version ORDER BY number DESC
                LIMIT json_array_length(intents.document -> 'off_nominal_volumes')
            ) AS last WHERE state IN ('Nonconforming', 'Contingent')
        );
    """)


def _create_reads() -> None:
    wanted = """
        SELECT cell, layer, tstzrange(to_timestamp(start_s), to_timestamp(end_s)) AS period, place
        FROM unnest(given_cells, given_layers, starts_s, ends_s)
            WITH ORDINALITY AS given(cell, layer, start_s, end_s, place)
    """
    by_holder = f"""
        RETURN QUERY SELECT intent_id, version, priority, min(first_volume), max(last_volume),
            string_agg({_PACKED}, '') FILTER (WHERE first_volume IS NULL)
    """
    op.execute(f"""
        -- The length of the whole cells, then those, then the corridors' volumes. Without
        -- `exactly`, a corridor's voxels count as whole cells.
        CREATE FUNCTION packed_traffic(
            firsts bigint[], lasts bigint[], masks bigint[], lowest int, highest int,
            during tstzrange, own_id uuid, least_priority int, spare_airborne boolean,
            exactly boolean
        ) RETURNS bytea LANGUAGE plpgsql STABLE {_PLANNED_ONCE} AS $$ BEGIN RETURN (
            SELECT int4send(length(cells)) || cells || runs FROM (
                SELECT coalesce(string_agg(cells, ''), '') AS cells,
                    coalesce(string_agg(CASE WHEN cells IS NULL THEN {_RUN} END, ''), '') AS runs
                FROM (
                    SELECT intent_id, version, priority,
                        min(first_volume) AS first, max(last_volume) AS last,
                        string_agg({_PACKED}, '')
                            FILTER (WHERE first_volume IS NULL OR NOT exactly) AS cells
                    FROM {_IN_RANGES} GROUP BY 1, 2, 3
                ) AS near
                WHERE priority >= least_priority OR spare_airborne
                    AND (SELECT state FROM intents WHERE id = near.intent_id) <> 'Accepted'
            ) AS traffic
        ); END $$;

        -- Who has voxels here, or which of `among` has any in these layers at these times.
        CREATE FUNCTION holders_near(
            firsts bigint[], lasts bigint[], masks bigint[], lowest int, highest int,
            during tstzrange, own_id uuid, among uuid[]
        ) RETURNS TABLE (
            holder_id uuid, held_version int, held_priority int, run_first int, run_last int,
            cells bytea
        ) LANGUAGE plpgsql STABLE {_PLANNED_ONCE} AS $$ BEGIN
            IF among IS NULL THEN
                {by_holder} FROM {_IN_RANGES} GROUP BY 1, 2, 3;
            ELSE
                {by_holder}
                FROM (SELECT * FROM voxels WHERE intent_id = ANY(among) OFFSET 0) AS held
                WHERE layer BETWEEN lowest AND highest AND period && during AND intent_id <> own_id
                GROUP BY 1, 2, 3;
            END IF;
        END $$;

        CREATE FUNCTION volumes_within(
            path geography, reach_m float8, from_m float8, to_m float8, during tstzrange
        ) RETURNS json LANGUAGE plpgsql STABLE {_PLANNED_ONCE} AS $$ BEGIN RETURN (
            SELECT json_agg(json_build_array(holder_kind, holder_id, priority, restriction, name,
                                             identifier, off_nominal, document))
            FROM volumes WHERE ST_DWithin(envelope, path, reach_m, false) AND period && during
              AND lower_m <= to_m AND from_m <= upper_m
        ); END $$;

        -- Each other flight that shares one of these voxels. With `exactly`, one that holds a
        -- corridor comes with its volumes there. Any other comes with each voxel that is shared.
        CREATE FUNCTION voxel_sharers(
            given_cells bigint[], given_layers int[], starts_s float8[], ends_s float8[],
            own_id uuid, exactly boolean
        ) RETURNS json LANGUAGE plpgsql STABLE {_PLANNED_ONCE} AS $$ BEGIN RETURN (
            SELECT json_agg(json_build_array(intent_id, priority, shared,
                CASE WHEN shared IS NULL THEN encode({_RUN}, 'hex') END))
            FROM (
                SELECT intent_id, version, priority,
                    min(first_volume) AS first, max(last_volume) AS last,
                    json_agg(json_build_array(place - 1,
                        date_part('epoch', lower(period)), date_part('epoch', upper(period))
                    )) FILTER (WHERE first_volume IS NULL OR NOT exactly) AS shared
                FROM {_sharing(wanted)} GROUP BY 1, 2, 3
            ) AS near
        ); END $$;
    """)


def _refuse_double_bookings() -> None:
    own = """
        SELECT cell, layer, period, int4range(first_volume, last_volume, '[]') AS place FROM added
        WHERE intent_id = own_id AND version = own.version
    """
    op.execute(f"""
        -- PostGIS reads the doubles, as WKB: the bounds as a point, and the corners as a ring.
        CREATE FUNCTION corridor_bounds(volumes bytea)
        RETURNS TABLE (place int, lower_m float8, upper_m float8, start_s float8, end_s float8)
        LANGUAGE sql IMMUTABLE AS $$
            SELECT place, ST_X(bounds), ST_Y(bounds), ST_Z(bounds), ST_M(bounds) FROM (
                SELECT place, ST_GeomFromWKB(
                    decode('01b90b0000', 'hex') || substring(volumes FROM 160 * place + 1 FOR 32)
                ) AS bounds FROM generate_series(0, length(volumes) / 160 - 1) AS place OFFSET 0
            ) AS points OFFSET 0
        $$;
        -- Latitude first.
        CREATE FUNCTION corridor_ring(volumes bytea, place int) RETURNS geometry
        LANGUAGE sql IMMUTABLE AS $$
            SELECT ST_GeomFromWKB(
                decode('010200000009000000', 'hex')
                || substring(volumes FROM 160 * place + 33 FOR 128)
                || substring(volumes FROM 160 * place + 33 FOR 16))
        $$;
        -- Boxes in degrees. An edge bulges in latitude by less than the square of its span in
        -- longitude, over 400. A ring round a pole or across 180 degrees may meet anything.
        CREATE FUNCTION rings_may_meet(one geometry, other geometry) RETURNS boolean
        LANGUAGE sql IMMUTABLE AS $$
            SELECT ST_YMax(one) - ST_YMin(one) + ST_YMax(other) - ST_YMin(other) > 10
                OR one && ST_Expand(other, (
                    ST_YMax(one) - ST_YMin(one) + ST_YMax(other) - ST_YMin(other)) ^ 2 / 400, 0)
        $$;
        -- A gnomonic plane is exact. The geography type takes parallel edges that are a few
        -- centimetres apart for touching, which is just how neighbouring corridors lie.
        CREATE FUNCTION ring_on_plane(ring geometry, centre geometry) RETURNS geometry
        LANGUAGE plpgsql IMMUTABLE {_PLANNED_ONCE} AS $$ BEGIN RETURN (
            SELECT ST_MakePolygon(ST_MakeLine(ST_MakePoint(
                cos(phi) * sin(lam) / height,
                (cos(phi0) * sin(phi) - sin(phi0) * cos(phi) * cos(lam)) / height
            ) ORDER BY path))
            FROM ST_DumpPoints(ring), radians(ST_X(centre)) AS phi0, radians(ST_X(geom)) AS phi,
                radians(ST_Y(geom) - ST_Y(centre)) AS lam,
                LATERAL (SELECT sin(phi0) * sin(phi) + cos(phi0) * cos(phi) * cos(lam)) AS h(height)
        ); END $$;
        CREATE FUNCTION corridors_meet(ours bytea, theirs bytea) RETURNS boolean
        LANGUAGE plpgsql IMMUTABLE {_PLANNED_ONCE} AS $$ BEGIN RETURN EXISTS (
            WITH a AS MATERIALIZED (SELECT * FROM corridor_bounds(ours)),
                 b AS MATERIALIZED (SELECT * FROM corridor_bounds(theirs))
            SELECT FROM (
                SELECT corridor_ring(ours, a.place), corridor_ring(theirs, b.place) FROM a, b
                WHERE a.start_s <= b.end_s AND b.start_s <= a.end_s
                  AND a.lower_m <= b.upper_m AND b.lower_m <= a.upper_m OFFSET 0
            ) AS pair(one, other)
            WHERE CASE WHEN rings_may_meet(one, other) THEN ST_Intersects(
                ring_on_plane(one, ST_StartPoint(one)), ring_on_plane(other, ST_StartPoint(one))
            ) END
        ); END $$;

        -- It takes the locks that a server has taken already, so that it is safe without them.
        CREATE FUNCTION refuse_double_booking() RETURNS trigger
        LANGUAGE plpgsql {_PLANNED_ONCE} AS $$
        DECLARE
            own record;
            own_id uuid;
            other_id uuid;
        BEGIN
            FOR own IN
                SELECT intent_id, version, bool_or(first_volume IS NOT NULL) AS is_corridor,
                    bool_or(exclusive) AS exclusive,
                    array_agg(DISTINCT (cell - (CAST(2 AS bigint) << 52))
                        | ((CAST(1 AS bigint) << CAST(3 * (17 - ((cell >> 52) & 15)) AS int)) - 1)
                    ) AS regions
                FROM added GROUP BY 1, 2
            LOOP
                own_id := own.intent_id;
                IF own.is_corridor THEN
                    SELECT exclusive INTO STRICT own.exclusive FROM corridors
                    WHERE intent_id = own_id AND version = own.version;
                END IF;
                CONTINUE WHEN NOT own.exclusive;
                IF current_setting('transaction_isolation') <> 'read committed' THEN
                    RAISE EXCEPTION 'airspace can be reserved only at READ COMMITTED';
                END IF;
                IF current_setting('hexlane.whole_airspace', true) = 'on' THEN
                    PERFORM pg_advisory_xact_lock({_WHOLE_AIRSPACE}, 0);
                ELSE
                    PERFORM pg_advisory_xact_lock_shared({_WHOLE_AIRSPACE}, 0);
                    PERFORM pg_advisory_xact_lock(region) FROM unnest(own.regions) AS region;
                END IF;

                SELECT intent_id INTO other_id FROM (
                    SELECT intent_id, version, bool_or(exclusive) AS exclusive,
                        min(first_volume) AS first, max(last_volume) AS last,
                        min(lower(place)) AS own_first, max(upper(place)) AS own_stop
                    FROM {_sharing(own)} GROUP BY 1, 2
                ) AS near
                WHERE CASE
                    WHEN first IS NULL THEN exclusive
                    WHEN NOT (SELECT exclusive FROM corridors
                              WHERE intent_id = near.intent_id AND version = near.version)
                        THEN false
                    WHEN NOT own.is_corridor THEN true
                    ELSE corridors_meet({_RUN}, (
                        SELECT substring(volumes FROM 160 * own_first + 1
                                         FOR 160 * (own_stop - own_first))
                        FROM corridors WHERE intent_id = own_id AND version = own.version))
                END LIMIT 1;
                IF FOUND THEN
                    RAISE exclusion_violation USING MESSAGE = format(
                        'no_corridor_is_held_twice: flight %s overlaps flight %s', own_id, other_id
                    );
                END IF;
            END LOOP;
            RETURN NULL;
        END $$;
        CREATE TRIGGER no_corridor_is_held_twice AFTER INSERT ON voxels
            REFERENCING NEW TABLE AS added
            FOR EACH STATEMENT EXECUTE FUNCTION refuse_double_booking();
    """)


def _follow_older_servers() -> None:
    changed = """
        (SELECT DISTINCT intent_id, version FROM changed WHERE first_volume IS NOT NULL) AS held
        WHERE corridors.intent_id = held.intent_id AND corridors.version = held.version
    """
    op.execute(f"""
        CREATE FUNCTION release_corridors() RETURNS trigger LANGUAGE plpgsql {_PLANNED_ONCE} AS $$
        BEGIN
            DELETE FROM corridors USING {changed};
            RETURN NULL;
        END $$;
        CREATE TRIGGER corridors_go_with_their_voxels AFTER DELETE ON voxels
            REFERENCING OLD TABLE AS changed
            FOR EACH STATEMENT EXECUTE FUNCTION release_corridors();

        -- The only update of voxels is the one that lets a higher priority overlap them.
        CREATE FUNCTION displace_corridors() RETURNS trigger LANGUAGE plpgsql {_PLANNED_ONCE} AS $$
        BEGIN
            UPDATE corridors SET exclusive = false FROM {changed};
            RETURN NULL;
        END $$;
        CREATE TRIGGER corridors_are_displaced_with_their_voxels AFTER UPDATE ON voxels
            REFERENCING NEW TABLE AS changed
            FOR EACH STATEMENT EXECUTE FUNCTION displace_corridors();

        -- An older server would drop the tolerances, and take a neighbour in the same voxel for a
        -- conflict that the flight may stay in. It may still end the flight or report it astray.
        CREATE FUNCTION keep_tolerances() RETURNS trigger LANGUAGE plpgsql {_PLANNED_ONCE} AS $$
        BEGIN
            IF EXISTS (SELECT FROM corridors WHERE intent_id = OLD.id AND version = OLD.version)
            THEN
                IF NEW.document #> '{{reservation,tolerances}}' IS NULL THEN
                    RAISE read_only_sql_transaction USING
                        MESSAGE = 'this server is too old to change a flight that holds a corridor';
                END IF;
            END IF;
            RETURN NEW;
        END $$;
        CREATE TRIGGER corridors_keep_their_tolerances BEFORE UPDATE OF document ON intents
            FOR EACH ROW WHEN (NEW.state IN ('Accepted', 'Activated'))
            EXECUTE FUNCTION keep_tolerances();
    """)
