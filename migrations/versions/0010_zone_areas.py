"""What a person entered for a zone, so that it can be edited in the same terms."""

from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.execute("ALTER TABLE constraints ADD COLUMN area json")
