"""Access tokens by OAuth2's client credentials grant, kept until shortly before they expire."""

import threading
import time

import httpx
from pydantic import BaseModel, Field

from app.astm.settings import AstmSettings
from app.astm.wire import decode, parse
from app.services.errors import Malformed, Unavailable

_USED_SHARE_OF_LIFE = 0.8
_MOST_KEPT = 1000


class _Grant(BaseModel):
    access_token: str = Field(pattern=r"^[!-~]+$")
    expires_in: float = 300


class Tokens:
    def __init__(self, settings: AstmSettings, http: httpx.Client) -> None:
        self._settings, self._http = settings, http
        self._kept: dict[tuple[str, str], tuple[str, float]] = {}
        self._lock = threading.Lock()

    def headers(self, audience: str, scope: str, renew: bool = False) -> dict[str, str]:
        """None are needed where there is no token server. Raises Unavailable."""
        if not self._settings.token_url:
            return {}
        token, good_until = self._kept.get((audience, scope), ("", 0))
        if renew or time.monotonic() >= good_until:
            grant = self._request(audience, scope)
            token = grant.access_token
            good_until = time.monotonic() + _USED_SHARE_OF_LIFE * grant.expires_in
            with self._lock:
                if len(self._kept) >= _MOST_KEPT:
                    self._kept.clear()
                self._kept[audience, scope] = token, good_until
        return {"Authorization": f"Bearer {token}"}

    def _request(self, audience: str, scope: str) -> _Grant:
        settings = self._settings
        assert settings.token_url and settings.client_secret
        form = {
            "grant_type": "client_credentials",
            "client_id": settings.client_id,
            "client_secret": settings.client_secret.get_secret_value(),
            "scope": scope,
            # Token servers differ in which of the two they read.
            "audience": audience,
            "intended_audience": audience,
        }
        try:
            response = self._http.post(settings.token_url, data=form)
            if response.status_code == 200:
                return parse(_Grant, decode(response.content))
            cause = f"it answered {response.status_code}"
        except httpx.HTTPError as error:
            cause = type(error).__name__
        except Malformed as error:
            cause = error.detail
        raise Unavailable(
            "no_access_token", f"The token server gave no token for {scope}: {cause}."
        )
