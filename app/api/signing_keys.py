"""The keys that a token server publishes as a JWKS. An outage leaves the last good ones in use."""

import asyncio
import logging
import threading
import time
from concurrent.futures import Future

import httpx
import jwt
import orjson
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey
from jwt.algorithms import RSAAlgorithm

from app.services.errors import Unavailable
from app.services.periodic import Periodic

_REFRESH_S = 60
# A token from an unknown key makes us look again, but a flood of them must not flood the server.
_LEAST_PAUSE_S = 2
_FETCH_LIMIT_S = 5
_MOST_BYTES = 2**20

log = logging.getLogger(__name__)


class SigningKeys:
    """Requests never wait for a key that is known, and hold no thread while they wait."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._keys: list[tuple[object, RSAPublicKey]] = []
        self._failure: str | None = None
        self._fetch: Future[None] | None = None
        self._next_fetch_s = 0.0
        self._lock = threading.Lock()
        self._rounds = Periodic("refreshing the signing keys", _REFRESH_S, self._begin_fetch)

    def start(self) -> None:
        self._rounds.start()

    def close(self) -> None:
        self._rounds.close()

    def known(self, key_id: str | None) -> list[RSAPublicKey]:
        """Where either the token or a key has no id, only the signature can tell."""
        return [key for name, key in self._keys if None in (name, key_id) or name == key_id]

    async def refresh(self) -> None:
        """Raises Unavailable if the keys that are known may be out of date."""
        fetch = asyncio.wrap_future(self._begin_fetch())
        done, _ = await asyncio.wait([fetch], timeout=_FETCH_LIMIT_S)
        if cause := self._failure if done else "the key server does not answer":
            raise Unavailable("keys_unavailable", f"The signing keys cannot be fetched: {cause}.")

    def _begin_fetch(self) -> Future[None]:
        """The fetch that is under way, or a recent one, or a new one."""
        with self._lock:
            if not self._fetch or (self._fetch.done() and time.monotonic() >= self._next_fetch_s):
                self._fetch = Future()
                # From here on, a request that gives up cannot cancel it for the others.
                self._fetch.set_running_or_notify_cancel()
                threading.Thread(target=self._update, args=(self._fetch,), daemon=True).start()
            return self._fetch

    def _update(self, fetch: Future[None]) -> None:
        try:
            self._keys, self._failure = _read_keys(self._download()), None
        except ValueError as error:
            self._failure = str(error)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            self._failure = f"the key server cannot be reached ({type(error).__name__})"
        finally:
            self._next_fetch_s = time.monotonic() + _LEAST_PAUSE_S
            fetch.set_result(None)
        if self._failure:
            log.warning("the signing keys are not refreshed: %s", self._failure)

    def _download(self) -> bytes:
        body, deadline_s = bytearray(), time.monotonic() + _FETCH_LIMIT_S
        with httpx.stream("GET", self._url, timeout=_FETCH_LIMIT_S, follow_redirects=True) as reply:
            if not reply.is_success:
                raise ValueError(f"the key server answered {reply.status_code}")
            for chunk in reply.iter_bytes():
                body += chunk
                if len(body) > _MOST_BYTES or time.monotonic() > deadline_s:
                    raise ValueError("the key server's answer is too long or too slow")
        return bytes(body)


def _read_keys(body: bytes) -> list[tuple[object, RSAPublicKey]]:
    """Each RSA signing key with its id. Raises ValueError for what is no key set.

    A set without one is an answer too: the server has withdrawn its keys.
    """
    try:
        entries = orjson.loads(body)["keys"]
    except (ValueError, KeyError, TypeError):
        entries = None
    if not isinstance(entries, list):
        raise ValueError("the key server's answer is not a JSON Web Key Set")
    keys = []
    for entry in entries:
        try:
            key = RSAAlgorithm.from_jwk(entry)
            if isinstance(key, RSAPublicKey) and entry.get("use", "sig") == "sig":
                keys.append((entry.get("kid"), key))
        except (jwt.PyJWTError, ValueError, TypeError, AttributeError):
            continue
    return keys
