"""Issue access tokens from a local key."""

import os
import time
from pathlib import Path
from typing import Annotated

import typer

commands = typer.Typer()


@commands.command()
def token(
    operator: Annotated[str, typer.Argument(help="Whom the token names: its `sub`.")],
    scope: Annotated[
        list[str] | None, typer.Option(help="Repeat for several. Default: hexlane.operate.")
    ] = None,
    key: Annotated[
        Path, typer.Option(help="An RSA private key in PEM form; created if it is missing.")
    ] = Path(".data/token-key.pem"),
    audience: Annotated[str, typer.Option(envvar="HEXLANE_AUTH_AUDIENCE")] = "hexlane",
    issuer: Annotated[str, typer.Option(envvar="HEXLANE_AUTH_ISSUER")] = "hexlane",
    hours: Annotated[float, typer.Option(min=0.001, max=24 * 366)] = 12,
) -> None:
    """Print a signed bearer token."""
    import jwt

    from app.services.callers import Permission

    now_s = int(time.time())
    claims = {
        "sub": operator,
        "scope": " ".join(scope or [Permission.OPERATE]),
        "aud": audience.split(",")[0].strip(),
        "iss": issuer,
        "iat": now_s,
        "exp": now_s + round(hours * 3600),
    }
    try:
        if not key.exists():
            public = create_key_pair(key)
            typer.echo(f"Created {key}. Serve with HEXLANE_AUTH_PUBLIC_KEY={public}", err=True)
        typer.echo(jwt.encode(claims, key.read_bytes(), "RS256"))
    except OSError as error:
        raise typer.BadParameter(f"{key}: {error.strerror}", param_hint="--key") from error
    except (jwt.PyJWTError, ValueError, TypeError, AttributeError) as error:
        cause = f"{key} is not an unencrypted RSA private key in PEM form"
        raise typer.BadParameter(cause, param_hint="--key") from error


def create_key_pair(private: Path) -> Path:
    """Write a private key that only its owner can read. Returns its public key's path."""
    from cryptography.hazmat.primitives import serialization as forms
    from cryptography.hazmat.primitives.asymmetric import rsa

    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    private.parent.mkdir(parents=True, exist_ok=True)
    public = private.with_suffix(".pub")
    public.write_bytes(
        key.public_key().public_bytes(forms.Encoding.PEM, forms.PublicFormat.SubjectPublicKeyInfo)
    )
    with os.fdopen(os.open(private, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(
            key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, forms.NoEncryption())
        )
    return public
