"""A light HTTP client, so that a benchmark on few cores measures the server and not itself."""

import http.client
import time
from typing import NamedTuple

import numpy as np
import orjson

from tests.harness import INTENTS


class Answer(NamedTuple):
    status: int
    body: bytes
    seconds: float
    location: str | None


class Client:
    def __init__(self, port):
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)

    def send(self, method, path, request=None):
        body = orjson.dumps(request) if isinstance(request, dict) else request
        began = time.perf_counter()
        self._connection.request(method, path, body, {"Content-Type": "application/json"})
        response = self._connection.getresponse()
        read = response.read(), time.perf_counter() - began
        answer = Answer(response.status, *read, response.getheader("Location"))
        assert answer.status in (200, 201, 409), answer
        return answer

    def file(self, request):
        return self.send("POST", INTENTS, request)


def percentile_ms(answers, percent=50):
    return 1000 * float(np.percentile([answer.seconds for answer in answers], percent))
