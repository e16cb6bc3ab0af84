"""OAuth2 bearer tokens: RS256 JWTs, checked against a public key or a JWKS."""

import re
from contextlib import suppress
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from app.api.signing_keys import SigningKeys
from app.services.callers import Caller
from app.services.errors import Unauthenticated
from app.services.settings import Settings
from app.store.errors import SetupFailed

LOCAL_CALLER = Caller("local")
_CLOCK_SKEW_S = 5
_PEM_BLOCK = re.compile(rb"-----BEGIN [A-Z ]*PUBLIC KEY-----.+?-----END [A-Z ]+-----", re.DOTALL)
_SUBJECT = re.compile(r"[^\x00-\x1f\x7f\ud800-\udfff]{1,255}")


class Authenticator:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._keys = _public_keys(settings)
        url = settings.auth_jwks_url
        self._jwks = SigningKeys(url) if url else None

    def start(self) -> None:
        if self._jwks:
            self._jwks.start()

    def close(self) -> None:
        if self._jwks:
            self._jwks.close()

    async def identify(self, token: str | None) -> Caller:
        if not self._settings.authenticates:
            return LOCAL_CALLER
        if not token:
            raise Unauthenticated("missing_token", "Send a token: Authorization: Bearer <JWT>.")
        try:
            claims = await self._claims(token)
        except jwt.PyJWTError as error:
            raise Unauthenticated("invalid_token", f"The token is not valid: {error}.") from error
        if not _SUBJECT.fullmatch(claims["sub"]):
            raise Unauthenticated("invalid_token", "The token's subject is not a usable name.")
        granted = claims.get("scope") or claims.get("scp") or ()
        scopes = granted if isinstance(granted, list) else str(granted).split()
        return Caller(claims["sub"], frozenset(map(str, scopes)), float(claims["exp"]))

    async def _claims(self, token: str) -> dict[str, Any]:
        claims = self._verified(token)
        if claims is None and self._jwks:
            await self._jwks.refresh()
            claims = self._verified(token)
        if claims is None:
            raise jwt.InvalidSignatureError("Signature verification failed")
        return claims

    def _verified(self, token: str) -> dict[str, Any] | None:
        """None when no key that we know has signed it."""
        keys = self._keys
        if self._jwks:
            keys = keys + self._jwks.known(jwt.get_unverified_header(token).get("kid"))
        for key in keys:
            with suppress(jwt.InvalidSignatureError):
                return self._decode(token, key)
        return None

    def _decode(self, token: str, key: RSAPublicKey) -> dict[str, Any]:
        return jwt.decode(
            token,
            key,
            algorithms=["RS256"],
            audience=[audience.strip() for audience in self._settings.auth_audience.split(",")],
            issuer=self._settings.auth_issuer,
            leeway=_CLOCK_SKEW_S,
            options={"require": ["exp", "aud", "sub"]},
        )


def _public_keys(settings: Settings) -> list[RSAPublicKey]:
    """The file may hold several, so that a key can be replaced without a gap."""
    path = settings.auth_public_key
    if path is None:
        return []
    try:
        keys = [load_pem_public_key(block) for block in _PEM_BLOCK.findall(path.read_bytes())]
    except (OSError, ValueError) as error:
        raise SetupFailed(f"HEXLANE_AUTH_PUBLIC_KEY: cannot read a key from {path}") from error
    usable = [key for key in keys if isinstance(key, RSAPublicKey)]
    if not usable:
        raise SetupFailed(f"HEXLANE_AUTH_PUBLIC_KEY: {path} holds no RSA public key in PEM form")
    return usable
