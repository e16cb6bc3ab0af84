"""Fits the OpenAPI document to the tools that generate clients from it."""

import json
from typing import Any


def for_generators(document: dict[str, Any]) -> dict[str, Any]:
    """Moves each property's default into its description, in place.

    openapi-typescript demands every property that has a default, and openapi-python-client sends
    each one, although leaving out a field does not always mean the same as giving its default.
    """
    for schema in document["components"]["schemas"].values():
        for field in schema.get("properties", {}).values():
            default = field.pop("default", None)
            if default is not None and not isinstance(default, list | dict):
                stated = f"By default, `{json.dumps(default)}`."
                field["description"] = f"{field.get('description', '')} {stated}".lstrip()
    return document
