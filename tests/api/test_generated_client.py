"""An integrator's day, with the client that openapi-python-client writes from the document."""

import importlib
import pkgutil
import subprocess

import pytest

from tests.harness import HEXLANE


@pytest.fixture
def generated(http, tmp_path, monkeypatch):
    (document := tmp_path / "openapi.json").write_bytes(http.get("/openapi.json").content)
    (config := tmp_path / "config.json").write_text('{"post_hooks": []}')
    command = [HEXLANE.with_name("openapi-python-client"), "generate", "--path", document]
    command += ["--meta", "none", "--output-path", tmp_path / "sdk", "--config", config]
    run = subprocess.run([*command, "--fail-on-warning"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    monkeypatch.syspath_prepend(tmp_path)
    for module in pkgutil.walk_packages([str(tmp_path / "sdk")], "sdk."):
        importlib.import_module(module.name)


def test_a_generated_client_flies_from_filing_to_landing(http, generated):
    from datetime import UTC, datetime

    from sdk import Client, models
    from sdk.api.intents import change_state, end_intent, file_intent, report_position
    from sdk.api.queries import read_history
    from sdk.api.traffic import find_flights, read_traffic

    client = Client(str(http.base_url), httpx_args={"trust_env": False})
    example = http.get("/openapi.json").json()["components"]["schemas"]["IntentRequest"]["examples"]
    request = models.IntentRequest.from_dict(example[0])
    request.name, request.departure_time = "Generated", datetime.now(UTC)
    request.max_departure_delay_s = 0
    flight = file_intent.sync(client=client, body=request)
    assert flight.state is models.State.ACCEPTED
    refusal = file_intent.sync(client=client, body=request)
    assert refusal.suggestion.departure_time > request.departure_time

    activated = models.StateChange(state=models.State.ACTIVATED)
    assert change_state.sync(flight.id, client=client, body=activated).version == 2
    pad = flight.trajectory[0]
    above = models.ReportedPosition(lat=pad.lat, lng=pad.lng, alt_m=pad.alt_m + 5)
    assert report_position.sync(flight.id, client=client, body=above).conforming
    (aircraft,) = read_traffic.sync(client=client).flights
    assert (aircraft.airborne, aircraft.position.alt_m) == (True, above.alt_m)

    assert end_intent.sync(flight.id, client=client).state is models.State.ENDED
    assert find_flights.sync(client=client, search="generated").flights[0].id == flight.id
    kinds = [str(event.kind) for event in read_history.sync(flight.id, client=client).events]
    assert kinds == ["intent.accepted", "intent.state_changed", "intent.ended"]
