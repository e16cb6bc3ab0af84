"""Many outlines as arrays, and the exact test of which pairs of them share a point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from app.airspace.arrays import Bools, Floats, Ints, expand_ranges
from app.airspace.geodesy import (
    EARTH_RADIUS_M,
    SPHERE_ALLOWANCE,
    WGS84,
    LocalPlane,
    latlng_to_vectors,
    vectors_to_latlng,
)
from app.airspace.volumes import Circle, Outline

# Touching is a conflict, and a computed distance of zero may come out as a few nanometres.
TOUCHING_M = 1e-4
# Bounds in unit vectors are widened by this, which is about 10 cm, to be safe from rounding.
_SLACK = 1.6e-8
_EDGES_AT_ONCE = 100_000
# Up to this many, making a polygon twice costs less than finding out which repeat.
_FEW_POLYGONS = 100
# No line on the ellipsoid is straighter than a circle of this radius.
_FLATTEST_RADIUS_M = 6_450_000.0


class Boxes(NamedTuple):
    """A rectangle round each outline on the unit sphere, widened all round by the angle `pad`.

    `length` and `width` are half its sides, on the plane that touches the sphere at `centre`.
    `radius` is the angle from the centre to the furthest point of the outline.
    """

    centre: Floats
    along: Floats
    across: Floats
    length: Floats
    width: Floats
    pad: Floats
    radius: Floats

    def take(self, which: Ints) -> "Boxes":
        return Boxes(*(column[which] for column in self))


@dataclass(frozen=True, eq=False)
class Outlines:
    """Each outline has one or more rings, and each ring its vertices. A circle has one of each.

    Outline `i` has the rings from `first_ring[i]` to before `first_ring[i + 1]`, and so on.
    """

    lat: Floats
    lng: Floats
    first_vertex: Ints
    first_ring: Ints
    radius_m: Floats
    # If each outline is one ring with this many vertices.
    corners: int = 0

    @classmethod
    def of(cls, outlines: Sequence[Outline]) -> Self:
        owned = [
            (((o.lat, o.lng),),) if isinstance(o, Circle) else (o.ring, *o.holes) for o in outlines
        ]
        rings = list(chain.from_iterable(owned))
        flat = np.fromiter(chain.from_iterable(chain.from_iterable(rings)), float)
        radius_m = np.array([o.radius_m if isinstance(o, Circle) else 0.0 for o in outlines])
        firsts = (np.cumsum([0, *map(len, parts)]) for parts in (rings, owned))
        return cls(flat[0::2], flat[1::2], next(firsts), next(firsts), radius_m)

    @classmethod
    def of_rings(cls, lat: Floats, lng: Floats) -> Self:
        """From a row of vertices for each polygon."""
        count, corners = lat.shape
        steps = np.arange(count + 1)
        return cls(lat.ravel(), lng.ravel(), steps * corners, steps, np.zeros(count), corners)

    def __len__(self) -> int:
        return len(self.radius_m)

    @cached_property
    def vectors(self) -> Floats:
        return latlng_to_vectors(self.lat, self.lng)

    @cached_property
    def starts(self) -> Ints:
        """Each outline's first vertex, and then the number of vertices."""
        return self.first_vertex[self.first_ring]

    @cached_property
    def spheres(self) -> Floats:
        """A ball round each outline, in radii of the Earth: its centre, then its radius."""
        counts, starts = np.diff(self.starts), self.starts[:-1]
        centre = np.add.reduceat(self.vectors, starts) / counts[:, None]
        apart = self.vectors - np.repeat(centre, counts, axis=0)
        reach = np.sqrt(np.maximum.reduceat(_dot(apart, apart), starts))
        # The surface between the vertices rises above the ball that just contains them.
        return np.column_stack([centre, reach + reach**2 + self._pad])

    @property
    def _pad(self) -> Floats:
        return self.radius_m * (SPHERE_ALLOWANCE / EARTH_RADIUS_M) + _SLACK

    @cached_property
    def boxes(self) -> Boxes:
        """Each rectangle lies along the line between two vertices that are far apart."""
        vectors, starts = self.vectors, self.starts[:-1]
        owner = np.repeat(np.arange(len(self)), np.diff(self.starts))

        def furthest_from(points: Floats) -> Floats:
            apart = vectors - points[owner]
            return vectors[_least_of_each(-_dot(apart, apart), owner, starts)]

        one = furthest_from(vectors[starts])
        other = furthest_from(one)
        centre = _unit(one + other)
        # A circle has no direction of its own, and any that is not its centre's will do.
        aside = np.eye(3)[np.abs(centre).argmin(axis=1)]
        across = _unit(_cross(centre, np.where((one == other).all(1)[:, None], aside, other - one)))
        along = _cross(across, centre)
        height = _dot(vectors, centre[owner])
        x, y = (np.abs(_dot(vectors, axis[owner])) / height for axis in (along, across))
        length, width, reach = (np.maximum.reduceat(v, starts) for v in (x, y, np.hypot(x, y)))
        pad = self._pad
        return Boxes(centre, along, across, length, width, pad, np.arctan(reach) + pad)

    def polygons(self, which: Ints, plane: LocalPlane) -> NDArray[np.object_]:
        """None of these may be a circle."""
        if self.corners and len(which) <= _FEW_POLYGONS:
            vectors = self.vectors.reshape(-1, self.corners, 3)[which]
            return np.asarray(shapely.polygons(plane.project_vectors(vectors)))
        distinct, back = np.unique(which, return_inverse=True)
        polygon, rings = expand_ranges(self.first_ring[distinct], self.first_ring[distinct + 1])
        ring, vertices = expand_ranges(self.first_vertex[rings], self.first_vertex[rings + 1])
        borders = shapely.linearrings(plane.project_vectors(self.vectors[vertices]), indices=ring)
        return np.asarray(shapely.polygons(np.asarray(borders), indices=polygon))[back]

    @cached_property
    def following(self) -> Ints:
        """The next vertex of its ring, for each vertex."""
        following = np.arange(1, len(self.lat) + 1)
        following[self.first_vertex[1:] - 1] = self.first_vertex[:-1]
        return following

    @cached_property
    def places_m(self) -> Floats:
        """Each outline's first vertex, in metres from the Earth's centre."""
        vectors = self.vectors[self.starts[:-1]]
        east_radius_m = WGS84.a / np.sqrt(1 - WGS84.es * vectors[:, 2:] ** 2)
        places_m: Floats = vectors * east_radius_m * [1, 1, 1 - WGS84.es]
        return places_m


