"""What a class or a type of manned aviation's airspace means for a drone."""

from app.airspace.zones import Restriction
from app.formats.text import quoted
from app.formats.zones.fields import keyword
from app.formats.zones.published import Defaults

_PROHIBITED = {"p", "prohibited", "gp"}
# Uncontrolled airspace, and divisions of the sky that restrict nobody by themselves.
_OPEN = {"f", "g", "fir", "uir", "firp", "uirp", "fis", "fissector", "accsector", "sector", "modec"}
_UNSAID = {"unc", "unclassified", "class", "other", "none", ""}


def restriction_of(kinds: list[object], defaults: Defaults, notes: list[str]) -> Restriction:
    """`kinds` are all that is said of one airspace. Any but the open ones need an authorisation."""
    said = {keyword(kind): kind for kind in kinds if keyword(kind) not in _UNSAID}
    if said.keys() & _PROHIBITED:
        return Restriction.PROHIBITED
    if said and said.keys() <= _OPEN:
        named = " and ".join(map(quoted, said.values()))
        notes.append(f"Airspace of the kind {named} restricts no flight: read as informational.")
        return Restriction.INFORMATIONAL
    return defaults.restriction or Restriction.AUTHORISATION_REQUIRED
