"""F3548's DSS routes, and the scopes that each takes."""

import time
from functools import partial

from fastapi import FastAPI
from uas_standards.astm.f3548.v21.api import OPERATIONS, OperationID
from uas_standards.astm.f3548.v21.constants import Scope

from app.astm.dss import availability, references, subscriptions
from app.astm.dss.registry import Registry
from app.astm.reports import ANY_ROLE, take_report
from app.astm.routing import Routes
from app.astm.wire import CONFORMANCE_SCOPE, CONSTRAINT, INTENT
from app.store.f3548 import dss

_KEPT_AFTER_END_S = 3600
_FLYING = [INTENT.write_scope, CONFORMANCE_SCOPE]
_WATCHING = [INTENT.read_scope, CONSTRAINT.read_scope]
_ARBITRATING = [Scope.AvailabilityArbitration.value]


def install_dss(app: FastAPI, registry: Registry) -> None:
    routes = Routes(app, "/dss/v1")
    for kind, put, writing, reading in (
        (INTENT, references.put_intent, _FLYING, _FLYING),
        (
            CONSTRAINT,
            references.put_constraint,
            [CONSTRAINT.write_scope],
            [CONSTRAINT.write_scope, CONSTRAINT.read_scope],
        ),
    ):
        routes.add(OPERATIONS[kind.query], reading, partial(references.query, registry, kind))
        routes.add(OPERATIONS[kind.get], reading, partial(references.get, registry, kind))
        routes.add(OPERATIONS[kind.create], writing, partial(put, registry), 201)
        routes.add(OPERATIONS[kind.update], writing, partial(put, registry))
        routes.add(OPERATIONS[kind.delete], writing, partial(references.delete, registry, kind))
    for operation, scopes, handler in (
        (OperationID.QuerySubscriptions, _WATCHING, subscriptions.query),
        (OperationID.GetSubscription, _WATCHING, subscriptions.get),
        (OperationID.CreateSubscription, _WATCHING, subscriptions.put),
        (OperationID.UpdateSubscription, _WATCHING, subscriptions.put),
        (OperationID.DeleteSubscription, _WATCHING, subscriptions.delete),
        (OperationID.GetUssAvailability, _ARBITRATING + _FLYING, availability.get),
        (OperationID.SetUssAvailability, _ARBITRATING, availability.put),
    ):
        routes.add(OPERATIONS[operation], scopes, partial(handler, registry))
    report = partial(take_report, registry.store)
    routes.add(OPERATIONS[OperationID.MakeDssReport], ANY_ROLE, report, 201)
    routes.close()


def remove_expired(registry: Registry) -> None:
    with registry.writing() as tx:
        dss.remove_expired(tx, time.time() - _KEPT_AFTER_END_S)
