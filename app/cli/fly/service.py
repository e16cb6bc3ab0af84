"""Calls about one flight, for a command that must outlive any failure of the server."""

from typing import Any, Self

import httpx

# Longer, and the aircraft's messages would go unread.
_ANSWER_S = 3.0


class Unavailable(Exception):
    """No answer, or one that is worth asking for again."""


class Refused(Exception):
    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem["detail"])
        self.code: str = problem["code"]


class Service:
    def __init__(self, url: str, token: str | None, flight_path: str) -> None:
        address, token = httpx.URL(url.strip()), (token or "").strip()
        self._path = flight_path
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=_ANSWER_S,
            trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def call(self, method: str, below: str = "", **request: Any) -> dict[str, Any]:
        try:
            response = self._http.request(method, self._path + below, **request)
            answer = response.json()
        except (httpx.HTTPError, ValueError) as error:
            raise Unavailable(type(error).__name__) from error
        if not isinstance(answer, dict):
            raise Unavailable(f"status {response.status_code}")
        if response.is_success:
            return answer
        if response.status_code in (401, 429) or response.is_server_error or "code" not in answer:
            raise Unavailable(answer.get("detail") or f"status {response.status_code}")
        raise Refused(answer)
