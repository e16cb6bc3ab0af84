"""The F3548 settings. docs/f3548.md describes each."""

from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from app.astm.wire import check_base_url
from app.services.settings import EnvironmentSettings, Settings

_BaseUrl = Annotated[str, AfterValidator(lambda url: check_base_url(url, True).rstrip("/"))]


class AstmSettings(EnvironmentSettings):
    dss_url: _BaseUrl | None = None
    uss_base_url: _BaseUrl | None = None
    token_url: str | None = Field(None, pattern=r"^https?://")
    client_id: str | None = None
    client_secret: SecretStr | None = None
    process_constraints: bool = True
    publish_constraints: bool = False
    peer_hosts: str = ""
    peer_timeout_s: float = Field(2, gt=0, le=30)
    dss_timeout_s: float = Field(3, gt=0, le=30)

    builtin_dss: bool = False
    builtin_dss_allows_http: bool = False
    interuss_test_interfaces: bool = False

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.token_url and not (self.client_id and self.client_secret):
            raise ValueError("HEXLANE_TOKEN_URL needs HEXLANE_CLIENT_ID and HEXLANE_CLIENT_SECRET")
        if self.dss_url and not self.uss_base_url:
            raise ValueError("HEXLANE_DSS_URL needs HEXLANE_USS_BASE_URL, where peers reach us")
        if self.dss_url and (service := Settings()).authenticates:
            host = urlsplit(self.uss_base_url or "").hostname or ""
            if host not in map(str.strip, service.auth_audience.split(",")):
                raise ValueError(f"add {host} to HEXLANE_AUTH_AUDIENCE: peers' tokens will name it")
        return self

    @property
    def allowed_peer_hosts(self) -> frozenset[str]:
        return frozenset(self.peer_hosts.lower().replace(",", " ").split())
