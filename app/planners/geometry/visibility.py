"""The shortest path round polygons: Dijkstra's search, aimed at the goal, on a visibility graph."""

import heapq

import numpy as np
import shapely

from app.airspace.arrays import Bools, Floats

# Legs run along the obstacles' borders, so only what lies this far inside blocks the view.
_SKIN_M = 0.01


def shortest_path(start: Floats, goal: Floats, obstacles: shapely.Geometry) -> Floats | None:
    """The corners of the path on the plane, ends included, or None where there is no way.

    `obstacles` is one valid geometry, already widened by any clearance and simplified.
    """
    solid = shapely.buffer(obstacles, -_SKIN_M, join_style="mitre")
    shapely.prepare(solid)
    if shapely.intersects_xy(solid, np.array([start, goal])).any():
        return None
    if not solid.intersects(shapely.LineString([start, goal])):
        return np.array([start, goal])

    corners, arriving, leaving = _convex_corners(obstacles)
    nodes = np.vstack([start, goal, corners])
    arriving, leaving = (np.vstack([np.zeros((2, 2)), edges]) for edges in (arriving, leaving))
    remaining_m = np.linalg.norm(nodes - goal, axis=1)
    reached_m = np.full(len(nodes), np.inf)
    reached_m[0] = 0
    previous = np.zeros(len(nodes), dtype=int)
    frontier = [(remaining_m[0], 0)]
    while frontier:
        estimate_m, node = heapq.heappop(frontier)
        if node == 1:
            path = [1]
            while path[-1]:
                path.append(previous[path[-1]])
            return nodes[path[::-1]]
        if estimate_m > reached_m[node] + remaining_m[node]:
            continue
        rays = nodes - nodes[node]
        through_m = reached_m[node] + np.linalg.norm(rays, axis=1)
        useful = (through_m < reached_m - 1e-9) & _grazes(rays, arriving, leaving)
        targets = np.flatnonzero(useful & _grazes(rays, arriving[node], leaving[node]))
        sights = shapely.linestrings(
            np.stack(np.broadcast_arrays(nodes[node], nodes[targets]), axis=1)
        )
        for target in targets[~shapely.intersects(solid, sights)].tolist():
            reached_m[target], previous[target] = through_m[target], node
            heapq.heappush(frontier, (through_m[target] + remaining_m[target], target))
    return None


def _cross(a: Floats, b: Floats) -> Floats:
    product: Floats = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    return product


def _grazes(rays: Floats, arriving: Floats, leaving: Floats) -> Bools:
    """A shortest path only ever passes a corner with both of its edges on one side."""
    return _cross(rays, arriving) * _cross(rays, leaving) <= 1e-3


def _convex_corners(obstacles: shapely.Geometry) -> tuple[Floats, Floats, Floats]:
    """The corners that jut out, with the edge that arrives at each and the one that leaves."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(obstacles)))
    points = [shapely.get_coordinates(ring)[:-1] for ring in rings]
    arriving = np.vstack([ring - np.roll(ring, 1, axis=0) for ring in points])
    leaving = np.vstack([np.roll(ring, -1, axis=0) - ring for ring in points])
    convex = _cross(arriving, leaving) > 0
    return np.vstack(points)[convex], arriving[convex], leaving[convex]
