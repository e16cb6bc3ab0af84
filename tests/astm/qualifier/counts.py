"""Counts the checks in a report of uss_qualifier, each under exactly one heading."""

from collections import Counter

# A check that names several participants goes to the first of these that it names.
_HEADINGS = {"hexlane": "Hexlane as a USS", "hexlane_dss": "The built-in DSS"}
_OTHERS = "Only mock_uss, or nobody"


def _objects(node):
    if isinstance(node, dict):
        yield node
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from _objects(child)


def _heading(check):
    return next((h for name, h in _HEADINGS.items() if name in check["participants"]), _OTHERS)


def summary(report):
    """Lines of text."""
    objects = list(_objects(report["report"]))
    # A capability's evaluation lists checks too, but only to refer to them.
    steps = [node for node in objects if "start_time" in node]
    passed, failed = (
        [check for node in steps for check in node.get(name) or ()]
        for name in ("passed_checks", "failed_checks")
    )
    good, bad = Counter(map(_heading, passed)), Counter(map(_heading, failed))
    for heading in (*_HEADINGS.values(), _OTHERS):
        yield f"{heading}: {good[heading]} passed, {bad[heading]} failed"
    yield f"In all: {len(passed)} passed, {len(failed)} failed"

    runs = [node for node in objects if "scenario_type" in node and "cases" in node]
    yield f"{len(runs)} runs of {len({run['scenario_type'] for run in runs})} scenarios"
    for run in runs:
        if error := run.get("execution_error"):
            yield f"Broke off: {run['scenario_type']}: {error['message'][:300]}"
    for node in objects:
        if skipped := node.get("skipped_action"):
            scenario = skipped["declaration"].get("test_scenario") or {}
            yield f"Skipped: {scenario.get('scenario_type')}: {skipped['reason'][:150]}"
        if "capability_id" in node and node.get("participant_id") == "hexlane":
            yield f"Capability {node['capability_id']}: verified is {node['verified']}"
    for check in failed:
        yield f"Failed {check['participants']}: {check['name']}: {check['details'][:400]}"
