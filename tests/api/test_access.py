import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import jwt
import pytest
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from app.cli.tokens import create_key_pair
from app.services.callers import Permission
from tests.harness import INTENTS, Server, area, bearer, expect, hexlane, trip

OPERATE, READ_ALL = Permission.OPERATE, Permission.READ_ALL


def test_an_operator_learns_of_another_only_where_and_when_they_block(secured, token):
    first, second = token("alpha", OPERATE), token("bravo", OPERATE)
    intent = expect(secured.post(INTENTS, json=trip(name="organ run"), headers=first), 201)
    refused = secured.post(INTENTS, json=trip(), headers=second)
    assert expect(refused, 409)["conflicts"][0]["cell"] == intent["voxels"][0]["cell"]
    assert not any(secret in refused.text for secret in (intent["id"], "alpha", "organ run"))
    assert expect(secured.get(INTENTS, headers=second), 200)["intents"] == []
    expect(secured.get(INTENTS, params={"operator": "alpha"}, headers=second), 403)
    expect(secured.get(f"{INTENTS}/{intent['id']}", headers=second), 404)


def test_reading_all_does_not_allow_changing_any(secured, token):
    intent = expect(secured.post(INTENTS, json=trip(), headers=token("alpha", OPERATE)), 201)
    path, watcher = f"{INTENTS}/{intent['id']}", token("tower", OPERATE, READ_ALL)
    assert expect(secured.get(path, headers=watcher), 200) == intent
    assert expect(secured.delete(path, headers=watcher), 403)["code"] == "not_yours"


@pytest.mark.parametrize(
    ("path", "body", "scope"),
    [
        (INTENTS, trip(priority=1), Permission.PRIORITY),
        ("/v1/constraints", {"name": "fire", "volumes": [area()]}, Permission.CONSTRAINTS),
    ],
)
def test_priorities_and_constraints_each_need_their_scope(secured, token, path, body, scope):
    problem = expect(secured.post(path, json=body, headers=token("alpha", OPERATE)), 403)
    assert scope in problem["detail"]
    expect(secured.post(path, json=body, headers=token("alpha", OPERATE, scope)), 201)


def test_idempotency_keys_belong_to_their_operator(secured, token):
    for operator, after_s in (("alpha", 0), ("bravo", 900)):
        headers = token(operator, OPERATE) | {"Idempotency-Key": "1"}
        filed = expect(secured.post(INTENTS, json=trip(after_s=after_s), headers=headers), 201)
        assert filed["operator"] == operator


def test_a_token_must_be_signed_by_our_key_and_expire(secured, private_key, tmp_path):
    create_key_pair(tmp_path / "other.pem")
    claims = {"sub": "alpha", "scope": OPERATE, "aud": "hexlane"}
    unsigned = jwt.encode(claims | {"exp": time.time() + 60}, None, "none")
    endless = jwt.encode(claims, private_key.read_bytes(), "RS256")
    for headers in (
        bearer(tmp_path / "other.pem", "alpha", OPERATE),
        bearer(private_key, "a\x00", OPERATE),
        *({"Authorization": f"Bearer {text}"} for text in (unsigned, endless, "nonsense")),
    ):
        response = secured.get(INTENTS, headers=headers)
        assert expect(response, 401)["code"] == "invalid_token"
        assert response.headers["www-authenticate"] == "Bearer"


def test_the_token_command_issues_what_the_server_accepts(secured, private_key, tmp_path):
    issued = hexlane("token", "alpha", "--key", private_key).stdout.strip()
    expect(secured.get(INTENTS, headers={"Authorization": f"Bearer {issued}"}), 200)
    created = hexlane("token", "alpha", "--key", tmp_path / "new.pem")
    assert f"HEXLANE_AUTH_PUBLIC_KEY={tmp_path / 'new.pub'}" in created.stderr
    assert (tmp_path / "new.pem").stat().st_mode & 0o777 == 0o600


def test_keys_may_come_from_a_jwks_url(database_url, private_key):
    public = load_pem_public_key(private_key.with_suffix(".pub").read_bytes())
    key = jwt.algorithms.RSAAlgorithm.to_jwk(public, as_dict=True) | {"kid": "one", "use": "sig"}

    class Keys(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"keys": [key]}).encode())

    def signed(key_id):
        claims = {"sub": "alpha", "scp": [OPERATE], "aud": "hexlane", "exp": time.time() + 900}
        text = jwt.encode(claims, private_key.read_bytes(), "RS256", {"kid": key_id})
        return {"Authorization": f"Bearer {text}"}

    with HTTPServer(("127.0.0.1", 0), Keys) as issuer:
        threading.Thread(target=issuer.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{issuer.server_port}/keys"
        with Server(database_url=database_url, auth_jwks_url=url) as server:
            expect(server.http.get(INTENTS, headers=signed("one")), 200)
            expect(server.http.get(INTENTS, headers=signed("two")), 401)
        issuer.shutdown()


@pytest.mark.parametrize(
    "headers", [{"Host": "site.example"}, {"Origin": "http://site.example"}, {"Origin": "null"}]
)
def test_without_authentication_other_sites_are_kept_out(http, open_server, headers):
    assert expect(http.get(INTENTS, headers=headers), 403)["code"] == "not_local"
    expect(http.get(INTENTS, headers={"Origin": open_server.url}), 200)
    assert "No authentication is configured" in open_server.log
