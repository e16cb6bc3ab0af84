"""The coordinate system that a zone file or a route file names."""

from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from app.formats.routes.members import member
from app.formats.text import UnreadableFile, quoted

# Esri's own numbers for Web Mercator.
_WEB_MERCATOR = ("102100", "102113")
_LONGEST_NAME = 200


def crs_name(document: object) -> str | None:
    """GeoJSON before RFC 7946 could name one, and Esri's JSON does."""
    crs = member(document, "crs") or member(document, "spatialReference")
    if not crs:
        return None
    holders = member(crs, "properties"), crs
    codes = (member(holder, name) for name in ("latestWkid", "wkid", "code") for holder in holders)
    if code := next(filter(None, codes), None):
        name = "EPSG:3857" if str(code) in _WEB_MERCATOR else f"EPSG:{code}"
    else:
        names = (*(member(holder, "name") for holder in holders), crs)
        name = next((each.strip() for each in names if isinstance(each, str)), "unnamed")
    # PROJ would also take a definition here, and open any file that it names.
    if len(name) > _LONGEST_NAME or not all(c.isalnum() or c in ":./ " for c in name):
        raise _unknown(name)
    return name


def transformer_from(name: str | None) -> Transformer | None:
    """From x and y to longitude and latitude. None if they are that already."""
    if name is None:
        return None
    try:
        crs = CRS.from_user_input(name)
        if crs.equals("OGC:CRS84", ignore_axis_order=True):
            return None
        if not (crs.is_geographic or crs.is_projected):
            raise _unknown(name)
        return Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    except ProjError as error:
        raise _unknown(name) from error


def _unknown(name: str) -> UnreadableFile:
    cause = f"The coordinate system {quoted(name)} is not known: save the file as WGS84."
    return UnreadableFile("unknown_crs", cause)
