"""Marking this USS Down in the DSS, and Normal again."""

import httpx
import jwt
from uas_standards.astm.f3548.v21.constants import Scope

from app.astm.client.dss import DssClient
from app.astm.client.tokens import Tokens
from app.astm.exchange_log import ExchangeLog
from app.astm.settings import AstmSettings
from app.astm.wire import INTENT
from app.store.errors import SetupFailed


def own_availability(
    settings: AstmSettings, wanted: str | None, uss: str | None, log: ExchangeLog
) -> tuple[str, str]:
    """Our name in the DSS and its availability, set first if one is wanted. Raises Unavailable."""
    if not settings.dss_url:
        raise SetupFailed("there is no DSS to tell: set HEXLANE_DSS_URL, as for the server")
    with httpx.Client(timeout=settings.dss_timeout_s, trust_env=False) as http:
        tokens = Tokens(settings, http)
        dss = DssClient(settings.dss_url, http, tokens, log)
        uss = uss or _subject(tokens.headers(httpx.URL(settings.dss_url).host, INTENT.read_scope))
        availability, version = dss.availability(uss, INTENT.read_scope)
        if wanted and wanted != availability:
            change = {"old_version": version, "availability": wanted}
            availability, _ = dss.availability(uss, Scope.AvailabilityArbitration.value, change)
    return uss, availability


def _subject(headers: dict[str, str]) -> str:
    """A DSS knows a USS by its tokens' subject, which need not be its client id."""
    token = headers.get("Authorization", "").removeprefix("Bearer ")
    try:
        return str(jwt.decode(token, options={"verify_signature": False})["sub"])
    except (jwt.PyJWTError, KeyError) as error:
        cause = "no token tells under which name the DSS knows this USS: give it with --uss"
        raise SetupFailed(cause) from error
