"""Access tokens by OAuth2's client credentials grant, kept until shortly before they expire."""

import threading
import time
from urllib.parse import quote_plus

import httpx
from pydantic import BaseModel, Field

from app.astm.settings import AstmSettings
from app.astm.wire import decode, parse
from app.services.errors import Malformed, Unavailable

_USED_SHARE_OF_LIFE = 0.8
_MOST_KEPT = 1000
_LONGEST_QUOTE = 300


class _Grant(BaseModel):
    access_token: str = Field(pattern=r"^[!-~]+$")
    expires_in: float = 300


class Tokens:
    def __init__(self, settings: AstmSettings, http: httpx.Client) -> None:
        self._settings, self._http = settings, http
        self._kept: dict[tuple[str, str], tuple[str, float]] = {}
        self._lock = threading.Lock()
        # Whether the server wants the secret by HTTP Basic, once it has granted a token.
        self._wants_basic: bool | None = None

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
        """OAuth2 obliges a server to take HTTP Basic, yet some take the secret only in the form."""
        causes = []
        try:
            for basic in (True, False) if self._wants_basic else (False, True):
                response = self._ask(audience, scope, basic)
                if response.status_code == 200:
                    self._wants_basic = basic
                    return parse(_Grant, decode(response.content))
                causes.append(self._cause(response))
                settled = self._wants_basic is not None or not self._settings.client_secret
                if response.status_code != 401 and (settled or response.status_code != 400):
                    break
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            causes.append(type(error).__name__)
        except Malformed as error:
            causes.append(error.detail.rstrip("."))
        cause = "; then ".join(dict.fromkeys(causes))
        raise Unavailable(
            "no_access_token", f"The token server gave no token for {scope}: {cause}."
        )

    def _ask(self, audience: str, scope: str, basic: bool) -> httpx.Response:
        settings = self._settings
        assert settings.token_url and settings.client_id
        fields = {
            "grant_type": "client_credentials",
            "scope": f"{scope} {audience}" if settings.token_server == "keycloak" else scope,
            # Token servers differ in which of the two they read.
            "audience": audience,
            "intended_audience": audience,
        }
        if settings.token_server == "interuss_dummy":
            query = fields | {"sub": settings.client_id}
            return self._http.get(httpx.URL(settings.token_url).copy_merge_params(query))
        if basic:
            credentials = quote_plus(settings.client_id), quote_plus(self._secret)
            return self._http.post(settings.token_url, data=fields, auth=credentials)
        fields |= {"client_id": settings.client_id, "client_secret": self._secret}
        return self._http.post(settings.token_url, data=fields)

    @property
    def _secret(self) -> str:
        secret = self._settings.client_secret
        return secret.get_secret_value() if secret else ""

    def _cause(self, response: httpx.Response) -> str:
        """With the server's own words, which operators will read, so never with the secret."""
        try:
            answer = decode(response.content)
        except Malformed:
            answer = {}
        parts = (answer.get(name) for name in ("error", "error_description", "message"))
        words = " ".join(": ".join(str(part) for part in parts if part).split())
        for secret in filter(None, (self._secret, quote_plus(self._secret))):
            words = words.replace(secret, "[secret]")
        if not words and response.status_code in (404, 405):
            words = "check HEXLANE_TOKEN_URL and HEXLANE_TOKEN_SERVER"
        said = f" ({words[:_LONGEST_QUOTE]})" if words else ""
        return f"it answered {response.status_code}{said}"
