"""The JSON of a batch. `app.api.batches` describes it."""

from app.airspace.instants import to_rfc3339
from app.formats.volume4d import Json
from app.store.flights.batches import Batch


def batch_json(batch: Batch) -> Json:
    finished = batch.finished_s is not None
    refused = batch.total - batch.accepted if finished else batch.refused
    return {
        "id": str(batch.id),
        "status": batch.status.value,
        "operator": batch.operator,
        "strategy": batch.strategy,
        "all_or_nothing": batch.all_or_nothing,
        "created_at": to_rfc3339(batch.created_s),
        "finished_at": to_rfc3339(batch.finished_s) if batch.finished_s else None,
        "progress": {
            "total": batch.total,
            "planned": min(max(batch.planned, batch.accepted + refused), batch.total),
            "accepted": batch.accepted,
            "refused": refused,
        },
        "problem": batch.problem,
    }
