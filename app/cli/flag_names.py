"""Puts a command's flags in place of the API's fields, in what the service says."""

import re
from collections.abc import Mapping

import typer

# The fields whose flag is not simply the name of the command's parameter.
_PARAMETERS = {
    "departure_time": "departure",
    "required_arrival_time": "arrival",
    "height_range": "height",
    "tolerances.horizontal_m": "horizontal_tolerance_m",
    "tolerances.vertical_m": "vertical_tolerance_m",
    "tolerances.time_s": "time_tolerance_s",
    "tolerances.time_growth": "time_growth",
}
_FIELD = re.compile(r"(?<![\w\-/“'\"])(?:query\.)?([a-z]+(?:[._][a-z0-9]+)*)(?![\w\-])(:?)")


def flags_of(context: typer.Context) -> dict[str, str]:
    """The shortest flag of each of the running command's options, by its field's name."""
    flags = {
        str(parameter.name): min(long, key=len)
        for parameter in context.command.params
        if (long := [flag for flag in parameter.opts if flag.startswith("--")])
    }
    return flags | {field: flags[name] for field, name in _PARAMETERS.items() if name in flags}


def in_flags(text: str, flags: Mapping[str, str]) -> str:
    """A plain word, such as "origin", counts as a field only before a colon or a member."""

    def flag(match: re.Match[str]) -> str:
        path, colon = match.groups()
        field, _, member = (path, "", "") if path in flags else path.partition(".")
        if field not in flags or not (colon or member or "_" in field or "." in field):
            return match[0]
        return f"{flags[field]}{f' ({member})' if member else ''}{colon}"

    return _FIELD.sub(flag, text)
