"""Batches."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated
from uuid import UUID

import orjson
from fastapi import Depends, FastAPI, Header, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from app.api import schemas
from app.api.routing import Cursor, Json, Limit, Who, operator_router, problems
from app.planners.fleet.strategy import Strategy
from app.services.batches.jobs import Batches
from app.services.batches.requests import BatchRequest, BatchSettings
from app.services.batches.views import batch_json
from app.services.callers import Caller
from app.services.core import Core
from app.store.flights import batches as stored

router = operator_router("/v1/batches", "Batches")


class BatchProgress(BaseModel):
    total: int = Field(description="Flights in the batch.")
    planned: int = Field(description="Flights planned so far, which may yet be rearranged.")
    accepted: int = Field(description="Flights reserved so far.")
    refused: int = Field(description="Flights refused so far.")


class BatchSummary(BaseModel):
    id: UUID = Field(description="Names it in every route.")
    status: stored.Status = Field(description="How far it has come.")
    operator: str = Field(description="Who submitted it.")
    strategy: Strategy = Field(description="How its flights are arranged among themselves.")
    all_or_nothing: bool = Field(description="Whether one refusal refuses them all.")
    created_at: datetime = Field(description="When it was submitted.")
    finished_at: datetime | None = Field(description="When it ended.")
    progress: BatchProgress = Field(description="Counts of its flights.")
    problem: schemas.Problem | None = Field(description="Why the batch failed.")


class BatchResult(BaseModel):
    """Has one of the two."""

    intent: schemas.Intent | None = Field(None, description="The flight, if it was accepted.")
    problem: schemas.Problem | None = Field(None, description="Why it was refused.")


class Batch(BatchSummary):
    results: list[BatchResult] = Field(description="In request order; empty until it has ended.")


class BatchPage(BaseModel):
    batches: list[BatchSummary] = Field(description="Newest first.")
    next_cursor: int | None = Field(description="The `cursor` of the next page, if there is one.")


def install(app: FastAPI, core: Core) -> None:
    app.state.batches = batches = Batches(core, BatchSettings())
    core.background.append(batches.runner)


async def _batches(request: Request) -> Batches:
    batches: Batches = request.app.state.batches
    return batches


Jobs = Annotated[Batches, Depends(_batches)]


@router.post("", status_code=202, response_model=Batch)
def submit_batch(
    body: BatchRequest,
    batches: Jobs,
    caller: Who,
    idempotency_key: Annotated[str | None, Header(min_length=1, max_length=255)] = None,
) -> Response:
    """Queue flights to be arranged among themselves, round all that was accepted before."""
    batch = batches.submit(body, caller, idempotency_key)
    response = _response(batches, batch, caller, 202)
    response.headers["Location"] = f"{router.prefix}/{batch.id}"
    return response


@router.get("", response_model=BatchPage)
def list_batches(batches: Jobs, caller: Who, cursor: Cursor = None, limit: Limit = 100) -> Response:
    """Your batches, or everyone's with the scope hexlane.read_all. Newest first."""
    found, next_cursor = batches.page(caller, cursor, limit)
    return Json({"batches": list(map(batch_json, found)), "next_cursor": next_cursor})


@router.get("/{batch_id}", response_model=Batch, responses=problems(404))
def read_batch(batch_id: UUID, batches: Jobs, caller: Who) -> Response:
    return _response(batches, batches.read(batch_id, caller), caller)


@router.delete("/{batch_id}", response_model=Batch, responses=problems(404))
def cancel_batch(batch_id: UUID, batches: Jobs, caller: Who) -> Response:
    """Stop an unfinished batch at its next step. Flights that it has filed stay filed."""
    return _response(batches, batches.cancel(batch_id, caller), caller)


def _response(batches: Batches, batch: stored.Batch, caller: Caller, status: int = 200) -> Response:
    """Results are streamed, because a thousand flights are tens of megabytes."""
    if batch.finished_s is None:
        return Json(batch_json(batch) | {"results": []}, status)

    def parts() -> Iterator[bytes]:
        before = orjson.dumps(batch_json(batch)).removesuffix(b"}") + b',"results":['
        for results in batches.results(batch, caller):
            yield before + orjson.dumps(results, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
            before = b","
        yield b"]}"

    return StreamingResponse(parts(), status, media_type=Json.media_type)