def may_touch(ours: Floats, theirs: Floats) -> Bools:
    """For each of our spheres and each of theirs, False if they are apart."""
    apart = sum(np.subtract.outer(ours[:, axis], theirs[:, axis]) ** 2 for axis in range(3))
    touching: Bools = apart <= np.add.outer(ours[:, 3], theirs[:, 3]) ** 2
    return touching


def may_meet(ours: Boxes, theirs: Boxes) -> Bools:
    """For each of our boxes and each of theirs, False if one lies clearly beside the other."""
    return ~_beside(ours, theirs) & ~_beside(theirs, ours).T


def share_a_point(ours: Outlines, i: Ints, theirs: Outlines, j: Ints) -> Bools:
    """For each pair, exactly. All the polygons of ours must lie in one part of the world."""
    ours_round, theirs_round = ours.radius_m[i] > 0, theirs.radius_m[j] > 0
    met = np.zeros(len(i), dtype=bool)
    for pairs, test, swapped in (
        (ours_round & theirs_round, _circles_meet, False),
        (ours_round & ~theirs_round, _circle_meets_polygon, False),
        (~ours_round & theirs_round, _circle_meets_polygon, True),
        (~ours_round & ~theirs_round, _polygons_meet, False),
    ):
        if pairs.any():
            a, b = (ours, i[pairs]), (theirs, j[pairs])
            met[pairs] = test(*b, *a) if swapped else test(*a, *b)
    return met


def _beside(ours: Boxes, theirs: Boxes) -> Bools:
    """Whether theirs lies wholly to one side of the band that continues our rectangle."""
    gap = np.abs(ours.across @ theirs.centre.T)
    gap -= np.abs(ours.across @ (theirs.along * theirs.length[:, None]).T)
    gap -= np.abs(ours.across @ (theirs.across * theirs.width[:, None]).T)
    stretch = np.sqrt(1 + theirs.length**2 + theirs.width**2)
    beside: Bools = gap > np.add.outer(ours.width + ours.pad, theirs.pad) * stretch
    return beside


