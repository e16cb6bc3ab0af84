"""Hexlanes that serve HTTP from a thread of the test's own process, so that it can reach in."""

import os
import socket
import threading
from unittest import mock

import httpx
import uvicorn

from app.server.factory import create_app
from app.services.callers import Permission
from app.services.settings import Settings
from app.store.database import Store
from tests.astm.mocks import SECRET
from tests.harness import INTENTS, environment, eventually, expect, sql


def trusting(private_key):
    return {"auth_public_key": private_key.with_suffix(".pub"), "auth_audience": "127.0.0.1"}


def federated(name, url, dss_url, authority):
    return {
        "dss_url": dss_url,
        "uss_base_url": url,
        "token_url": authority.url,
        "client_id": name,
        "client_secret": SECRET,
        "peer_hosts": "127.0.0.1",
        # Long enough for a busy machine; tests of timeouts set their own.
        "dss_timeout_s": 20,
        "peer_timeout_s": 20,
    }


class Node:
    """Runs no background work unless a test starts it. `http` acts as an operator."""

    def __init__(self, database_url, authority):
        self.database_url = database_url
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        operator = authority.headers("operator", *Permission, exp=2**32)
        self.http = httpx.Client(base_url=self.url, headers=operator, timeout=60, trust_env=False)

    def start(self, planners, **settings):
        with mock.patch.dict(os.environ, environment(**settings), clear=True):
            app = create_app(Settings(), Store(self.database_url), planners)
        self.core = app.state.core
        self.connection = self.core.admission.reader().federation
        self._server = uvicorn.Server(uvicorn.Config(app, lifespan="off", log_config=None))
        self._thread = threading.Thread(target=self._server.run, args=([self._listener],))
        self._thread.start()
        eventually(lambda: self._server.started)

    def close(self):
        self.http.close()
        self._server.should_exit = True
        self._thread.join()
        self.core.store.close()

    def file(self, *volumes, status=201, **fields):
        return expect(self.http.post(INTENTS, json={"volumes": volumes} | fields), status)

    def amend(self, intent, *volumes, status=200):
        body, headers = {"volumes": volumes}, {"If-Match": "*"}
        return expect(
            self.http.put(f"{INTENTS}/{intent['id']}", json=body, headers=headers), status
        )

    def become(self, intent, state, status=200):
        reply = self.http.post(f"{INTENTS}/{intent['id']}/state", json={"state": state})
        return expect(reply, status)

    def read(self, intent):
        return expect(self.http.get(f"{INTENTS}/{intent['id']}"), 200)

    def count(self, rows):
        return sql(self.database_url, f"SELECT count(*) FROM {rows}")[0][0]


def listed(dss_database_url, manager, kind="operational_intent"):
    """The OVN of each of this manager's references in the DSS, by id."""
    query = "SELECT id::text, ovn FROM dss_entries WHERE manager = %s AND kind = %s"
    return dict(sql(dss_database_url, query, (manager, kind)))


def assert_in_step(database_url, dss_database_url, manager="hexlane"):
    """The live intents, what is served, what the DSS lists and what holds airspace all agree."""
    live = set(sql(database_url, "SELECT id, version FROM intents WHERE state <> 'Ended'"))
    served = sql(database_url, "SELECT id, source_version, reference ->> 'ovn' FROM publications")
    held = sql(
        database_url,
        "SELECT intent_id, version FROM voxels "
        "UNION SELECT holder_id, version FROM volumes WHERE holder_kind = 'intent'",
    )
    assert sql(database_url, "SELECT * FROM pending_changes") == []
    assert set(held) == {row[:2] for row in served} == live
    assert listed(dss_database_url, manager) == {str(key): ovn for key, _, ovn in served}
