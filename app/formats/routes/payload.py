"""What a camera does, in the terms that every format shares, and as MAVLink commands."""

from enum import Enum, auto

from app.airspace.route import Action

_YAW, _TRIGGER, _MOUNT, _BY_DISTANCE, _BY_TIME, _GRIPPER, _PITCH_YAW = (
    115, 203, 205, 206, 214, 211, 1000
)  # fmt: skip
_PHOTOS, _NO_PHOTOS, _VIDEO, _NO_VIDEO = 2000, 2001, 2500, 2501
_MOUNT_BY_ANGLES = 2
RELEASE = Action(_GRIPPER, (1, 0))


class Task(Enum):
    """Each has one value. An interval of 0 stops the photographs."""

    PHOTO = auto()
    START_VIDEO = auto()
    STOP_VIDEO = auto()
    HEADING_DEG = auto()
    PITCH_DEG = auto()
    PHOTO_EVERY_M = auto()
    PHOTO_EVERY_S = auto()


def action_for(task: Task, value: float = 0) -> Action:
    return {
        Task.PHOTO: Action(_PHOTOS, (0, 0, 1)),
        Task.START_VIDEO: Action(_VIDEO),
        Task.STOP_VIDEO: Action(_NO_VIDEO),
        Task.HEADING_DEG: Action(_YAW, (value % 360,)),
        Task.PITCH_DEG: Action(_MOUNT, (value, 0, 0, 0, 0, 0, _MOUNT_BY_ANGLES)),
        Task.PHOTO_EVERY_M: Action(_BY_DISTANCE, (value,)),
        Task.PHOTO_EVERY_S: Action(_PHOTOS, (0, value, 0)) if value else Action(_NO_PHOTOS),
    }[task]


def task_of(action: Action) -> tuple[Task, float] | None:
    """None for a command that only MAVLink has."""
    first, second, third, fourth = (action.param(position) for position in range(1, 5))
    if action.command == _PHOTOS:
        return {0: (Task.PHOTO_EVERY_S, second), 1: (Task.PHOTO, 0.0)}.get(int(third))
    if action.command == _YAW:
        # The fourth parameter makes the angle one from the present heading.
        return None if fourth else (Task.HEADING_DEG, (first + 180) % 360 - 180)
    return {
        _TRIGGER: (Task.PHOTO, 0.0),
        _VIDEO: (Task.START_VIDEO, 0.0),
        _NO_VIDEO: (Task.STOP_VIDEO, 0.0),
        _MOUNT: (Task.PITCH_DEG, first),
        _PITCH_YAW: (Task.PITCH_DEG, first),
        _BY_DISTANCE: (Task.PHOTO_EVERY_M, max(first, 0)),
        _BY_TIME: (Task.PHOTO_EVERY_S, max(first, 0) / 1000),
        _NO_PHOTOS: (Task.PHOTO_EVERY_S, 0.0),
    }.get(action.command)
