"""Adds to a server those parts of F3548 that its settings ask for."""

from functools import partial

from fastapi import FastAPI

from app.astm import exchange_log
from app.astm.dss.registry import Registry
from app.astm.dss.routes import install_dss, remove_expired
from app.astm.federation.connection import DssConnection
from app.astm.federation.neighbours import Neighbours
from app.astm.interuss.routes import install_test_interfaces
from app.astm.settings import AstmSettings
from app.astm.uss.routes import install_uss
from app.services.core import Core
from app.services.periodic import Periodic
from app.services.settings import Settings
from app.store.database import Store
from app.store.f3548 import exchange_reports, pending, publications

_CATCH_UP_PAUSE_S = 1
_CHORES_PAUSE_S = 60
# A change that has been quiet for this many of the DSS's timeouts has lost its server.
_ABANDONED_TIMEOUTS = 5


def connect(settings: Settings, store: Store) -> DssConnection | None:
    """The federation for `Core`, if there is a DSS. Nothing is dialled yet."""
    astm = AstmSettings()
    return DssConnection(astm, store, settings.grid) if astm.dss_url else None


def install(app: FastAPI, core: Core, link: DssConnection | None) -> None:
    settings = AstmSettings()
    if link:
        install_uss(app, core.store, core.grid, link.log)
        reconcile = partial(core.admission.reconcile, _ABANDONED_TIMEOUTS * settings.dss_timeout_s)
        core.background.insert(0, link)
        core.background.append(Periodic("reconciling with the DSS", _CATCH_UP_PAUSE_S, reconcile))
        if settings.publish_constraints:
            publish = link.constraints.catch_up
            core.background.append(Periodic("publishing constraints", _CATCH_UP_PAUSE_S, publish))
    if settings.builtin_dss:
        registry = Registry(core.store, settings.builtin_dss_allows_http)
        install_dss(app, registry)
        expire = partial(remove_expired, registry)
        core.background.append(Periodic("clearing the DSS", _CHORES_PAUSE_S, expire))
    if settings.interuss_test_interfaces:
        install_test_interfaces(app, core)
    # These run without a DSS too: what peers once told us must still be forgotten.
    chores = partial(do_chores, core, link is not None, settings)
    core.background.append(Periodic("F3548 chores", _CHORES_PAUSE_S, chores))


def do_chores(core: Core, linked: bool, settings: AstmSettings | None = None) -> None:
    peer_hours = (settings or AstmSettings()).peer_data_retention_hours
    Neighbours(core.store, core.grid).forget_old()
    exchange_log.forget_old(core.store, peer_hours, core.settings.retention_days, core.clock())
    with core.store.transaction() as tx:
        exchange_reports.remove_old(tx, peer_hours)
        if linked:
            # Such as intents that were accepted or ended while no DSS was configured.
            pending.doubt(tx, publications.intents_out_of_step(tx))
