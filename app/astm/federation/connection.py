"""This USS's tie to a DSS, assembled."""

import httpx

from app.airspace.grid import Grid
from app.astm.client.dss import DssClient
from app.astm.client.peers import PeerClient
from app.astm.client.tokens import Tokens
from app.astm.exchange_log import ExchangeLog
from app.astm.federation.constraints import ConstraintPublisher
from app.astm.federation.discovery import Discovery
from app.astm.federation.intents import IntentPublisher
from app.astm.federation.notifier import Notifier
from app.astm.settings import AstmSettings
from app.astm.wire import CONSTRAINT, INTENT
from app.store.database import Store


class DssConnection(IntentPublisher):
    """A `Federation`, with the notifier that runs beside it. Start and close it with the server."""

    def __init__(self, settings: AstmSettings, store: Store, grid: Grid) -> None:
        dss_url, base_url = settings.dss_url, settings.uss_base_url
        assert dss_url and base_url
        tls = httpx.create_ssl_context()
        self._http = httpx.Client(verify=tls, timeout=settings.dss_timeout_s, trust_env=False)
        tokens = Tokens(settings, self._http)
        self.log = log = ExchangeLog(store, base_url)
        dss = DssClient(dss_url, self._http, tokens, log)
        peers = PeerClient(tokens, tls, settings.allowed_peer_hosts, settings.peer_timeout_s, log)
        kinds = [INTENT, CONSTRAINT] if settings.process_constraints else [INTENT]
        discovery = Discovery(store, grid, dss, peers, base_url, kinds)
        notifier = Notifier(store, peers, base_url)
        super().__init__(store, dss, discovery, notifier, base_url, settings.process_constraints)
        self.constraints = ConstraintPublisher(store, dss, notifier, base_url)

    def start(self) -> None:
        self.log.start()
        self._notifier.start()

    def close(self) -> None:
        self._notifier.close()
        self._http.close()
        self.log.close()
