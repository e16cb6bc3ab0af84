"""Fetching a zone feed, page after page. It is whole, or it fails."""

import hashlib
from collections.abc import Callable
from typing import Any

import httpx
import orjson

from app.formats.text import UnreadableFile, decode, read_json
from app.formats.zones import pages
from app.services.limits import MAX_FILE_BYTES

MAX_PAGES = 2_000
_TIMEOUT = httpx.Timeout(120, connect=15)


class DownloadFailed(Exception):
    """The text is a sentence."""


def download(url: str, advance: Callable[[int, int], None] = lambda done, total: None) -> bytes:
    """One file with the entries of all pages. Raises DownloadFailed."""
    try:
        is_local = httpx.URL(url).host in ("localhost", "127.0.0.1", "::1")
        with httpx.Client(timeout=_TIMEOUT, follow_redirects=True, trust_env=not is_local) as http:
            return _all_pages(http, url, advance)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        cause = str(error).rstrip(".") or type(error).__name__
        raise DownloadFailed(f"The feed cannot be fetched: {cause}.") from error


def _all_pages(http: httpx.Client, url: str, advance: Callable[[int, int], None]) -> bytes:
    first: dict[str, Any] | None = None
    entries: list[Any] = []
    seen: set[bytes] = set()
    size = so_far = 0
    for number in range(1, MAX_PAGES + 1):
        response, data = _fetch(http, url, number, MAX_FILE_BYTES - size)
        size += len(data)
        page = _page(data)
        if not (name := pages.list_name(page)):
            if first is None:
                return data
            raise DownloadFailed(f"Page {number} of the feed holds no list of zones.")
        so_far += len(page[name])
        linked = response.links.get("next", {}).get("url") if page[name] else None
        following = pages.next_url(page, str(response.url), len(page[name]), so_far) or linked
        if first is None and not following:
            return data
        first, known = first or page, len(entries)
        # A feed that is sorted differently for each page repeats some entries, and loses others.
        digests = [hashlib.sha256(orjson.dumps(entry)).digest() for entry in page[name]]
        entries += (e for e, digest in zip(page[name], digests, strict=True) if digest not in seen)
        seen.update(digests)
        if page[name] and len(entries) == known:
            raise DownloadFailed(f"Page {number} repeats an earlier one: the feed cannot be paged.")
        advance(so_far, pages.total_of(first) or so_far + 1)
        if not following:
            return orjson.dumps(pages.joined(first, entries))
        url = _on_same_host(response.url, following, httpx.URL(url))
    raise DownloadFailed(f"The feed has more than {MAX_PAGES} pages. Ask it for larger ones.")


def _fetch(http: httpx.Client, url: str, number: int, room: int) -> tuple[httpx.Response, bytes]:
    with http.stream("GET", url) as response:
        if not response.is_success:
            status = f"{response.status_code} {response.reason_phrase}"
            raise DownloadFailed(f"{response.url.host} answered {status} for page {number}.")
        data = bytearray()
        for piece in response.iter_bytes():
            data += piece
            if len(data) > room:
                raise DownloadFailed(
                    f"The feed has more than {MAX_FILE_BYTES // 2**20} MB. Ask it for a smaller "
                    "area, and import each area as a source of its own."
                )
    return response, bytes(data)


def _page(data: bytes) -> Any:
    """None for what is not JSON: the service will read it, or say why it cannot."""
    try:
        return read_json(decode(data, []))
    except UnreadableFile:
        return None


def _on_same_host(current: httpx.URL, link: str, asked: httpx.URL) -> str:
    following = current.join(link)
    if following.host != current.host:
        raise DownloadFailed(f"The feed's next page is on another host, {following.host}.")
    # Services behind a proxy often link to themselves without https.
    if current.scheme == "https" and following.scheme == "http":
        following = following.copy_with(scheme="https", port=current.port)
    if following.port != current.port:
        raise DownloadFailed(f"The feed's next page is on another port, {following.port}.")
    keeps_login = asked.userinfo and asked.host == following.host
    return str(following.copy_with(userinfo=asked.userinfo) if keeps_login else following)
