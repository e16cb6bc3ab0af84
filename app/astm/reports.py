"""Reports of exchanges that went wrong, which a USS and a DSS take alike."""

import logging

import orjson
from pydantic import BaseModel
from uas_standards.astm.f3548.v21.constants import Scope

from app.astm.exchange_log import without_tokens
from app.astm.routing import Call
from app.astm.wire import Text, decode, parse
from app.formats.volume4d import Json, Time
from app.store.database import Store
from app.store.f3548 import exchange_reports

ANY_ROLE: list[str] = [scope.value for scope in Scope]

log = logging.getLogger(__name__)


class _Exchange(BaseModel):
    url: Text
    method: Text
    recorder_role: Text
    request_time: Time


class _Report(BaseModel):
    exchange: _Exchange


def take_report(store: Store, call: Call) -> Json:
    document = decode(call.body)
    url = parse(_Report, document).exchange.url
    kept = decode(without_tokens(orjson.dumps(document["exchange"])))
    with store.transaction() as tx:
        report_id = exchange_reports.add(tx, call.caller.operator, kept)
    log.warning("%s reports a problem with %r (report %s)", call.caller.operator, url, report_id)
    return {"report_id": str(report_id), "exchange": document["exchange"]}
