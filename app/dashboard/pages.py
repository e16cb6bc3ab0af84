"""Serves `/`, `/docs` and their files, under a Content-Security-Policy."""

import mimetypes
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from fastapi import FastAPI, Query, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from pydantic import Field
from starlette.types import Scope

from app.dashboard.places import find_places
from app.services.settings import EnvironmentSettings

_STATIC = Path(__file__).with_name("static")
_ORIGIN = r"https?://(\*\.)?([A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\])(:[0-9]+)?"
_COMMON_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# The files' names carry no version, so a browser must ask whether its copy is current.
_HEADERS = {
    "Cache-Control": "no-cache",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "strict-origin-when-cross-origin",
}


class DashboardSettings(EnvironmentSettings):
    map_style_url: Annotated[str | None, Field(pattern=rf"^{_ORIGIN}([/?]\S*)?$")] = None
    map_origins: Annotated[str, Field(pattern=rf"^({_ORIGIN}(, *{_ORIGIN})*)?$")] = ""
    map_street_tiles: Annotated[str, Field(pattern=rf"^{_ORIGIN}/\S*\{{z\}}\S*$")] = (
        "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
    )
    map_street_credit: str = "© OpenStreetMap contributors"

    @property
    def street_origin(self) -> str:
        tiles = urlsplit(self.map_street_tiles)
        return f"{tiles.scheme}://{tiles.netloc}"

    @property
    def map_sources(self) -> str:
        """Where the page may load from: itself, and the base map's hosts."""
        style = urlsplit(self.map_style_url or "")
        origins = [f"{style.scheme}://{style.netloc}"] if style.netloc else []
        return " ".join(["'self'", *origins, *self.map_origins.replace(",", " ").split()])


class _Files(StaticFiles):
    """MapLibre's worker is under the policy that its own script is served with."""

    def __init__(self, headers: dict[str, str]) -> None:
        super().__init__(directory=_STATIC)
        self._headers = headers

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(self._headers)
        return response


def install(app: FastAPI, settings: DashboardSettings, authenticates: bool) -> None:
    # A module is only run with a JavaScript type, which not every system's table gives it.
    for suffix in (".js", ".mjs"):
        mimetypes.add_type("text/javascript", suffix)
    page = _map_policy(settings.map_sources)
    # The street map's host is allowed only on the page of someone who has asked for that map.
    with_streets = _map_policy(f"{settings.map_sources} {settings.street_origin}")
    reference = _with_policy("connect-src 'self'; img-src 'self' data:")

    @app.get("/", include_in_schema=False)
    async def show_dashboard(streets: str | None = None) -> Response:
        headers = page if streets is None else with_streets
        return FileResponse(_STATIC / "index.html", headers=headers)

    @app.get("/docs", include_in_schema=False)
    async def show_reference() -> Response:
        return FileResponse(_STATIC / "docs.html", headers=reference)

    @app.get("/dashboard.json", include_in_schema=False)
    async def configure_dashboard() -> dict[str, str | bool | None]:
        return {
            "map_style_url": settings.map_style_url,
            "street_tiles": settings.map_street_tiles,
            "street_credit": settings.map_street_credit,
            "authenticates": authenticates,
        }

    @app.get("/places.json", include_in_schema=False)
    def search_places(name: Annotated[str, Query(max_length=100)]) -> list[dict[str, Any]]:
        return [place._asdict() for place in find_places(name)]

    app.mount("/static", _Files(page))


def _map_policy(sources: str) -> dict[str, str]:
    return _with_policy(f"worker-src 'self'; connect-src {sources}; img-src {sources} data: blob:")


def _with_policy(directives: str) -> dict[str, str]:
    return _HEADERS | {"Content-Security-Policy": f"{_COMMON_POLICY}; {directives}"}
