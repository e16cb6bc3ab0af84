"""U-space's flight authorisation: its fields, its number, and who may see them."""

import pytest
from pydantic import ValidationError

from app.services.callers import Caller, Permission
from app.services.core import Core
from app.services.errors import Invalid, Refusal
from app.services.requests import IntentRequest
from app.services.settings import Settings
from tests.builders import EAST
from tests.harness import INTENTS, area, eventually, expect, sql, trip

SERIAL, PUBLIC_ID, SECRET = "1AF49UL5CC5J6K", "FIN87astrdge12k8", "-xyz"
DETAILS = {
    "uas_serial_number": SERIAL,
    "operation_mode": "Bvlos",
    "operation_category": "Specific",
    "uas_class": "C6",
    "identification_technologies": ["ASTMNetRID"],
    "connectivity_methods": ["cellular"],
    "endurance_minutes": 30,
    "emergency_procedure_url": "https://operator.example/lost-link",
    "operator_id": PUBLIC_ID + SECRET,
}


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("uas_serial_number", "My serial number"),
        ("uas_serial_number", SERIAL[:-1]),
        ("uas_serial_number", SERIAL[:-1] + "O"),
        ("operator_id", PUBLIC_ID + "-xyy"),
        ("operator_id", PUBLIC_ID + "-"),
        ("operator_id", "f1n" + PUBLIC_ID[3:] + SECRET),
        ("operation_category", "Unknown"),
        ("uas_class", "Other"),
        ("endurance_minutes", 0),
        ("connectivity_methods", [" "]),
        ("identification_technologies", []),
        ("emergency_procedure_url", "javascript:alert(1)"),
        ("emergency_procedure_url", "https://[broken"),
    ],
)
def test_a_wrong_detail_is_refused_by_name(field, value):
    with pytest.raises(ValidationError) as fault:
        IntentRequest.model_validate(trip(uspace=DETAILS | {field: value}))
    [error] = fault.value.errors()
    assert field in error["loc"] or field in error["msg"]


def test_a_setting_makes_the_details_required_and_names_the_provider(core, monkeypatch):
    monkeypatch.setenv("HEXLANE_USPACE_REQUIRED", "1")
    monkeypatch.setenv("HEXLANE_USPACE_PROVIDER", "CHE.ACME")
    strict = Core(Settings(), core.store, clock=core.clock, planners=core.planners)

    def file(body):
        return strict.filing.file(IntentRequest.model_validate(body), Caller("alpha"))

    with pytest.raises(Invalid, match="U-space"):
        file({"volumes": [area()]})
    with pytest.raises(Refusal, match="endurance"):
        file(trip(uspace=DETAILS | {"endurance_minutes": 5}))
    older = core.filing.file(IntentRequest(volumes=[area(EAST)]), Caller("alpha"))
    strict.filing.amend(older.id, IntentRequest(volumes=[area(EAST, 500)]), Caller("alpha"), None)
    intent = file({"volumes": [area()], "uspace": DETAILS})
    assert intent.authorisation_number == f"CHE.ACME-{PUBLIC_ID}-{intent.id}"


def test_personal_data_goes_only_to_those_entitled_to_it(secured, secured_server, token):
    owner = token("alpha", Permission.OPERATE)
    watcher = token("tower", Permission.READ_ALL)
    authority = token("police", Permission.READ_ALL, Permission.PERSONAL_DATA)
    intent = expect(secured.post(INTENTS, json=trip(uspace=DETAILS), headers=owner), 201)
    path, authorisation = f"{INTENTS}/{intent['id']}", intent["authorisation"]
    assert authorisation["deviation_thresholds"] == intent["tolerances"] is not None
    expect(secured.post(INTENTS, json=trip(uspace=DETAILS), headers=owner), 409)
    batch = {
        "strategy": "fcfs",
        "intents": [trip(after_s=after, uspace=DETAILS) for after in (0, 900)],
    }
    batch_path = (
        f"/v1/batches/{expect(secured.post('/v1/batches', json=batch, headers=owner), 202)['id']}"
    )
    eventually(lambda: len(secured.get(INTENTS, headers=owner).json()["intents"]) == 2)

    again = secured.put(path, json=intent["request"], headers=owner | {"If-Match": "*"})
    assert expect(again, 200)["authorisation"] == authorisation
    assert expect(secured.get(path, headers=authority), 200) == again.json()

    documented = expect(secured.get("/openapi.json"), 200)["paths"]
    routes = [p.replace("{intent_id}", intent["id"]) for p, v in documented.items() if "get" in v]
    for route in {*routes, batch_path, f"{path}/export?format=geojson"} - {"/v1/events"}:
        shown = secured.get(route, headers=watcher).text
        assert SERIAL not in shown and PUBLIC_ID not in shown, route
    database_url = secured_server.settings["database_url"]
    assert PUBLIC_ID not in str(sql(database_url, "SELECT detail FROM events"))
    for name in ("intents", "batch_flights"):
        assert SECRET not in str(sql(database_url, f"SELECT {name}::text FROM {name}"))
