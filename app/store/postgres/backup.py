"""Backups in PostgreSQL's own archive format, through pg_dump and pg_restore."""

import os
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import text

from app.store.database import Store
from app.store.errors import SetupFailed
from app.store.postgres.binaries import clients


def back_up(url: str, archive: Path) -> None:
    """A consistent copy, made while servers run. An older file is replaced only by a whole one."""
    major, found = _server_major(url), clients("pg_dump")
    # An older pg_dump cannot read the server, and a newer one writes what the server cannot read.
    if major not in found:
        others = f", not {' or '.join(map(str, sorted(found)))}" if found else ""
        raise SetupFailed(
            f"a backup that restores to this PostgreSQL {major} needs pg_dump {major}{others}: "
            f"{_advice(major)}"
        )
    try:
        with tempfile.TemporaryDirectory(dir=archive.parent, prefix=".hexlane-") as folder:
            draft = Path(folder) / "backup"
            # PostGIS fills this table itself, and only a superuser could restore into it.
            without_postgis = "--exclude-table-data=spatial_ref_sys"
            _run(found[major], url, "--format=custom", without_postgis, f"--file={draft}")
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
    _run(_restorer(_server_major(url), archive), url, *options, str(archive.absolute()))


def _server_major(url: str) -> int:
    with closing(Store(url)) as store, store.transaction() as tx:
        return int(tx.execute(text("SHOW server_version_num")).scalar_one()) // 10_000


def _restorer(major: int, archive: Path) -> Path:
    """Of those that can read the archive: the server's own, or an older one, or a newer one."""
    found = clients("pg_restore")
    if not found:
        raise SetupFailed(f"pg_restore is not installed: {_advice(major)}")
    ranked = [found[v] for v in sorted(found, key=lambda v: (v > major, abs(v - major)))]
    for program in ranked:
        listing = subprocess.run([program, "--list", archive.absolute()], capture_output=True)
        if not listing.returncode:
            return program
    return ranked[0]


def _advice(major: int) -> str:
    return (
        f"install it (apt: postgresql-client-{major}; Homebrew: postgresql@{major}), "
        "or name its folder in HEXLANE_POSTGRES_BIN"
    )


def _run(program: Path, url: str, *options: str) -> None:
    connection = conninfo_to_dict(url.replace("+psycopg://", "://", 1))
    # Other users can read a command line, but not an environment.
    password = connection.pop("password", None)
    result = subprocess.run(
        [program, "--no-password", f"--dbname={make_conninfo('', **connection)}", *options],
        env=os.environ | ({"PGPASSWORD": str(password)} if password else {}),
        capture_output=True,
        text=True,
    )
    if result.returncode:
        raise SetupFailed(result.stderr.strip().partition("\n")[0])
