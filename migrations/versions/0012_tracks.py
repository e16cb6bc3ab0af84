"""Every position of a flight, the plans that it flew under, and how well it kept to them."""

from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.execute("""
        -- Deleting a flight, as retention does, takes all that follows with it.
        CREATE TABLE tracks (
            intent_id uuid PRIMARY KEY REFERENCES intents ON DELETE CASCADE,
            operator text NOT NULL,
            packed bytea NOT NULL DEFAULT '',
            first_s float8,
            last_s float8,
            flight_s float8,
            observed_s float8,
            inside_s float8,
            excursions int,
            long_excursions int,
            longest_excursion_s float8,
            sufficient float8[]
        );
        CREATE INDEX tracks_by_operator ON tracks (operator, last_s) WHERE last_s IS NOT NULL;
        CREATE INDEX unassessed_tracks ON tracks (intent_id) WHERE last_s IS NULL;

        -- Only of flights that have not been assessed yet, so it does not grow with the history.
        CREATE TABLE track_points (
            intent_id uuid NOT NULL REFERENCES tracks ON DELETE CASCADE,
            packed bytea NOT NULL
        );
        CREATE INDEX track_points_by_intent ON track_points (intent_id);

        CREATE TABLE replaced_plans (
            intent_id uuid NOT NULL REFERENCES intents ON DELETE CASCADE,
            version int NOT NULL,
            until_s float8 NOT NULL,
            reservation json NOT NULL,
            PRIMARY KEY (intent_id, version)
        );

        CREATE TABLE operator_reviews (
            operator text PRIMARY KEY,
            due_s float8,
            told_s float8 NOT NULL DEFAULT 0,
            told text[] NOT NULL DEFAULT '{}'
        );
    """)
