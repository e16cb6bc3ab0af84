"""Bring a database to the current schema, and hold it to the grid that it was created with."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import exc, insert, select, text

from app.airspace.grid import Grid
from app.store.database import Store, Transaction
from app.store.errors import SetupFailed
from app.store.reservations import locks
from app.store.tables import installation

_EXTENSIONS = {
    "postgis": "PostGIS (apt: postgresql-{major}-postgis-3; Homebrew: postgis)",
    "btree_gist": "PostgreSQL's contrib modules (postgresql{major}-contrib)",
}


@dataclass(frozen=True)
class Installation:
    """`salt` is a random value, the same for every server on this database."""

    grid: Grid
    salt: str


def migrate(store: Store, grid: Grid, revision: str = "head") -> None:
    """Safe to run from several servers at once. Raises SetupFailed with the cause."""
    with store.transaction() as tx:
        locks.lock_task(tx, "migrations")
        _create_extensions(tx)
        try:
            command.upgrade(alembic_config(tx), revision)
        except CommandError as error:
            raise SetupFailed(f"the database is from a newer Hexlane: {error}") from error
        if tx.execute(select(installation)).first() is None:
            tx.execute(insert(installation).values(asdict(grid)))
        _require_same_grid(read_installation(tx).grid, grid)


def read_installation(tx: Transaction) -> Installation:
    row = tx.execute(select(installation)).mappings().one()
    return Installation(Grid(**{f.name: row[f.name] for f in fields(Grid)}), str(row["salt"]))


def alembic_config(tx: Transaction) -> Config:
    packaged = Path(__file__).with_name("migrations")
    folder = packaged if packaged.is_dir() else Path(__file__).parents[2] / "migrations"
    config = Config(attributes={"connection": tx})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def _create_extensions(tx: Transaction) -> None:
    known = tx.execute(text("SELECT name, installed_version FROM pg_available_extensions"))
    versions = {name: version for name, version in known}  # noqa: C416
    for name, package in _EXTENSIONS.items():
        if name not in versions:
            major = int(tx.execute(text("SHOW server_version_num")).scalar_one()) // 10_000
            advice = package.format(major=major)
            raise SetupFailed(f"the database lacks the {name} extension: install {advice}")
        if versions[name] is None:
            try:
                tx.execute(text(f"CREATE EXTENSION {name}"))
            except exc.ProgrammingError as error:
                raise SetupFailed(
                    f"the database lacks the {name} extension, and this user may not create it: "
                    f"run CREATE EXTENSION {name} as a superuser"
                ) from error


def _require_same_grid(stored: Grid, wanted: Grid) -> None:
    differences = [
        f"HEXLANE_{name.upper()} is {getattr(wanted, name):g} but the database has {value:g}"
        for name, value in asdict(stored).items()
        if value != getattr(wanted, name)
    ]
    if differences:
        raise SetupFailed(f"{'; '.join(differences)}: use its values, or a new database")
