"""How feature services show that an answer is one page of several, and where the next one is."""

from typing import Any
from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit

from app.formats.zones.fields import Fields, keyword

_LISTS = ("features", "uaszonelist", "uaszones", "geozones", "zones", "items", "results")
_TOTALS = ("numberMatched", "totalFeatures", "totalCount")
_MARKS = {
    *("exceededtransferlimit", "links", "next", "previous", "nextpage", "page", "totalpages"),
    "numberreturned",
}


def list_name(item: object) -> str | None:
    """The member of a JSON object that lists its zones."""
    members = item.items() if isinstance(item, dict) else ()
    return next((k for k, v in members if isinstance(v, list) and keyword(k) in _LISTS), None)


def total_of(page: dict[str, Any]) -> int | None:
    """How many entries the whole feed has, where the page says."""
    header = Fields(page)
    totals = (str(header.get(name)).strip() for name in _TOTALS)
    return next((int(total) for total in totals if total.isdecimal() and len(total) < 12), None)


def sign_of_missing(page: dict[str, Any], count: int) -> str | None:
    """What shows that a page of `count` entries is not the whole feed."""
    header = Fields(page)
    if (total := total_of(page)) is not None and total > count:
        return f"it has {count} of {total} entries"
    if _is_cut_off(header):
        return "exceededTransferLimit"
    if total is None and (_link(header, "next") or header.has("nextPage")):
        return "it links to a next page"
    if total is None and _link(header, "prev", "previous"):
        return "it links to an earlier page"
    return None


def next_url(page: dict[str, Any], url: str, on_page: int, so_far: int) -> str | None:
    """Where the page after this one is. `so_far` counts this page's entries and all before."""
    header, total = Fields(page), total_of(page)
    if not on_page or (total is not None and so_far >= total):
        return None
    if link := _link(header, "next"):
        return urljoin(url, link)
    if number := header.text("nextPage"):
        return _with(url, "page", number)
    if not (_is_cut_off(header) or total):
        return None
    query = {name.lower(): value for name, value in parse_qsl(urlsplit(url).query)}
    is_wfs = query.get("service", "").lower() == "wfs" or header.has("totalFeatures")
    name = "resultOffset" if _is_cut_off(header) else "startIndex" if is_wfs else "offset"
    offset = query.get(name.lower(), "")
    return _with(url, name, str((int(offset) if offset.isdecimal() else 0) + on_page))


def joined(first: dict[str, Any], entries: list[Any]) -> dict[str, Any]:
    """The first page with the entries of all. Its total stays, and shows if some went missing."""
    whole = {name: value for name, value in first.items() if keyword(name) not in _MARKS}
    if isinstance(whole.get("properties"), dict):
        whole["properties"] = joined(whole["properties"], [])
    return whole | ({name: entries} if (name := list_name(first)) else {})


def _is_cut_off(header: Fields) -> bool:
    nested = header.get("properties")
    flag = Fields(header, nested if isinstance(nested, dict) else None).get("exceededTransferLimit")
    return str(flag).lower() == "true"


def _link(header: Fields, *relations: str) -> str | None:
    written = header.get("links")
    own = Fields(header, written if isinstance(written, dict) else None).get(*relations)
    links = [Fields(link) for link in header.each("links") if isinstance(link, dict)]
    found = [own, *(link.get("href") for link in links if keyword(link.get("rel")) in relations)]
    return next((link for link in found if isinstance(link, str)), None)


def _with(url: str, name: str, value: str) -> str:
    parts = urlsplit(url)
    pairs = parse_qsl(parts.query, keep_blank_values=True)
    kept = [pair for pair in pairs if pair[0].lower() != name.lower()]
    return parts._replace(query=urlencode([*kept, (name, value)])).geturl()
