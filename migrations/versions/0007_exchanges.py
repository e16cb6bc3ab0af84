"""The log of exchanges with other USSs and the DSS, and when each notification became due."""

from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE exchanges (
            id uuid NOT NULL,
            requested_s float8 NOT NULL,
            role text NOT NULL,
            source text NOT NULL,
            method text NOT NULL,
            url text NOT NULL,
            answered_s float8,
            status int,
            problem text,
            PRIMARY KEY (requested_s, id)
        );
        -- Apart, because they hold peers' data, which is forgotten sooner.
        CREATE TABLE exchange_bodies (
            id uuid NOT NULL,
            requested_s float8 NOT NULL,
            request_body bytea NOT NULL,
            response_body bytea NOT NULL,
            PRIMARY KEY (requested_s, id)
        );

        ALTER TABLE outbox ADD COLUMN queued_at timestamptz NOT NULL DEFAULT now();
    """)
