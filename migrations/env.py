"""Alembic runs inside the transaction that `app.store.schema.migrate` opens."""

from alembic import context

context.configure(connection=context.config.attributes["connection"])
context.run_migrations()
