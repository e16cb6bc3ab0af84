import pytest

from app.services.batches.jobs import Batches
from app.services.batches.requests import BatchRequest, BatchSettings
from app.services.callers import Caller


class Desk:
    """One server's batches, run in the test's own thread."""

    def __init__(self, core):
        self.core, self.caller = core, Caller("alpha")
        self.batches = Batches(core, BatchSettings(batch_search_limit_s=0.3))

    def submit(self, intents, strategy="fcfs", caller=None, **fields):
        request = BatchRequest(strategy=strategy, intents=intents, **fields)
        return self.batches.submit(request, caller or self.caller).id

    def read(self, batch_id):
        return self.batches.read(batch_id, self.caller)

    def results(self, batch_id):
        return [r for part in self.batches.results(self.read(batch_id), self.caller) for r in part]

    def run(self, *arguments, **fields):
        batch_id = self.submit(*arguments, **fields)
        self.batches.runner.run_waiting()
        return self.results(batch_id)


@pytest.fixture
def desk(core):
    return Desk(core)


@pytest.fixture
def other_desk(core):
    """A second server on the same database."""
    return Desk(core)
