"""Which pg_dump and pg_restore are used, when several versions or the wrong one are installed."""

import shutil

import pytest

from app.store.errors import SetupFailed
from app.store.postgres import binaries
from app.store.postgres.backup import back_up, restore
from tests.harness import create_database, sql


@pytest.fixture
def newer_client(tmp_path):
    """A folder of programs that give a later version, and can do nothing else."""
    folder = tmp_path / "bin"
    folder.mkdir()
    (folder / "postgres").write_text('#!/bin/sh\necho "(PostgreSQL) 99.1"\n[ "$1" = --version ]\n')
    (folder / "postgres").chmod(0o755)
    for name in ("pg_dump", "pg_restore"):
        shutil.copy(folder / "postgres", folder / name)
    return folder


def test_the_server_s_own_version_is_used_though_a_newer_one_is_installed(
    database_url, cluster_url, newer_client, tmp_path, monkeypatch
):
    own = binaries.find_binaries().folder
    monkeypatch.delenv("HEXLANE_POSTGRES_BIN", raising=False)
    monkeypatch.setattr(binaries, "_USUAL_FOLDERS", (str(own), str(newer_client)))
    back_up(database_url, tmp_path / "backup")
    restore(target := create_database(cluster_url), tmp_path / "backup")
    assert sql(target, "SELECT count(*) FROM installation") == [(1,)]


def test_a_backup_that_might_not_restore_is_refused(
    database_url, newer_client, tmp_path, monkeypatch
):
    monkeypatch.setenv("HEXLANE_POSTGRES_BIN", str(newer_client))
    with pytest.raises(SetupFailed, match=r"needs pg_dump \d+, not 99"):
        back_up(database_url, tmp_path / "backup")
    assert not (tmp_path / "backup").exists()
