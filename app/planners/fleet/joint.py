"""CP-SAT's choice of options and delays: most flights first, then least lateness.

One model of a whole wave is more than CP-SAT can improve in seconds. So it solves one late flight
and its nearest rivals at a time, with all others fixed, and a choice stands only if it is better.
"""

import time
from collections import defaultdict

import numpy as np
from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import Domain

from app.airspace.arrays import Bools, Ints, expand_ranges
from app.planners.fleet.timetable import (
    NEGLIGIBLE_MS,
    UNPLACED,
    Schedule,
    Search,
    Timetable,
    clashes,
    cost,
    lateness_ms,
    merged,
)

_FLIGHTS_AT_ONCE = 6
_OPTIONS_AT_ONCE = 4
# In CP-SAT's deterministic seconds, so that a busy machine gets the same answers.
_EFFORT = 0.02
_LONGEST_SOLVE_S = 1.0


def improve(table: Timetable, search: Search, time_limit_s: float) -> Search:
    """Carry the search on for about this long. It is finished once a whole sweep gains nothing."""
    deadline = time.monotonic() + time_limit_s
    schedule, waiting, before = search.schedule, list(search.waiting), search.before
    while time.monotonic() < deadline:
        if not waiting:
            left_out, late_ms = cost(table, schedule)
            waiting = _troubled(table, schedule)
            if not waiting or (before and (left_out, late_ms + NEGLIGIBLE_MS) > before):
                return Search(schedule, finished=True)
            before = left_out, late_ms
        flights = _with_rivals(table, schedule, waiting.pop(0))
        solved = _solve(table, schedule, flights)
        schedule = min(schedule, solved, key=lambda s: cost(table, s))
    return Search(schedule, tuple(waiting), before)


def _left_out(table: Timetable, schedule: Schedule) -> Bools:
    """Not placed, though it has an option."""
    left_out: Bools = (schedule.option == UNPLACED) & (np.diff(table.first_option) > 0)
    return left_out


def _troubled(table: Timetable, schedule: Schedule) -> list[int]:
    """Those left out, then the late ones in order of time, so that a gain moves down a queue."""
    left_out = _left_out(table, schedule)
    late = np.flatnonzero(lateness_ms(table, schedule) > NEGLIGIBLE_MS)
    start_ms = table.start_ms[table.first_hold[schedule.option[late]]] + schedule.delay_ms[late]
    return [*np.flatnonzero(left_out).tolist(), *late[np.argsort(start_ms)].tolist()]


def _options(table: Timetable, flights: Ints) -> Ints:
    return expand_ranges(table.first_option[flights], table.first_option[flights + 1])[1]


