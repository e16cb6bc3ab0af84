from dataclasses import replace
from uuid import uuid4

import pytest

from app.airspace.instants import DAY_S
from app.services.callers import Caller
from app.services.errors import NotFound
from app.services.requests import IntentRequest
from app.services.upkeep import audit, forget_old
from app.store.flights import intents
from app.store.postgres.backup import back_up, restore
from app.store.reservations import airspace
from tests.harness import INTENTS, Server, area, create_database, expect, hexlane, sql, trip

ALPHA = Caller("alpha")


def file(core, body):
    return core.filing.file(IntentRequest.model_validate(body), ALPHA)


def test_the_audit_passes_overlaps_that_are_marked(core):
    file(core, trip())
    file(core, trip(priority=1))
    file(core, {"volumes": [area()], "priority": 2})
    found = audit(core.store, core.clock())
    assert (found.live_intents, found.faults) == (3, [])


@pytest.mark.parametrize("body", [trip(), {"volumes": [area()]}])
def test_the_audit_finds_airspace_held_twice(core, database_url, body):
    twin = replace(file(core, body), id=uuid4())
    with core.store.transaction() as tx:
        intents.save(tx, twin)
        airspace.hold(tx, twin, exclusive=False)
    result = hexlane("audit", database_url=database_url)
    assert result.returncode == 3
    assert f"{twin.id} overlaps intent" in result.stdout


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        ("DELETE FROM voxels WHERE cell = (SELECT min(cell) FROM voxels)", "does not hold"),
        ("DELETE FROM intents", "is not live"),
    ],
)
def test_the_audit_finds_what_was_lost(core, database_url, damage, fault):
    file(core, trip())
    sql(database_url, damage)
    (found,) = audit(core.store, core.clock()).faults
    assert fault in found


def test_retention_forgets_only_what_ended_long_enough_ago(core, database_url):
    old, live = file(core, trip()), file(core, trip(after_s=9 * DAY_S))
    core.lifecycle.end(old.id, ALPHA)
    forget_old(core.store, 7, old.end_s + 6 * DAY_S)
    assert len(sql(database_url, "SELECT id FROM events")) == 3
    forget_old(core.store, 7, old.end_s + 8 * DAY_S)
    with pytest.raises(NotFound):
        core.lifecycle.read(old.id, ALPHA)
    assert sql(database_url, "SELECT subject_id FROM events") == [(live.id,)]


def test_a_backup_restores_whole_and_binding_into_a_new_data_folder(http, open_server, tmp_path):
    keyed = {"json": trip(), "headers": {"Idempotency-Key": "1"}}
    intent = expect(http.post(INTENTS, **keyed), 201)
    archive, data = tmp_path / "backup", tmp_path / "data"
    url = open_server.settings["database_url"]
    assert hexlane("backup", archive, database_url=url).returncode == 0
    assert "already in use" in hexlane("restore", archive, database_url=url).stderr
    assert "not appear to be a valid" in hexlane("restore", __file__, "--data-dir", data).stderr
    assert hexlane("restore", archive, "--data-dir", data).returncode == 0
    with Server("--data-dir", data) as restored:
        assert expect(restored.http.post(INTENTS, **keyed), 201) == intent
        expect(restored.http.post(INTENTS, json=trip()), 409)
        expect(restored.http.post(INTENTS, json=trip(after_s=900)), 201)
        assert hexlane("audit", "--data-dir", data).stdout == "2 live flights, 0 faults\n"


def test_a_role_that_is_no_superuser_can_restore(core, database_url, cluster_url, tmp_path):
    file(core, trip())
    back_up(database_url, tmp_path / "backup")
    managed_url = create_database(cluster_url)
    sql(managed_url, "CREATE EXTENSION postgis; CREATE EXTENSION btree_gist")
    sql(managed_url, "CREATE ROLE plain LOGIN; GRANT CREATE ON SCHEMA public TO plain")
    restore(managed_url.replace("hexlane@", "plain@"), tmp_path / "backup")
    assert sql(managed_url, "SELECT count(*) FROM intents") == [(1,)]
