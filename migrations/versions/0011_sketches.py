"""What a map shows of a flight, kept beside its document, which is fifty times as long.

A trigger writes it, so it is right whichever release wrote the document. It is null for a flight
that was stored before, or that has volumes to show; a reader then works it out.
"""

from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE intents ADD sketch json;

        CREATE FUNCTION sketch_of(document json) RETURNS json LANGUAGE plpgsql IMMUTABLE AS $$
        BEGIN RETURN (
            SELECT json_build_array(planner, metrics -> 'delay_s', trajectory, margins, tolerances,
                CASE WHEN trajectory IS NULL THEN volumes END,
                CASE WHEN json_array_length(off_nominal_volumes) > 0 THEN off_nominal_volumes END)
            FROM json_to_record(document)
                    AS parts(planner text, metrics json, reservation json,
                             off_nominal_volumes json),
                json_to_record(reservation)
                    AS reserved(trajectory json, margins json, tolerances json, volumes json)
        ); END $$;

        CREATE FUNCTION write_sketch() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            NEW.sketch := sketch_of(NEW.document);
            IF right(CAST(NEW.sketch AS text), 11) <> 'null, null]' THEN
                NEW.sketch := NULL;
            END IF;
            RETURN NEW;
        END $$;
        CREATE TRIGGER sketches_follow_documents BEFORE INSERT OR UPDATE OF document ON intents
            FOR EACH ROW EXECUTE FUNCTION write_sketch();
    """)
