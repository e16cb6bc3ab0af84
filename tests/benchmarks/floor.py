"""The floor for the speed benchmark: a bare route that commits a flight's rows and nothing else.

`python -m tests.benchmarks.floor DATABASE_URL PORT COUNT`
"""

import sys
from itertools import islice

import uvicorn
from fastapi import FastAPI

from app.services.planning.pool import settle_memory
from app.store.database import Store
from tests.benchmarks.city import DAY_SPAN_S, placed_intents, write

if __name__ == "__main__":
    store, app = Store(sys.argv[1]), FastAPI()
    # Planned beforehand, for the day after the city's, where they conflict with nothing.
    ready = list(islice(placed_intents(seed=99, after_s=3 * DAY_SPAN_S), int(sys.argv[3])))

    @app.post("/v1/operational-intents", status_code=201)
    def commit(request: dict):
        intent = ready.pop()
        with store.transaction() as tx:
            write(tx, intent)
        return {"id": intent.id}

    settle_memory()
    uvicorn.run(app, port=int(sys.argv[2]), log_level="warning", timeout_keep_alive=600)
