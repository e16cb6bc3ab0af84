"""Calls to other USSs, at URLs that anyone with access to the DSS may have written there.

Each call goes to an address that was checked, follows no redirect, and is bounded in size and in
time from its first byte to its last.
"""

import asyncio
import ipaddress
import socket
import ssl
import time
from collections.abc import Sequence

import httpx
import orjson

from app.astm.client.tokens import Tokens
from app.astm.exchange_log import ExchangeLog, note_answer
from app.astm.wire import check_base_url
from app.formats.volume4d import Json
from app.services.limits import MAX_BODY_BYTES

# A peer that let a call run out of time is left alone for this many timeouts.
_REST_TIMEOUTS = 2
# IPv6 ranges that lead to an IPv4 address of the sender's choice.
_GATEWAYS = [
    ipaddress.ip_network(network)
    for network in ("::/96", "::ffff:0:0/96", "64:ff9b::/32", "2001::/32", "2002::/16")
]


class Unreachable(Exception):
    """The message completes "the USS ..."."""


class Barred(Unreachable):
    """The URL is not one that we call, now or later."""


def is_public(address: str) -> bool:
    parsed = ipaddress.ip_address(address)
    special = parsed.is_multicast or parsed.is_reserved or getattr(parsed, "is_site_local", False)
    return parsed.is_global and not special and not any(parsed in net for net in _GATEWAYS)


class PeerClient:
    """With `allowed_hosts`, calls those alone, wherever they are, and also by plain HTTP."""

    def __init__(
        self,
        tokens: Tokens,
        tls: ssl.SSLContext,
        allowed_hosts: frozenset[str],
        timeout_s: float,
        log: ExchangeLog | None = None,
    ) -> None:
        self._tokens, self._tls, self._log = tokens, tls, log or ExchangeLog()
        self._allowed_hosts, self._timeout_s = allowed_hosts, timeout_s
        self._resting: dict[str, float] = {}

    def call(
        self, base_url: str, target: tuple[str, str], scope: str, body: Json | None = None
    ) -> tuple[int, bytes]:
        """The status and the body. Raises Unreachable, or Unavailable for want of a token."""
        method, path = target
        content = orjson.dumps(body) if body else None
        for renew in (False, True):
            with self._log.sending(method, base_url.rstrip("/") + path, content) as exchange:
                status, answer = self._attempt(base_url, target, scope, content, renew)
                note_answer(exchange, status, answer)
            if status != 401:
                break
        return status, answer

    def _attempt(
        self, base_url: str, target: tuple[str, str], scope: str, content: bytes | None, renew: bool
    ) -> tuple[int, bytes]:
        method, path = target
        url = self._permitted(base_url, path)
        if time.monotonic() < self._resting.get(base_url, 0):
            raise Unreachable("did not answer in time")
        addresses = self._addresses(url)
        headers = self._tokens.headers(url.host, scope, renew)
        try:
            return asyncio.run(self._exchange(method, url, addresses, headers, content))
        except TimeoutError as error:
            self._rest(base_url)
            raise Unreachable("did not answer in time") from error
        except httpx.HTTPError as error:
            raise Unreachable(f"cannot be reached ({type(error).__name__})") from error

    def _permitted(self, base_url: str, path: str) -> httpx.URL:
        try:
            url = httpx.URL(check_base_url(base_url, bool(self._allowed_hosts)).rstrip("/") + path)
            listed = url.host in self._allowed_hosts
        except (ValueError, httpx.InvalidURL) as error:
            raise Barred("has a URL that is not a plain https:// one") from error
        if self._allowed_hosts and not listed:
            raise Barred("is on a host that HEXLANE_PEER_HOSTS does not list")
        return url

    def _addresses(self, url: httpx.URL) -> list[str]:
        try:
            found = socket.getaddrinfo(url.raw_host, None, type=socket.SOCK_STREAM)
        except OSError as error:
            raise Unreachable("has a host name that does not resolve") from error
        addresses = list(dict.fromkeys(str(entry[4][0]) for entry in found))
        if not self._allowed_hosts and not all(map(is_public, addresses)):
            raise Barred("is not at a public address")
        return addresses

    async def _exchange(
        self,
        method: str,
        url: httpx.URL,
        addresses: Sequence[str],
        headers: dict[str, str],
        content: bytes | None,
    ) -> tuple[int, bytes]:
        """Dials the checked addresses themselves, since a second look-up might give others."""
        headers = headers | {
            "Host": url.netloc.decode(),
            "Content-Type": "application/json",
            "Accept-Encoding": "identity",
        }
        timeout = httpx.Timeout(None, connect=self._timeout_s / len(addresses))
        client = httpx.AsyncClient(verify=self._tls, trust_env=False, timeout=timeout)
        async with asyncio.timeout(self._timeout_s), client:
            for address in addresses:
                try:
                    async with client.stream(
                        method,
                        url.copy_with(host=address),
                        headers=headers,
                        content=content,
                        extensions={"sni_hostname": url.raw_host.decode()},
                    ) as response:
                        return response.status_code, await _read_within_limit(response)
                except (httpx.ConnectError, httpx.ConnectTimeout) as error:
                    failure = error
        raise TimeoutError if isinstance(failure, httpx.ConnectTimeout) else failure

    def _rest(self, base_url: str) -> None:
        now = time.monotonic()
        resting = {url: until for url, until in list(self._resting.items()) if until > now}
        self._resting = resting | {base_url: now + _REST_TIMEOUTS * self._timeout_s}


async def _read_within_limit(response: httpx.Response) -> bytes:
    body = bytearray()
    async for chunk in response.aiter_raw():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise Unreachable(f"sent more than {MAX_BODY_BYTES} bytes")
    return bytes(body)
