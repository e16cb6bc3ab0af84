"""The event feed, as server-sent events."""

import signal
import threading
from collections.abc import AsyncIterator
from types import FrameType
from typing import Annotated

import orjson
from fastapi import FastAPI, Header, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.api.routing import Who, operator_router
from app.services.core import Core
from app.services.queries.feed import Feed, Message

router = operator_router("/v1/events", "Queries")
_RETRY = b"retry: 1000\n\n"
# The second asks nginx not to hold events back.
_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"


class _EndStreamsOnSignal:
    """The server waits for open responses before it shuts down, and a stream never finishes."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed

    def start(self) -> None:
        if threading.current_thread() is threading.main_thread():
            self._precede(signal.SIGINT)
            self._precede(signal.SIGTERM)

    def close(self) -> None:
        """The server puts back the handlers that it found."""

    def _precede(self, number: signal.Signals) -> None:
        servers_own = signal.getsignal(number)
        if not callable(servers_own):
            return

        def handle(received: int, frame: FrameType | None) -> None:
            self._feed.end_streams()
            servers_own(received, frame)

        signal.signal(number, handle)


def install(app: FastAPI, core: Core) -> None:
    app.state.feed = feed = Feed(core.store)
    core.background += [feed, _EndStreamsOnSignal(feed)]


_EACH_EVENT = {
    "description": "A stream of server-sent events. Each one's `data` is this JSON.",
    "content": {_EventStream.media_type: {"schema": {"$ref": "#/components/schemas/Event"}}},
}


@router.get("", response_class=_EventStream, responses={200: _EACH_EVENT})
async def follow_events(
    request: Request,
    caller: Who,
    last_event_id: Annotated[int | None, Header(ge=0, lt=2**53)] = None,
    after: Annotated[
        int | None, Query(ge=0, lt=2**53, description="Used when there is no `Last-Event-ID`.")
    ] = None,
    recent: Annotated[
        int, Query(ge=0, le=1000, description="With neither, start so many positions back.")
    ] = 0,
) -> Response:
    """Every decision from now on, or from after `Last-Event-ID`, with none missed.

    The stream opens with `feed.ready`. `feed.gap` says that events after your id are no longer
    kept, and `feed.token_expired` that the stream ends with its token.
    """
    feed: Feed = request.app.state.feed
    stream = await feed.subscribe(caller, after if last_event_id is None else last_event_id, recent)
    return _EventStream(_encoded(stream), headers=_HEADERS)


async def _encoded(stream: AsyncIterator[list[Message]]) -> AsyncIterator[bytes]:
    yield _RETRY
    async for messages in stream:
        yield b"".join(map(_frame, messages))


def _frame(message: Message) -> bytes:
    if message.name is None:
        return b": alive\nid: %d\n\n" % message.position
    fields = message.position, message.name.encode(), orjson.dumps(message.data)
    return b"id: %d\nevent: %b\ndata: %b\n\n" % fields
