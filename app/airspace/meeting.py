"""Which prisms share a point, without comparing each with each.

What is wanted is halved until few held prisms are near each part. Cheap bounds then leave the
pairs that may meet, and the exact test stops at the first that does.
"""

import numpy as np

from app.airspace.arrays import Bools, Ints
from app.airspace.outlines import may_meet, may_touch, share_a_point
from app.airspace.prisms import WIDEST_GROUP, Prisms, angles

_FEW_PAIRS, _PAIRS_AT_ONCE = 10_000, 100_000
# Each round of exact tests takes this many times as many pairs from each group as the last.
_GROWTH = 8
_FEW_TESTS = 50


def first_pair(wanted: Prisms, held: Prisms) -> tuple[int, int] | None:
    """The indices of one of each that share a point."""
    i, j = pairs(wanted, held, np.zeros(len(held), dtype=np.int64))
    return (int(i[0]), int(j[0])) if len(i) else None


def pairs(wanted: Prisms, held: Prisms, holder: Ints, each: bool = False) -> tuple[Ints, Ints]:
    """Indices of a wanted prism and a held one that share a point: one pair for each holder.

    `holder` numbers each held prism's holder from 0. With `each`, there is a pair for each
    wanted prism and each holder, and it has the first of that holder's prisms that it meets.
    """
    none = np.empty(0, dtype=np.int64)
    found = [(none, none)]
    settled = np.zeros(len(held) and holder.max() + 1, dtype=bool)
    parts = [(np.arange(len(wanted)), np.arange(len(held)))] if len(wanted) else []
    while parts:
        i, j = parts.pop()
        j = j[~settled[holder[j]]]
        if len(i) * len(j) > _FEW_PAIRS:
            j = _near(wanted, i, held, j)
        if len(i) > 1 and len(i) * len(j) > _PAIRS_AT_ONCE:
            parts += [(half, j) for half in reversed(wanted.halves(i))]
            continue
        ours, theirs = _candidates(wanted, i, held, j)
        if not len(ours):
            continue
        if np.ptp(wanted.outlines.spheres[wanted.outline[ours], :3], axis=0).max() > WIDEST_GROUP:
            parts += [(half, j) for half in reversed(wanted.halves(i))]
            continue
        i, j = ours, theirs
        group = holder[j] * len(wanted) + i if each else holder[j]
        found.append(_first_of_each(wanted, i, held, j, group))
        settled[holder[found[-1][1]]] = not each
    ours, theirs = map(np.concatenate, zip(*found, strict=True))
    return ours, theirs


def _near(wanted: Prisms, i: Ints, held: Prisms, j: Ints) -> Ints:
    """Those of the held that meet the bounds round all of these wanted ones."""
    least, most = wanted.bounds[i].min(axis=0)[0::2], wanted.bounds[i].max(axis=0)[1::2]
    theirs = held.bounds[j]
    near: Ints = j[((theirs[:, 0::2] <= most) & (least <= theirs[:, 1::2])).all(axis=1)]
    if len(near):
        (middle, radius), (centres, radii) = wanted.cap(i), held.caps(near)
        near = near[angles(centres, middle) <= radius + radii]
    return near


def _candidates(wanted: Prisms, i: Ints, held: Prisms, j: Ints) -> tuple[Ints, Ints]:
    """The pairs that may meet, in the order of the held."""
    ours, theirs = wanted.bounds[i].T, held.bounds[j].T[..., None]
    near: Bools = (theirs[0] <= ours[1]) & (ours[0] <= theirs[1])
    near &= (theirs[2] <= ours[3]) & (ours[2] <= theirs[3])
    if near.any():
        near &= may_touch(
            held.outlines.spheres[held.outline[j]], wanted.outlines.spheres[wanted.outline[i]]
        )
    # Boxes take longer to make than a few exact tests.
    if np.count_nonzero(near) > _FEW_TESTS:
        boxes = wanted.outlines.boxes.take(wanted.outline[i])
        near &= may_meet(held.outlines.boxes.take(held.outline[j]), boxes)
    row, column = np.nonzero(near)
    return i[column], j[row]


def _first_of_each(
    wanted: Prisms, i: Ints, held: Prisms, j: Ints, group: Ints
) -> tuple[Ints, Ints]:
    """The first pair of each group that does meet."""
    order = np.argsort(group, kind="stable")
    i, j, group = i[order], j[order], group[order]
    begins = np.searchsorted(group, group)
    rank, left = np.arange(len(group)) - begins, np.arange(len(group))
    first, most = np.full(len(group), len(group)), _GROWTH
    while len(left):
        tried, left = left[rank[left] < most], left[rank[left] >= most]
        a, b = wanted.outline[i[tried]], held.outline[j[tried]]
        met = tried[share_a_point(wanted.outlines, a, held.outlines, b)]
        np.minimum.at(first, begins[met], met)
        left, most = left[first[begins[left]] == len(group)], most * _GROWTH
    first = first[first < len(group)]
    return i[first], j[first]
