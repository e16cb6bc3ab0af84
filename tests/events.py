"""A subscriber to /v1/events, over real HTTP."""

import json
from contextlib import contextmanager
from typing import NamedTuple


class Frame(NamedTuple):
    id: int
    kind: str
    data: dict


@contextmanager
def subscription(http, after=None, headers=None, **params):
    """The frames that follow `feed.ready`, which has arrived when the block begins."""
    sent = (headers or {}) | ({} if after is None else {"Last-Event-ID": str(after)})
    with http.stream("GET", "/v1/events", headers=sent, params=params, timeout=30) as response:
        assert response.status_code == 200, response.read()
        assert response.headers["content-type"].startswith("text/event-stream")
        frames = _frames(response.iter_lines())
        assert next(frames).kind == "feed.ready"
        yield frames


def _frames(lines):
    fields = {}
    for line in lines:
        name, _, value = line.partition(": ")
        fields[name] = value
        if not line:
            if "event" in fields:
                yield Frame(int(fields["id"]), fields["event"], json.loads(fields["data"]))
            fields = {}
