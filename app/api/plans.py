"""What-if planning."""

from fastapi import Response

from app.api import schemas
from app.api.routing import PLANS, Json, Services, Who, operator_router, problems
from app.services.errors import Rejected
from app.services.filing.what_if import solution_space_of
from app.services.requests import IntentRequest
from app.services.views import intent_json

router = operator_router("/v1/plans", "Intents")


@router.post("", response_model=schemas.WhatIf, responses=problems(409), dependencies=PLANS)
def try_plan(
    body: IntentRequest, core: Services, caller: Who, solution_space: bool = False
) -> Response:
    """What filing this request would answer now. Reserves nothing."""
    draft = core.filing.draft(body, caller)
    extra = {}
    if solution_space:
        extra["solution_space"] = solution_space_of(draft, core.admission, core.planners)
    try:
        shown = intent_json(core.filing.preview(draft), caller)
    except Rejected as rejection:
        rejection.members |= extra
        raise
    return Json(
        {name: shown[name] for name in shown if name in schemas.WhatIf.model_fields} | extra
    )
