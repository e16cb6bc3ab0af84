"""Indexes for searching intents by place and time, and the order of the event feed."""

from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.execute("""
        CREATE INDEX live_intents_by_place ON intents
            USING gist (footprint, tstzrange(starts_at, ends_at, '[]')) WHERE state <> 'Ended';
        CREATE INDEX ended_intents_by_end ON intents (ends_at) WHERE state = 'Ended';

        -- A queue that is emptied every moment, so it has no index and is vacuumed early.
        CREATE TABLE unpublished_events (event_id bigint NOT NULL)
            WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
                  vacuum_truncate = false);
        INSERT INTO unpublished_events SELECT id FROM events;

        CREATE TABLE feed (
            position bigint PRIMARY KEY,
            event_id bigint NOT NULL UNIQUE REFERENCES events ON DELETE CASCADE
        );
        CREATE TABLE feed_head (
            only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
            position bigint NOT NULL
        );
    """)
