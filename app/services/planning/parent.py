"""Imported only by the process that planners are forked from. They share what it has loaded."""

from app.services.planning.calls import warm_up
from app.services.planning.pool import settle_memory

warm_up()
settle_memory()
