"""Whether a USS is up, as an arbitrator has declared."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field

from app.astm.dss.registry import Registry, new_ovn
from app.astm.routing import Call, Clash
from app.astm.wire import Text, parse
from app.formats.volume4d import Json
from app.store.database import Transaction
from app.store.f3548 import dss


class _Path(BaseModel):
    uss_id: Text = Field(max_length=255)


def _capitalised(given: object) -> object:
    return given.capitalize() if isinstance(given, str) else given


class _Put(BaseModel):
    old_version: str = ""
    # InterUSS's DSS takes any letter case, and its clients rely on that.
    availability: Annotated[Literal["Unknown", "Normal", "Down"], BeforeValidator(_capitalised)]


def get(registry: Registry, call: Call) -> Json:
    with registry.store.transaction() as tx:
        return _status(tx, parse(_Path, call.path).uss_id)


def put(registry: Registry, call: Call) -> Json:
    uss, request = parse(_Path, call.path).uss_id, call.read(_Put)
    with registry.writing() as tx:
        if request.old_version != _status(tx, uss)["version"]:
            raise Clash("wrong_version", "old_version is not the current version.")
        dss.set_availability(tx, uss, request.availability, new_ovn())
        return _status(tx, uss)


def _status(tx: Transaction, uss: str) -> Json:
    availability, version = dss.availabilities(tx, [uss]).get(uss, ("Unknown", ""))
    return {"version": version, "status": {"uss": uss, "availability": availability}}
