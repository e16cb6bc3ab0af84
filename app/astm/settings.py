"""The F3548 settings. docs/reference/f3548.md describes each."""

from importlib.metadata import version
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from app.astm.wire import check_base_url
from app.services.settings import EnvironmentSettings, Settings

_BaseUrl = Annotated[str, AfterValidator(lambda url: check_base_url(url, True).rstrip("/"))]
_SYSTEM = r" *[\w.-]+ *(= *[^,=\s][^,=]*)?"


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

    token_server: Literal["oauth2", "keycloak", "interuss_dummy"] = "oauth2"
    # An hour inside F3548's limit. The details that filing uses are kept this long in any case.
    peer_data_retention_hours: float = Field(23, ge=23, le=24 * 3650)
    system_versions: str = Field(
        "astm.f3548.v21,us.utm_implementation,uspace.ussp", pattern=rf"^{_SYSTEM}(,{_SYSTEM})*$"
    )

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        has_secret = self.client_secret or self.token_server == "interuss_dummy"
        if self.token_url and not (self.client_id and has_secret):
            raise ValueError("HEXLANE_TOKEN_URL needs HEXLANE_CLIENT_ID and HEXLANE_CLIENT_SECRET")
        if self.dss_url and not self.uss_base_url:
            raise ValueError("HEXLANE_DSS_URL needs HEXLANE_USS_BASE_URL, where peers reach us")
        if self.dss_url and (service := Settings()).authenticates:
            host = urlsplit(self.uss_base_url or "").hostname or ""
            if host not in map(str.strip, service.auth_audience.split(",")):
                raise ValueError(f"add {host} to HEXLANE_AUTH_AUDIENCE: peers' tokens will name it")
        return self

    @property
    def versions_by_system(self) -> dict[str, str]:
        """A system that is named without a version has this release's."""
        entries = (entry.partition("=") for entry in self.system_versions.split(","))
        release = f"hexlane/{version('hexlane')}"
        return {system.strip(): given.strip() or release for system, _, given in entries}

    @property
    def allowed_peer_hosts(self) -> frozenset[str]:
        return frozenset(self.peer_hosts.lower().replace(",", " ").split())
