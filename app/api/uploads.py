"""A file sent as the raw body of a request, under any content type."""

from typing import Annotated, Any

from fastapi import Depends, Request

from app.services.errors import Malformed

_BINARY = {"schema": {"type": "string", "format": "binary"}}
# A route's `openapi_extra`.
FILE_BODY: dict[str, Any] = {
    "requestBody": {"required": True, "content": {"application/octet-stream": _BINARY}}
}


async def _raw_file(request: Request) -> bytes:
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        advice = "Send the file itself as the body (curl --data-binary @FILE), not in a form."
        raise Malformed("form_upload", advice)
    return await request.body()


# Name it after the caller, so that nothing is read from someone who has no token.
RawFile = Annotated[bytes, Depends(_raw_file)]
