"""What a WPML wayline has its camera do."""

from collections.abc import Iterator, Sequence

from app.airspace.route import MAX_ACTIONS, Action
from app.formats.routes.path import Path
from app.formats.routes.payload import Task, action_for
from app.formats.text import Element, quoted, read_number

# The function, and the parameter that holds its value.
FUNCTIONS = {
    Task.PHOTO: ("takePhoto", None),
    Task.START_VIDEO: ("startRecord", None),
    Task.STOP_VIDEO: ("stopRecord", None),
    Task.HEADING_DEG: ("rotateYaw", "aircraftHeading"),
    Task.PITCH_DEG: ("gimbalRotate", "gimbalPitchRotateAngle"),
}
TRIGGERS = {Task.PHOTO_EVERY_S: "multipleTiming", Task.PHOTO_EVERY_M: "multipleDistance"}
_TASKS = {function.lower(): (task, name) for task, (function, name) in FUNCTIONS.items()}
_INTERVALS = {trigger.lower(): task for task, trigger in TRIGGERS.items()}
_MOST_GROUPS = 10_000


def actions_at(folder: Element, placemarks: Sequence[Element], path: Path) -> list[list[Action]]:
    """For each waypoint."""
    positions = {_number(placemark, "index"): n for n, placemark in enumerate(placemarks)}
    actions: list[list[Action]] = [[] for _ in placemarks]
    for group in folder.all("startActionGroup"):
        actions[0] += _actions(group, path)
    groups = [
        (n, g) for n, placemark in enumerate(placemarks) for g in placemark.all("actionGroup")
    ]
    if len(groups) > _MOST_GROUPS:
        path.warn(f"Only the first {_MOST_GROUPS} groups of actions are kept for exports.")
    for position, group in groups[:_MOST_GROUPS]:
        first = positions.get(_number(group, "actionGroupStartIndex"), position)
        last = positions.get(_number(group, "actionGroupEndIndex"), position)
        first, last = (first, last) if last > first else (position, position)
        trigger, own = group.first("actionTrigger"), list(_actions(group, path))
        kind = trigger.text_of("actionTriggerType").lower() if trigger else ""
        if trigger and kind in _INTERVALS:
            photo, task = action_for(Task.PHOTO), _INTERVALS[kind]
            actions[first] += [action for action in own if action != photo]
            if photo in own:
                actions[first].append(action_for(task, _number(trigger, "actionTriggerParam")))
                actions[last].append(action_for(task, 0))
        elif own:
            for reached in actions[first : last + 1]:
                reached += own[: max(MAX_ACTIONS + 1 - len(reached), 0)]
    modes = {e.text.strip().lower() for e in folder.descendants("waypointHeadingMode")}
    if modes - {"followwayline"}:
        path.warn("The waypoints' headings and points of interest are not kept for exports.")
    return actions


def _actions(group: Element, path: Path) -> Iterator[Action]:
    for action in group.all("action"):
        function = action.text_of("actionActuatorFunc")
        if function.lower() in _TASKS:
            task, name = _TASKS[function.lower()]
            value = next(action.descendants(name), None) if name else None
            yield action_for(task, read_number(value.text, str(name), value.line) if value else 0)
        elif function.lower() != "hover":
            path.warn(f"The action {quoted(function)} is not kept for exports.")


def _number(holder: Element, name: str) -> float:
    text = holder.text_of(name)
    return read_number(text, name, holder.line) if text else 0
