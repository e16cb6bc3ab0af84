"""One simulation: file the traffic, post the weather, wait for the replans, and sum up."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np

from app.airspace.instants import from_rfc3339
from app.cli.client import Client, ExitCode
from app.cli.intents import INTENTS
from app.cli.output import progress, warn
from app.cli.simulation.traffic import Body

Report = dict[str, Any]
T = TypeVar("T")
R = TypeVar("R")
_CONSTRAINTS = "/v1/constraints"
_BUSY = (429, 503)
# Each round is several tries, with the pauses that Retry-After asks for.
_ROUNDS_WHILE_BUSY = 5
_POLL_S = 0.25
_KEPT_FIELDS = ("end", "metrics", "planner", "conflicts", "warnings", "status", "detail")
# Warnings that begin alike differ only in their figures.
_KIND_LETTERS, _MOST_REMARKS = 12, 10


@dataclass(frozen=True)
class _Filed:
    """`code` is that of the refusal, if it was one. `answer` has only what the report needs."""

    latency_s: float
    code: str | None
    answer: Body


class Simulation:
    """Remembers what it has put in the service, so that `clear` can take it out again."""

    def __init__(self, client: Client, concurrency: int) -> None:
        self._client, self._concurrency = client, concurrency
        self._intent_ids: list[str] = []
        self._constraint_ids: list[str] = []
        self.last_landing_s = 0.0

    def file(self, requests: Sequence[Body], lines: Sequence[int] | None = None) -> Report:
        """With each request's line in a table, a faulty one is counted, and the rest go on."""
        began = time.perf_counter()
        filed = self._each("Filing", partial(self._file, (409, 422) if lines else (409,)), requests)
        elapsed_s = time.perf_counter() - began
        warn(_remarks(filed, lines))
        accepted = [each.answer for each in filed if each.code is None]
        self.last_landing_s = max((from_rfc3339(intent["end"]) for intent in accepted), default=0)
        return {
            "flights": len(filed),
            "accepted": len(accepted),
            "acceptance": len(accepted) / len(filed),
            "refused": dict(Counter(each.code for each in filed if each.code)),
            "delay_s": _spread([intent["metrics"]["delay_s"] for intent in accepted]),
            "found_by": dict(
                Counter(filter(None, (i["metrics"].get("found_by") for i in accepted)))
            ),
            "latency_ms": _spread([1000 * each.latency_s for each in filed]),
            "requests_per_s": round(len(filed) / elapsed_s, 2),
        }

    def weather(self, constraints: Sequence[Body], wait_s: float) -> Report:
        """Post the steps in order, and see what has become of each flight."""
        began = time.perf_counter()
        with progress("Posting the weather") as advance:
            for done, body in enumerate(constraints, 1):
                self._constraint_ids.append(self._ask("POST", _CONSTRAINTS, json=body)["id"])
                advance(done, len(constraints))
        settled = partial(self._settled, time.monotonic() + wait_s)
        statuses = self._each("Replanning", settled, self._intent_ids)
        elapsed_s = time.perf_counter() - began
        intents = self._each(
            "Reading", lambda key: _outcome(self._at("GET", INTENTS, key)), self._intent_ids
        )
        moved = [intent for intent in intents if intent["metrics"].get("replans")]
        return {
            "steps": len(constraints),
            "affected": sum(bool(i["conflicts"] or i["metrics"].get("replans")) for i in intents),
            "replanned": len(moved),
            "replans": sum(intent["metrics"]["replans"] for intent in moved),
            "planners": dict(Counter(intent["planner"] for intent in moved)),
            "failed": statuses.count("failed"),
            "pending": statuses.count("pending"),
            "delay_s": _spread([intent["metrics"]["delay_s"] for intent in intents]),
            "replan_ms": _spread([1000 * i["metrics"]["planning_time_s"] for i in moved]),
            "settled_s": round(elapsed_s, 2),
        }

    def clear(self) -> None:
        """The weather first, since it may stand in the way of flights that are not ours."""
        self._each("Lifting", partial(self._at, "DELETE", _CONSTRAINTS), self._constraint_ids)
        self._each("Ending", partial(self._at, "DELETE", INTENTS), self._intent_ids)

    def _file(self, refusals: tuple[int, ...], request: Body) -> _Filed:
        began = time.perf_counter()
        # With a key, a request that is sent again cannot book twice.
        key = {"Idempotency-Key": str(uuid4())}
        answer = self._ask("POST", INTENTS, refusals, json=request, headers=key)
        if not (code := answer.get("code")):
            self._intent_ids.append(answer["id"])
        return _Filed(time.perf_counter() - began, code, _outcome(answer))

    def _settled(self, deadline_s: float, intent_id: str) -> str:
        while True:
            status: str = self._ask("GET", f"{INTENTS}/{intent_id}/replan")["status"]
            if status != "pending" or time.monotonic() > deadline_s:
                return status
            time.sleep(_POLL_S)

    def _at(self, method: str, collection: str, key: str) -> Any:
        return self._ask(method, f"{collection}/{key}", (404,) if method == "DELETE" else ())

    def _ask(self, method: str, path: str, allow: tuple[int, ...] = (), **request: Any) -> Any:
        """The answer's JSON. A service that stays busy through every round ends the command."""
        for rounds_left in reversed(range(_ROUNDS_WHILE_BUSY)):
            allowed = (*allow, *(_BUSY if rounds_left else ()))
            response = self._client.send(method, path, allow=allowed, **request)
            if response.status_code not in _BUSY:
                break
            pause = response.headers.get("retry-after", "")
            time.sleep(min(int(pause), 10) if pause.isdecimal() else 1)
        try:
            return response.json() if response.content else None
        except ValueError:
            self._client.fail("not_hexlane", "--url does not answer in JSON.", ExitCode.FAILED)

    def _each(self, doing: str, work: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """The first goes alone, so that a fault that all of them share is told only once."""
        results: list[R] = []
        with progress(doing) as advance, ThreadPoolExecutor(self._concurrency) as pool:
            for part in (items[:1], items[1:]):
                for result in pool.map(work, part):
                    results.append(result)
                    advance(len(results), len(items))
        return results


def _outcome(answer: Body) -> Body:
    """A flight's volumes and voxels would take gigabytes in a large simulation."""
    return {name: answer[name] for name in _KEPT_FIELDS if name in answer}


def _remarks(filed: Sequence[_Filed], lines: Sequence[int] | None) -> list[str]:
    """What the service found wrong or doubtful in a table: the first of each kind, and a count."""
    by_kind: dict[str, list[str]] = defaultdict(list)
    for line, each in zip(lines or (), filed, strict=False):
        faults = [each.answer["detail"]] if each.answer.get("status") == 422 else []
        for remark in (*faults, *each.answer.get("warnings", ())):
            by_kind[each.code or remark[:_KIND_LETTERS]].append(f"Line {line}: {remark}")
    return [
        f"{first} Likewise {len(others):,} more." if others else first
        for first, *others in islice(by_kind.values(), _MOST_REMARKS)
    ]


def _spread(values: Sequence[float]) -> Report | None:
    if not values:
        return None
    figures = np.mean(values), *np.percentile(values, [50, 95, 100])
    names = "mean", "median", "p95", "max"
    return {name: round(float(figure), 1) for name, figure in zip(names, figures, strict=True)}
