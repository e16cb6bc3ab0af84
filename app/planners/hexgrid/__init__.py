"""Liu's integer program on the hexagonal grid, cut down by a sweep and solved with CP-SAT."""

from app.planners.hexgrid.planner import plan, plan_unhindered, warm_up

__all__ = ["plan", "plan_unhindered", "warm_up"]
