"""The outside parties that a federated Hexlane talks to, each a real HTTP server on loopback."""

import itertools
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from uuid import uuid4

import httpx
import jwt
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from uas_standards.astm.f3548.v21.constants import Scope

from tests.harness import expect, sql

ALL_SCOPES = [scope.value for scope in Scope]
REFERENCES = "/dss/v1/operational_intent_references"
SECRET = "no-secret"


class Site:
    """Answers with `answer(request)`: a status and JSON or bytes, or None if it wrote its own."""

    def __init__(self, answer=None, port=0):
        self.requests = []
        if answer:
            self.answer = answer
        site = self

        class Handler(BaseHTTPRequestHandler):
            def serve(self):
                self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                site.requests.append(self)
                if (answer := site.answer(self)) is None:
                    return
                status, body = answer
                content = body if isinstance(body, bytes) else json.dumps(body).encode()
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = do_PUT = do_DELETE = serve  # noqa: N815

            def log_message(self, *_):
                pass

        class Listener(ThreadingHTTPServer):
            request_queue_size = 128

            def handle_error(self, *_):
                """Callers that hang up are part of many tests."""

        self.server = Listener(("127.0.0.1", port), Handler)
        self.url = f"http://127.0.0.1:{self.server.server_port}"

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.server.shutdown()
        self.server.server_close()


class Authority(Site):
    """A token server that grants any client any scope."""

    lifetime_s = 900

    def __init__(self, private_key, port=0):
        super().__init__(port=port)
        self._key = load_pem_private_key(private_key.read_bytes(), None)

    def answer(self, request):
        form = dict(parse_qsl(request.body.decode(), keep_blank_values=True))
        if (form["grant_type"], form["client_secret"]) != ("client_credentials", SECRET):
            return 401, {"error": "invalid_client"}
        token = self.sign(form["client_id"], form["scope"], aud=form["audience"])
        return 200, {"access_token": token, "token_type": "Bearer", "expires_in": self.lifetime_s}

    def sign(self, subject, scope, **claims):
        usual = {"sub": subject, "scope": scope, "aud": "127.0.0.1", "iss": self.url}
        return jwt.encode(usual | {"exp": int(time.time()) + 900} | claims, self._key, "RS256")

    def headers(self, subject, *scopes, **claims):
        return {"Authorization": f"Bearer {self.sign(subject, ' '.join(scopes), **claims)}"}


class DummyAuthority(Authority):
    """Answers as InterUSS's dummy-oauth does: only to GET, and without `expires_in`."""

    def answer(self, request):
        query = dict(parse_qsl(urlsplit(request.path).query, keep_blank_values=True))
        if request.command != "GET":
            return 404, b"404 page not found"
        if not {"scope", "intended_audience"} <= query.keys():
            return 400, {"message": "A query parameter is missing"}
        claims = {"aud": query["intended_audience"], "exp": int(time.time()) + 3600}
        return 200, {"access_token": self.sign(query["sub"], query["scope"], **claims)}


class Relay(Site):
    """Stands before the DSS. `meddle(request, forward)` may delay, lose or replace an exchange."""

    def __init__(self, target_url):
        super().__init__()
        self._http = httpx.Client(base_url=target_url, trust_env=False, timeout=60)
        self.meddle = None

    def answer(self, request):
        def forward():
            kept = {"Authorization": request.headers["Authorization"]}
            reply = self._http.request(
                request.command, request.path, content=request.body, headers=kept
            )
            return reply.status_code, reply.content

        return self.meddle(request, forward) if self.meddle else forward()

    def on_write(self, meddle, number=1):
        """Meddle with one PUT from now on, the first unless told."""
        writes = itertools.count(1)

        def once(request, forward):
            chosen = request.command == "PUT" and next(writes) == number
            return meddle(forward) if chosen else forward()

        self.meddle = once

    def cut(self):
        self.meddle = lambda *_: None


class Peer(Site):
    """Another USS, which does as it is told and checks nothing."""

    def __init__(self, name, authority, dss):
        super().__init__()
        self.name, self.entities, self.news, self.fails_with = name, {}, [], None
        self._authority, self._dss = authority, dss

    def answer(self, request):
        if self.fails_with:
            return self.fails_with, {}
        if request.command == "POST":
            self.news.append(json.loads(request.body))
            return 204, b""
        *_, plural, entity_id = request.path.split("/")
        entity = self.entities.get(entity_id)
        return (200, {plural[:-1]: entity}) if entity else (404, {})

    def headers(self):
        return self._authority.headers(self.name, *ALL_SCOPES)

    def file(self, volume, entity_id=None, state="Accepted", url=None, **details):
        """Publish an intent, or a new version of one, with a complete key. Returns its id."""
        ovns = sql(self._dss.database_url, "SELECT ovn FROM dss_entries")
        body = {
            "state": state,
            "key": [ovn for (ovn,) in ovns],
            "new_subscription": {"uss_base_url": self.url, "notify_for_constraints": True},
        }
        return self._publish("operational_intent", volume, entity_id, url, body, details)

    def restrict(self, volume, **details):
        return self._publish("constraint", volume, None, None, {}, details)

    def withdraw(self, entity_id):
        ovn = self.entities.pop(entity_id)["reference"]["ovn"]
        expect(
            self._dss.http.delete(f"{REFERENCES}/{entity_id}/{ovn}", headers=self.headers()), 200
        )

    def tell(self, uss, entity_id, noun="operational_intent"):
        body = {f"{noun}_id": entity_id, "subscriptions": [], noun: self.entities.get(entity_id)}
        return uss.http.post(f"/uss/v1/{noun}s", json=body, headers=self.headers())

    def _publish(self, noun, volume, entity_id, url, body, details):
        path = (
            f"{entity_id}/{self.entities[entity_id]['reference']['ovn']}" if entity_id else uuid4()
        )
        body = body | {"extents": [volume], "uss_base_url": url or self.url}
        reply = self._dss.http.put(
            f"/dss/v1/{noun}_references/{path}", json=body, headers=self.headers()
        )
        reference = expect(reply, 200 if entity_id else 201)[f"{noun}_reference"]
        self.entities[reference["id"]] = {
            "reference": reference,
            "details": {"volumes": [volume]} | details,
        }
        return reference["id"]
