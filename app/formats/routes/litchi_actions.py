"""What a row of Litchi's CSV has its camera do."""

from collections.abc import Callable

from app.formats.routes.path import Path
from app.formats.routes.payload import Task, action_for, task_of

MOST_ACTIONS = 15
STAY, NO_ACTION = 0, -1
ACTION_TYPES = {
    Task.PHOTO: 1,
    Task.START_VIDEO: 2,
    Task.STOP_VIDEO: 3,
    Task.HEADING_DEG: 4,
    Task.PITCH_DEG: 5,
}
_TASKS = {float(number): task for task, number in ACTION_TYPES.items()}
_INTERVALS = {Task.PHOTO_EVERY_S: "phototimeinterval", Task.PHOTO_EVERY_M: "photodistinterval"}
_AT_A_POINT_OF_INTEREST, _INTERPOLATED = 1, 2


def keep_actions(number: Callable[[str], float | None], path: Path) -> None:
    """For the path's last point. `number` reads a column of the row."""
    if number("gimbalmode") == _INTERPOLATED:
        path.act(action_for(Task.PITCH_DEG, number("gimbalpitchangle") or 0))
    elif number("gimbalmode") == _AT_A_POINT_OF_INTEREST:
        path.warn("Points of interest are not kept for exports.")
    if number("heading"):
        path.warn("The waypoints' headings are not kept for exports.")
    for slot in range(1, MOST_ACTIONS + 1):
        if task := _TASKS.get(number(f"actiontype{slot}") or NO_ACTION):
            path.act(action_for(task, number(f"actionparam{slot}") or 0))
    # An interval holds as far as the next waypoint.
    for task, column in _INTERVALS.items():
        interval = max(number(column) or 0, 0)
        if number(column) is not None and interval != _interval(task, path):
            path.act(action_for(task, interval))


def _interval(task: Task, path: Path) -> float:
    for point in reversed(path.points):
        for done in filter(None, map(task_of, reversed(point.actions))):
            if done[0] is task:
                return done[1]
    return 0
