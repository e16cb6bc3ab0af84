"""Backups in PostgreSQL's own archive format, through pg_dump and pg_restore."""

import os
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import text

from app.store.database import Store
from app.store.errors import SetupFailed
from app.store.postgres.binaries import installed


def back_up(url: str, archive: Path) -> None:
    """A consistent copy, made while servers run. An older file is replaced only by a whole one."""
    try:
        with tempfile.TemporaryDirectory(dir=archive.parent, prefix=".hexlane-") as folder:
            draft = Path(folder) / "backup"
            # PostGIS fills this table itself, and only a superuser could restore into it.
            without_postgis = "--exclude-table-data=spatial_ref_sys"
            _run("pg_dump", url, "--format=custom", without_postgis, f"--file={draft}")
            draft.chmod(0o600)
            draft.replace(archive)
    except OSError as error:
        raise SetupFailed(f"cannot write {archive}: {error.strerror}") from error


def restore(url: str, archive: Path) -> None:
    """All of the archive or none of it, into a database that Hexlane has never used."""
    with closing(Store(url)) as store, store.transaction() as tx:
        if tx.scalar(text("SELECT to_regclass('alembic_version') IS NOT NULL")):
            raise SetupFailed("this database is already in use: restore into a new one")
    options = "--single-transaction", "--no-owner", "--no-privileges", "--no-comments"
    _run("pg_restore", url, *options, str(archive.absolute()))


def _run(program: str, url: str, *options: str) -> None:
    newest = max(installed(), key=lambda binaries: binaries.major, default=None)
    path = newest.folder / program if newest else shutil.which(program)
    if path is None:
        raise SetupFailed(f"{program} is not installed (apt: postgresql-client; Homebrew: libpq)")
    connection = conninfo_to_dict(url.replace("+psycopg://", "://", 1))
    # Other users can read a command line, but not an environment.
    password = connection.pop("password", None)
    result = subprocess.run(
        [path, "--no-password", f"--dbname={make_conninfo('', **connection)}", *options],
        env=os.environ | ({"PGPASSWORD": str(password)} if password else {}),
        capture_output=True,
        text=True,
    )
    if result.returncode:
        raise SetupFailed(result.stderr.strip().partition("\n")[0])
