"""Planning to a required arrival time, by Chen, Hu and Yang's space-time prism."""

from app.planners.arrival.planner import plan, warm_up

__all__ = ["plan", "warm_up"]
