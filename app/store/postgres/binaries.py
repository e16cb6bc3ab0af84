"""Find an installed PostgreSQL that has PostGIS. Run as a program, it says if there is one."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from glob import glob
from pathlib import Path

from app.store.errors import SetupFailed

_OLDEST_MAJOR = 13
_USUAL_FOLDERS = (
    "/usr/lib/postgresql/*/bin",
    "/usr/pgsql-*/bin",
    "/opt/homebrew/opt/postgresql*/bin",
    "/opt/homebrew/opt/libpq*/bin",
    "/usr/local/opt/postgresql*/bin",
    "/usr/local/opt/libpq*/bin",
    "/home/linuxbrew/.linuxbrew/opt/postgresql*/bin",
    "/Applications/Postgres.app/Contents/Versions/*/bin",
)


@dataclass(frozen=True, order=True)
class Binaries:
    has_postgis: bool
    major: int
    folder: Path


def find_binaries(major: int | None = None) -> Binaries:
    """The newest, or the given major version. HEXLANE_POSTGRES_BIN names the folder outright."""
    found = [b for b in installed() if b.major == major or (not major and b.major >= _OLDEST_MAJOR)]
    if not found:
        wanted = f"PostgreSQL {major}, which made this data folder," if major else "PostgreSQL"
        raise SetupFailed(
            f"{wanted} is not installed: install it with PostGIS (apt: postgresql and "
            "postgresql-postgis; Homebrew: postgis), or set HEXLANE_DATABASE_URL"
        )
    best = max(found)
    if not best.has_postgis:
        raise SetupFailed(
            f"PostgreSQL {best.major} lacks the postgis extension: install it "
            f"(apt: postgresql-{best.major}-postgis-3; Homebrew: postgis)"
        )
    return best


def installed() -> list[Binaries]:
    return [_inspect(folder) for folder in _folders_with("postgres")]


def clients(program: str) -> dict[int, Path]:
    """Each installed version of a program such as pg_dump, which may come without a server."""
    return {_major(folder / program): folder / program for folder in _folders_with(program)}


def _folders_with(program: str) -> list[Path]:
    if chosen := os.environ.get("HEXLANE_POSTGRES_BIN"):
        folders = {Path(chosen)}
    else:
        folders = {Path(match) for pattern in _USUAL_FOLDERS for match in glob(pattern)}  # noqa: PTH207
        if on_path := shutil.which(program):
            folders.add(Path(on_path).resolve().parent)
    return sorted(folder for folder in folders if (folder / program).exists())


def _major(program: Path) -> int:
    version = re.search(r"\d+", _output(program, "--version"))
    return int(version[0]) if version else 0


def _inspect(folder: Path) -> Binaries:
    # Without pg_config there is no telling, and creating the extension will say.
    has_postgis = True
    if (folder / "pg_config").exists():
        share = Path(_output(folder / "pg_config", "--sharedir"))
        has_postgis = (share / "extension" / "postgis.control").exists()
    return Binaries(has_postgis, _major(folder / "postgres"), folder)


def _output(program: Path, option: str) -> str:
    return subprocess.run([program, option], capture_output=True, text=True).stdout.strip()


if __name__ == "__main__":
    try:
        print(find_binaries().folder)
    except SetupFailed as failure:
        sys.exit(str(failure))
