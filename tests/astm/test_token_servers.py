"""Getting tokens from each kind of server, and checking tokens while the key server is away."""

import asyncio
import base64
import threading
import time
from contextlib import contextmanager
from urllib.parse import parse_qsl, unquote_plus

import httpx
import jwt
import pytest
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from app.api import signing_keys
from app.api.auth import Authenticator
from app.astm.client.tokens import Tokens
from app.astm.settings import AstmSettings
from app.cli.tokens import create_key_pair
from app.services.errors import Unauthenticated, Unavailable
from app.services.settings import Settings
from tests.astm.mocks import DummyAuthority, Site
from tests.harness import eventually

HTTP = httpx.Client(trust_env=False)
AWKWARD_SECRET = "a:b c+%é"


def tokens(url, **settings):
    usual = {"token_url": url, "client_id": "our uss", "client_secret": AWKWARD_SECRET}
    return Tokens(AstmSettings(**usual | settings), HTTP)


def test_interuss_s_dummy_server_is_asked_by_get_and_needs_no_secret(private_key):
    with DummyAuthority(private_key) as server:
        source = tokens(server.url, token_server="interuss_dummy", client_secret=None)
        token = source.headers("dss.example", "x")["Authorization"].split()[1]
        with pytest.raises(Unavailable, match="HEXLANE_TOKEN_SERVER"):
            tokens(server.url).headers("dss.example", "x")
    claims = jwt.decode(token, options={"verify_signature": False})
    assert (claims["sub"], claims["aud"], claims["scope"]) == ("our uss", "dss.example", "x")


def test_keycloak_is_given_the_audience_as_a_scope():
    with Site(lambda _: (200, {"access_token": "t"})) as server:
        tokens(server.url, token_server="keycloak").headers("dss.example", "x")
    assert dict(parse_qsl(server.requests[0].body.decode()))["scope"] == "x dss.example"


@pytest.mark.parametrize("status", [400, 401])
def test_a_server_that_takes_only_http_basic_gets_it_from_then_on(status):
    def answer(request):
        encoded = request.headers.get("Authorization", "").removeprefix("Basic ")
        given = list(map(unquote_plus, base64.b64decode(encoded).decode().split(":")))
        if given != ["our uss", AWKWARD_SECRET] or b"client_secret" in request.body:
            return status, {"error": "invalid_client"}
        return 200, {"access_token": "t"}

    with Site(answer) as server:
        source = tokens(server.url)
        assert source.headers("a", "x") == source.headers("b", "x") == {"Authorization": "Bearer t"}
    assert len(server.requests) == 3


def test_the_server_s_reason_is_shown_without_the_secret():
    reason = {"error": "invalid_scope", "error_description": f"No x\nfor {AWKWARD_SECRET}"}
    with Site(lambda _: (400, reason)) as server, pytest.raises(Unavailable) as refusal:
        tokens(server.url).headers("a", "x")
    assert str(refusal.value).endswith("it answered 400 (invalid_scope: No x for [secret]).")


@pytest.fixture(scope="module")
def keys(private_key, tmp_path_factory):
    second = tmp_path_factory.mktemp("keys") / "second.pem"
    create_key_pair(second)
    paths = {"old": private_key, "new": second}
    return {name: load_pem_private_key(path.read_bytes(), None) for name, path in paths.items()}


@pytest.fixture
def key_server(keys, monkeypatch):
    """Give it `answer`, or `publish` the names of keys. `identify` checks a token."""
    monkeypatch.setattr(signing_keys, "_LEAST_PAUSE_S", 0)
    monkeypatch.setattr(signing_keys, "_REFRESH_S", 0.02)

    def publish(*names):
        jwks = [
            jwt.algorithms.RSAAlgorithm.to_jwk(keys[name].public_key(), True) | {"kid": name}
            for name in names
        ]
        server.answer = lambda _: (200, {"keys": [{"kty": "EC"}, 7, *jwks]})

    def identify(name, **header):
        claims = {"sub": "alpha", "aud": "hexlane", "exp": time.time() + 60}
        token = jwt.encode(claims, keys[name], "RS256", header)
        return asyncio.run(server.authenticator.identify(token)).operator

    with Site() as server:
        server.authenticator = Authenticator(Settings(auth_jwks_url=server.url))
        server.publish, server.identify = publish, identify
        yield server


@contextmanager
def refreshing(server):
    asked = len(server.requests)
    server.authenticator.start()
    try:
        eventually(lambda: len(server.requests) > asked)
        yield
    finally:
        server.authenticator.close()


def test_a_token_needs_no_key_id_and_a_new_key_is_fetched_when_it_is_first_used(key_server):
    key_server.publish("old")
    assert key_server.identify("old") == "alpha"
    with pytest.raises(Unauthenticated):
        key_server.identify("new")
    key_server.publish("old", "new")
    assert key_server.identify("new", kid="new") == key_server.identify("new") == "alpha"


@pytest.mark.parametrize("answer", [(500, {}), (200, b"<html>"), (200, []), None])
def test_the_last_good_keys_outlast_an_outage(key_server, answer):
    key_server.publish("old")
    key_server.identify("old", kid="old")
    key_server.answer = lambda _: answer
    with pytest.raises(Unavailable, match="key server"):
        key_server.identify("new", kid="new")
    assert key_server.identify("old", kid="old") == "alpha"


def test_a_hanging_key_server_holds_up_no_known_key(key_server):
    key_server.publish("old")
    key_server.identify("old")
    released = threading.Event()
    key_server.answer = lambda _: released.wait(30) and None
    with refreshing(key_server):
        assert key_server.identify("old") == "alpha"
        assert len(key_server.requests) == 2
        released.set()


def test_a_withdrawn_key_is_dropped_in_the_background(key_server):
    key_server.publish("old")
    key_server.identify("old")
    key_server.publish("new")
    with refreshing(key_server):
        eventually(lambda: len(key_server.requests) > 2)
    with pytest.raises(Unauthenticated):
        key_server.identify("old")
