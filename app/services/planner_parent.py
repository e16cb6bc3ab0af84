"""Imported only by the process that planners are forked from. They share what it has loaded."""

from app.services.planner_calls import warm_up
from app.services.planner_pool import settle_memory

warm_up()
settle_memory()
