"""Solution space path planning, after Zou, Lyu and Borst."""

from app.planners.sspp.planner import plan, plan_through, warm_up

__all__ = ["plan", "plan_through", "warm_up"]