def _barred(
    table: Timetable, schedule: Schedule, options: Ints, fixed: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    """Rows of an option, a fixed flight, and the closed range of delays that the flight bars."""
    placed = schedule.option[fixed]
    option, other, first_ms, last_ms = clashes(table, options, placed[placed != UNPLACED])
    rival = table.flight[other]
    return option, rival, first_ms + schedule.delay_ms[rival], last_ms + schedule.delay_ms[rival]


def _with_rivals(table: Timetable, schedule: Schedule, flight: int) -> Ints:
    """The flight, and those that bar its options nearest to the time at which it now leaves.

    If there is room, also flights left out that want the same airspace: two may replace one.
    """
    everyone, left_out = np.arange(len(schedule.option)), _left_out(table, schedule)
    wishes = Schedule(
        np.where(left_out, table.first_option[:-1], schedule.option), schedule.delay_ms
    )
    options = _options(table, np.array([flight]))
    _, rival, first_ms, last_ms = _barred(table, wishes, options, everyone)
    latest_ms = table.closes_ms[table.first_window[options + 1] - 1].max()
    matters = (last_ms >= 0) & (first_ms <= latest_ms)
    now_ms = schedule.delay_ms[flight]
    away_ms = np.maximum(first_ms - now_ms, now_ms - last_ms)[matters]
    rival = rival[matters]
    nearest = dict.fromkeys([flight, *rival[np.lexsort((away_ms, left_out[rival]))].tolist()])
    return np.array(list(nearest)[:_FLIGHTS_AT_ONCE])


def _free_delays(table: Timetable, schedule: Schedule, flights: Ints) -> dict[int, Domain]:
    """The present and the most promising options of these flights, with the delays left to each."""
    options = _options(table, flights)
    fixed = np.setdiff1d(np.arange(len(schedule.option)), flights)
    option, _, first_ms, last_ms = _barred(table, schedule, options, fixed)
    option, first_ms, last_ms = merged(option, first_ms, last_ms)
    barred, windows = np.c_[first_ms, last_ms], np.c_[table.opens_ms, table.closes_ms]
    free = {}
    for each in options.tolist():
        allowed = windows[table.first_window[each] : table.first_window[each + 1]]
        taken = Domain.from_intervals(barred[option == each].tolist())
        delays = Domain.from_intervals(allowed.tolist()).intersection_with(taken.complement())
        if not delays.is_empty():
            free[each] = delays
    kept = defaultdict(list)
    for each in sorted(
        free, key=lambda o: (o not in schedule.option, table.late_ms[o] + free[o].min())
    ):
        kept[table.flight[each]].append(each)
    return {each: free[each] for own in kept.values() for each in own[:_OPTIONS_AT_ONCE]}


def _solve(table: Timetable, schedule: Schedule, flights: Ints) -> Schedule:
    free = _free_delays(table, schedule, flights)
    if not free:
        return schedule
    model = cp_model.CpModel()
    flight_of = {option: int(table.flight[option]) for option in free}
    most_ms = max(max(table.late_ms[o], 0) + delays.max() for o, delays in free.items())
    chosen = {option: model.new_bool_var("") for option in free}
    delay = {flight: model.new_int_var(0, most_ms, "") for flight in flights.tolist()}
    late = {flight: model.new_int_var(0, most_ms, "") for flight in delay}
    present_late_ms = lateness_ms(table, schedule)
    for flight in delay:
        model.add_at_most_one(chosen[option] for option in free if flight_of[option] == flight)
        model.add_hint(delay[flight], int(schedule.delay_ms[flight]))
        model.add_hint(late[flight], int(present_late_ms[flight]))
    for option, flight in flight_of.items():
        model.add_hint(chosen[option], bool(schedule.option[flight] == option))
        arrival = delay[flight] + int(table.late_ms[option])
        model.add(late[flight] >= arrival).only_enforce_if(chosen[option])
        allowed = model.add_linear_expression_in_domain(delay[flight], free[option])
        allowed.only_enforce_if(chosen[option])
    for (one, other), barred in _barred_offsets(table, np.array(list(free))).items():
        offset = delay[flight_of[one]] - delay[flight_of[other]]
        apart = Domain.from_intervals(barred).complement()
        apart = apart.intersection_with(Domain(-most_ms, most_ms))
        model.add_linear_expression_in_domain(offset, apart).only_enforce_if(
            chosen[one], chosen[other]
        )
    placed = sum(chosen.values())
    if (schedule.option[flights] != UNPLACED).all():
        model.add(placed == len(flights))
    model.minimize(sum(late.values()) - (len(flights) * int(most_ms) + 1) * placed)

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.max_deterministic_time = _EFFORT
    solver.parameters.max_time_in_seconds = _LONGEST_SOLVE_S
    solver.parameters.cp_model_presolve = False
    solver.parameters.cp_model_probing_level = solver.parameters.linearization_level = 0
    solver.parameters.catch_sigint_signal = False
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return schedule
    solved = Schedule(schedule.option.copy(), schedule.delay_ms.copy())
    solved.option[flights], solved.delay_ms[flights] = UNPLACED, 0
    for option, flight in flight_of.items():
        if solver.value(chosen[option]):
            solved.option[flight], solved.delay_ms[flight] = option, solver.value(delay[flight])
    return solved


def _barred_offsets(table: Timetable, options: Ints) -> dict[tuple[int, int], list[list[int]]]:
    barred = defaultdict(list)
    for one, other, *span_ms in np.column_stack(clashes(table, options, options)).tolist():
        if one < other:
            barred[one, other].append(span_ms)
    return barred
