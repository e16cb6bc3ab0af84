"""Liu's integer program on the hexagonal grid, cut down by a sweep and solved with CP-SAT."""

from app.planners.hexgrid.planner import plan, warm_up

__all__ = ["plan", "warm_up"]
