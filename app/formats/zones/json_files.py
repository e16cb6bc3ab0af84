"""Zone files in JSON: where their entries are, and what their headers say."""

from collections.abc import Iterator
from typing import Any

from app.formats.crs import crs_name
from app.formats.text import UnreadableFile, quoted
from app.formats.zones.fence import is_plan, read_fence
from app.formats.zones.fields import Fields
from app.formats.zones.pages import list_name, sign_of_missing
from app.formats.zones.published import Document


def read_documents(written: Any, warnings: list[str], crs: str | None = None) -> list[Document]:
    """A list may hold zones, or whole collections that each have a header of their own."""
    if isinstance(written, list):
        inner = [item for item in written if list_name(item)]
        loose = [item for item in written if not list_name(item)] if inner else written
        nested = [d for item in inner for d in read_documents(item, warnings, crs)]
        return [Document(loose, crs=crs), *nested]
    header = Fields(written)
    if is_plan(header):
        return [read_fence(header)]
    crs = crs_name(written) or crs
    if name := list_name(written):
        warnings += (warning for warning in _warnings(header) if warning not in warnings)
        missing = sign_of_missing(written, len(written[name]))
        return [Document([], missing=missing), *read_documents(written[name], warnings, crs)]
    if header.has("geometry", "coordinates", "geometries"):
        return [Document([written], crs=crs)]
    error = _part(header, "error").text("message") or header.text("error", "message")
    cause = f"The JSON holds no zones, but the error {quoted(error)}." if error else None
    raise UnreadableFile("unknown_format", cause or "The JSON holds no zones.")


def _part(fields: Fields, *names: str) -> Fields:
    part = fields.get(*names)
    return Fields(part if isinstance(part, dict) else None)


def _warnings(header: Fields) -> Iterator[str]:
    metadata = _part(header, "metadata", "datasetMetadata")
    if geoid := metadata.text("otherGeoid"):
        yield f"The file measures AMSL from {quoted(geoid)}; it is read as EGM96."
    if until := metadata.text("validTo"):
        yield f"The file is valid to {quoted(until)}; its zones stay until it is imported anew."
