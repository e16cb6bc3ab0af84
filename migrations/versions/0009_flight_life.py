"""What positions have shown of each aircraft, and what each flight counts towards a quota."""

from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    # The defaults suit the rows that are there, and those that an older server still writes.
    op.execute("""
        ALTER TABLE positions
            ADD COLUMN on_ground boolean,
            ADD COLUMN heard_s float8 NOT NULL DEFAULT 0,
            ADD COLUMN flown boolean NOT NULL DEFAULT true,
            ADD COLUMN link_lost boolean NOT NULL DEFAULT false,
            ADD COLUMN astray_reports int NOT NULL DEFAULT 0,
            ADD COLUMN deviation text,
            ADD COLUMN due_s float8 NOT NULL DEFAULT 0;

        CREATE INDEX off_nominal_intents ON intents (id)
            WHERE state IN ('Nonconforming', 'Contingent');

        CREATE TABLE quota_use (
            intent_id uuid PRIMARY KEY REFERENCES intents ON DELETE CASCADE,
            version int NOT NULL,
            km2_h float8 NOT NULL
        );
    """)