def _circles_meet(ours: Outlines, i: Ints, theirs: Outlines, j: Ints) -> Bools:
    reach_m = ours.radius_m[i] + theirs.radius_m[j] + TOUCHING_M
    chord_m = np.linalg.norm(ours.places_m[i] - theirs.places_m[j], axis=1)
    met: Bools = chord_m + chord_m**3 / (24 * _FLATTEST_RADIUS_M**2) <= reach_m
    a, b = ours.starts[i[met]], theirs.starts[j[met]]
    met[met] = _apart_m(ours.lat[a], ours.lng[a], theirs.lat[b], theirs.lng[b]) <= reach_m[met]
    return met


def _polygons_meet(ours: Outlines, i: Ints, theirs: Outlines, j: Ints) -> Bools:
    plane = LocalPlane(*map(float, vectors_to_latlng(ours.spheres[i[0], :3])))
    a, b = ours.polygons(i, plane), theirs.polygons(j, plane)
    # The one with more vertices gets the index of its edges.
    larger = np.diff(ours.starts)[i] >= np.diff(theirs.starts)[j]
    a, b = np.where(larger, a, b), np.where(larger, b, a)
    shapely.prepare(a)
    return np.asarray(shapely.dwithin(a, b, TOUCHING_M))


def _circle_meets_polygon(circles: Outlines, i: Ints, polygons: Outlines, j: Ints) -> Bools:
    edges = np.cumsum(np.diff(polygons.starts)[j])
    cuts = np.flatnonzero(np.diff(edges // _EDGES_AT_ONCE)) + 1
    parts = zip(np.split(i, cuts), np.split(j, cuts), strict=True)
    apart_m = np.concatenate([_centres_to_polygons_m(circles, a, polygons, b) for a, b in parts])
    met: Bools = apart_m <= circles.radius_m[i] + TOUCHING_M
    return met


def _centres_to_polygons_m(circles: Outlines, i: Ints, polygons: Outlines, j: Ints) -> Floats:
    """Each polygon is drawn on the plane of its circle's centre, as `LocalPlane` would."""
    centre = circles.starts[i]
    up, lam = circles.vectors[centre], np.radians(circles.lng[centre])
    east = np.column_stack([-np.sin(lam), np.cos(lam), np.zeros(len(i))])
    north = _cross(up, east)
    squeeze = (1 - WGS84.es) / (1 - WGS84.es * up[:, 2] ** 2)

    pair, vertex = expand_ranges(polygons.starts[j], polygons.starts[j + 1])
    vectors, starts = polygons.vectors[vertex], np.searchsorted(pair, np.arange(len(i)))
    here = _dot(vectors, east[pair]) + 1j * _dot(vectors, (north * squeeze[:, None])[pair])
    here /= np.maximum(_dot(vectors, up[pair]), 1e-6)
    there = here[np.arange(len(here)) + polygons.following[vertex] - vertex]
    edge = there - here
    turn = here.conj() * edge
    nearest = here + edge * np.clip(-turn.real / np.maximum(np.abs(edge) ** 2, 1e-40), 0, 1)
    nearest = nearest[_least_of_each(np.abs(nearest), pair, starts)]
    crosses = ((here.imag > 0) != (there.imag > 0)) & ((turn.imag > 0) == (edge.imag > 0))
    inside = np.add.reduceat(crosses.astype(np.int64), starts) % 2 == 1

    places = up + east * nearest.real[:, None] + north * (nearest.imag / squeeze)[:, None]
    apart_m = _apart_m(circles.lat[centre], circles.lng[centre], *vectors_to_latlng(places))
    return np.where(inside, 0, apart_m)


def _apart_m(lat: Floats, lng: Floats, to_lat: Floats, to_lng: Floats) -> Floats:
    # As lists, because pyproj takes an array of one for a number.
    return np.array(WGS84.inv(lng.tolist(), lat.tolist(), to_lng.tolist(), to_lat.tolist())[2])


def _least_of_each(values: Floats, owner: Ints, starts: Ints) -> Ints:
    """The index of each owner's least value. An owner's values follow each other."""
    least = np.flatnonzero(values == np.minimum.reduceat(values, starts)[owner])
    return least[np.searchsorted(least, starts)]


def _dot(a: Floats, b: Floats) -> Floats:
    products: Floats = np.einsum("ij,ij->i", a, b)
    return products


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, [1, 2, 0]] * b[:, [2, 0, 1]] - a[:, [2, 0, 1]] * b[:, [1, 2, 0]]


def _unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt(_dot(vectors, vectors))[:, None]
