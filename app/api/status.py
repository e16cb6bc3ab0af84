"""The airspace's settings, and the probes. None of these needs a token."""

from dataclasses import asdict

from fastapi import APIRouter

from app.airspace.tolerances import Tolerances
from app.api import schemas
from app.api.routing import Services, problems
from app.services import limits

router = APIRouter(tags=["Service"])


@router.get("/v1/airspace")
async def read_airspace(core: Services) -> schemas.Airspace:
    """The grid, the separation, and what one request may ask for."""
    return schemas.Airspace(
        **asdict(core.grid),
        hold=core.settings.hold,
        default_tolerances=schemas.Tolerances(**asdict(Tolerances.of(core.grid))),
        limits=limits.published(core.grid),
    )


@router.get("/healthz")
async def check_alive() -> schemas.Status:
    """The process answers. Does not depend on the database."""
    return schemas.Status(status="ok")


@router.get("/readyz", responses=problems(503))
def check_ready(core: Services) -> schemas.Status:
    """The database takes writes, and the planners are warm."""
    core.check_ready()
    return schemas.Status(status="ready")
